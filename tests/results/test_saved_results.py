import dataclasses
import inspect
import io
import json
import typing
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.measures.decomposition import Decomposition
from hdmr_plugin.problems import PROBLEMS
from hdmr_plugin.results.deferred import resolved
from hdmr_plugin.results.saved_types import TYPES, tag_of, type_of
from hdmr_plugin.surrogates.blend import Member
from hdmr_plugin.surrogates.expansion.expansion_form import ExpansionFit
from hdmr_plugin.surrogates.expansion.expansion_kernel import ExpansionKernel
from hdmr_plugin.surrogates.predictive import Kernel
from hdmr_plugin.surrogates.process.process_form import ProcessFit
from hdmr_plugin.surrogates.process.process_kernel import ProcessKernel

INPUTS = {"a": stats.lognorm(0.3), "<b>": stats.randint(0, 4), "c": 2.0}
POINTS = np.array([[0.9, 1, 2], [1.4, 3, 2]])


def model(X):
    values = np.column_stack([X[:, 0] ** 2 + X[:, 1], np.ones(len(X))])
    return np.where(X[:, :1] > 1.5, np.nan, values)


def dependent():
    law = stats.multivariate_normal([0, 0, 0], np.eye(3) + 0.5)
    X = law.rvs(30, random_state=0)
    return hp.isk_gsa(X, X[:, 0] + X[:, 1] ** 2, inputs=law)


def parts():
    return hp.sum_of_parts(lambda k, X: (k + 99) * X[:, 0], 99, [stats.norm()], sample_size=40)


METHODS = {
    "cut": lambda: hp.cut_hdmr(model, INPUTS, max_runs=25, on_failure="skip"),
    "cheap": lambda: hp.cut_hdmr(
        lambda X: X[:, 0] ** 2,
        INPUTS,
        max_runs=20,
        low_fidelity=[hp.Fidelity(lambda X: X[:, 0], 0.01)],
    ),
    "compressed": lambda: hp.compressed_hdmr(model, INPUTS, max_runs=40, on_failure="skip"),
    "dependent": dependent,
    "parts": parts,
    "reference": lambda: hp.reference_sobol(lambda X: X[:, 0], INPUTS, n=8),
}


def assert_same(one, other):
    one = resolved(one)
    assert type(one) is type(other) or isinstance(one, np.generic)
    if dataclasses.is_dataclass(one):
        for field in dataclasses.fields(one):
            assert_same(getattr(one, field.name), getattr(other, field.name))
    elif isinstance(one, dict):
        assert_same(tuple(one.items()), tuple(other.items()))
    elif isinstance(one, tuple | list):
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize("method", METHODS)
def test_a_result_comes_back_whole(method, tmp_path):
    result = METHODS[method]()
    result.save(tmp_path / "r")
    loaded = hp.load(tmp_path / "r")
    assert_same(result, loaded)
    assert str(loaded) == str(result)
    assert not loaded.total.flags.writeable
    if hasattr(result, "surrogate"):
        np.testing.assert_allclose(loaded.surrogate(POINTS), result.surrogate(POINTS), rtol=1e-12)


FITS = (ExpansionFit, ProcessFit)


def test_every_type_that_a_result_can_hold_has_a_tag():
    seen = set()

    def visit(hint):
        if hint is Member:  # A protocol. The records behind it are those that the forms save.
            parts = [typing.get_type_hints(fit.surrogate.func)["return"] for fit in FITS]
        elif hint is Kernel:
            parts = [ExpansionKernel, ProcessKernel]
        elif isinstance(hint, type) and hint.__module__.startswith("hdmr_plugin"):
            if hint in seen:
                return
            seen.add(hint)
            assert inspect.isabstract(hint) or type_of(tag_of(hint)) is hint
            parts = [*typing.get_type_hints(hint).values(), *hint.__subclasses__()]
        else:
            parts = typing.get_args(hint)
        for part in parts:
            visit(part)

    for name in hp.__all__:  # A subclass exists only once its method has been imported.
        getattr(hp, name)
    visit(hp.Result)
    assert all(tag_of(type_of(tag)) == tag for tag in TYPES)


@pytest.fixture
def saved(tmp_path):
    METHODS["reference"]().save(tmp_path / "r")
    return tmp_path / "r"


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w") as archive:
        for member, data in members.items():
            archive.writestr(member, data)


@pytest.mark.parametrize(
    ("change", "match"),
    [
        ({"version": 2}, "newer format version 2"),
        ({"result": {"type": "os:system", "fields": {}}}, "unknown type 'os:system'"),
        ({"result": {"type": "result", "fields": {}}}, "damaged"),
        ({"result": [1]}, "not a saved result"),
    ],
)
def test_a_document_that_cannot_be_read_is_refused(saved, change, match):
    rewrite(saved, "result.json", lambda data: json.dumps(json.loads(data) | change))
    with pytest.raises(ValueError, match=match):
        hp.load(saved)


def test_a_pickled_array_is_refused(saved):
    pickled = io.BytesIO()
    np.save(pickled, np.array([{}], dtype=object))
    rewrite(saved, "0.npy", lambda data: pickled.getvalue())
    with pytest.raises(ValueError, match="damaged"):
        hp.load(saved)


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-40], lambda d: d[:80] + b"?" * 4 + d[84:]]
)
def test_a_damaged_file_is_refused_by_name(saved, damage):
    saved.write_bytes(damage(saved.read_bytes()))
    with pytest.raises(ValueError, match=r"r is damaged"):
        hp.load(saved)


def test_a_save_that_fails_leaves_the_older_file(saved):
    before = saved.read_bytes()
    with pytest.raises(ValueError, match="allow_pickle"):
        dataclasses.replace(hp.load(saved), total=np.array([{}])).save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_a_version_1_result_still_opens_with_its_surrogate():
    problem = PROBLEMS["ishigami"]
    result = hp.load(Path(__file__).parents[1] / "fixtures" / "version-1.hdmr")
    assert result.failures
    assert problem.truth.error(result) < 1e-2
    points = np.random.default_rng(0).uniform(-3, 3, (200, 3))
    assert np.std(result.surrogate(points) - problem.model(points)) < 0.1 * result.std
    (expansion,) = result._expansions
    assert Decomposition(expansion).variance == pytest.approx(result.std**2, rel=1e-9)
