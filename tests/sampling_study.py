"""A small study for testing the machinery under the methods, at no cost in numerics."""

import numpy as np
from scipy import stats

from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.results import Result, Uncertainty
from hdmr_plugin.study.ask_tell import Study
from hdmr_plugin.study.planning import Batch

SQUARE = as_inputs({"a": stats.uniform(0, 1), "b": stats.uniform(0, 1)})


def plane(X):
    return X[:, 0] + 2 * X[:, 1]


class Counted:
    """A model that remembers its calls."""

    def __init__(self, function=plane):
        self.function, self.calls = function, []

    def __call__(self, X):
        self.calls.append(X.copy())
        return self.function(X)

    @property
    def points(self):
        return np.vstack(self.calls)

    @property
    def runs(self):
        return sum(map(len, self.calls))


class Sampling(Study):
    """Random rounds, seeded by the outputs and costs so far: any slip in replay changes them."""

    def __init__(self, rounds=3, size=4, *, inputs=SQUARE, max_runs=1000, batch_size=1, **options):
        super().__init__(inputs, max_runs=max_runs, batch_size=batch_size, **options)
        self.rounds, self.size, self.finished = rounds, size, False

    def _plan(self):
        for k in range(self.rounds):
            seen = np.concatenate([self._log.values.ravel(), self._costs if k else ()])
            rng = np.random.default_rng([k, *seen.tobytes()])
            points = self._inputs.from_unit(rng.random((self.size, len(self._inputs))))
            for fidelity in range(1, 1 + len(self._cheap_logs)):
                yield Batch(points, fidelity)
            yield points
        self.finished = True

    def _conclude(self):
        values = self._log.finished().values
        indices = np.zeros(len(self._inputs))
        return Result(
            names=self._inputs.names,
            output_names=self._output_names or ("y",),
            mean=values.mean(axis=0),
            std=values.std(axis=0),
            first_order=indices,
            total=indices,
            runs=len(self._log),
            cost=0.0,
            converged=self.finished,
            error_estimate=0.0,
            message="Sampled.",
            _uncertainty=Uncertainty({}),
        )
