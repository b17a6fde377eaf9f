"""A model's signature changes with what it computes, and with nothing else."""

import functools
import hashlib
import inspect
from dataclasses import dataclass

import numpy as np
import openturns as ot
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.models.kinds import source_digest


def line(x, k, log=None):
    if log is not None:
        log.append(len(x))
    return x[:, 0] + np.sum(k) * x[:, 1]


class Line:
    def __init__(self, k):
        self.k, self.calls, self.seen = k, 0, []

    def __call__(self, x):
        self.calls += 1
        self.note(x)
        return line(x, self.k)

    def note(self, x):
        self.seen.append(x)


@dataclass(slots=True)
class SlottedLine:
    k: float

    def __call__(self, x):
        return line(x, self.k)


def once(x):
    return [x[0] + x[1]]


def tenfold(x):
    return [x[0] + 10 * x[1]]


KINDS = {
    "partial": lambda k: functools.partial(line, k=k, log=[]),
    "partial of an array": lambda k: functools.partial(line, k=np.array([0.0, k])),
    "object": Line,
    "object with slots": SlottedLine,
    "symbolic": lambda k: ot.SymbolicFunction(["a", "b"], [f"a+{k}*b"]),
    "parametric": lambda k: ot.ParametricFunction(
        ot.SymbolicFunction(["a", "b", "k"], ["a+k*b"]), [2], [1 + k * 1e-9]
    ),
    "python": lambda k: ot.PythonFunction(2, 1, once if k == 1 else tenfold),
}


@pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
def test_a_signature_follows_the_settings_and_not_the_calls(make):
    used = make(1)
    used(np.ones((3, 2)))
    assert source_digest(used) == source_digest(make(1)) != source_digest(make(10))


def test_a_plain_function_keeps_the_signature_that_released_stores_hold():
    released = hashlib.sha256(ascii(inspect.getsource(line).split()).encode()).hexdigest()
    assert source_digest(line) == source_digest(hp.pointwise(line)) == released


def test_a_store_warns_of_a_changed_partial(tmp_path):
    options = {"inputs": [stats.uniform()] * 2, "max_runs": 7, "store": tmp_path / "runs"}
    hp.cut_hdmr(functools.partial(line, k=1), **options)
    with pytest.warns(RuntimeWarning, match="has changed"):
        hp.cut_hdmr(functools.partial(line, k=10), **options)
