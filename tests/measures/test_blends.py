"""Results whose surrogate is a blend, against closed forms and the real libraries."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.measures.decomposition import Decomposition
from hdmr_plugin.measures.effort import Aim, integration_accuracy
from hdmr_plugin.measures.statistics import error_bound, statistics_of
from hdmr_plugin.measures.tails import tail_sample
from hdmr_plugin.problems import PROBLEMS, Truth
from hdmr_plugin.results.assembly import surrogate_result
from hdmr_plugin.results.dependent_result import under_joint_law
from hdmr_plugin.results.export import Export
from hdmr_plugin.surrogates.blend import Blend
from hdmr_plugin.surrogates.coordinates import own_units
from hdmr_plugin.surrogates.expansion.features import Features, plain_features
from hdmr_plugin.surrogates.expansion.projection import fitted_expansion
from hdmr_plugin.surrogates.expansion.terms import Expansion
from hdmr_plugin.surrogates.form import Training
from hdmr_plugin.surrogates.process.embedding import Standardiser
from hdmr_plugin.surrogates.process.process_form import ProcessForm

TOL = 1e-2
NORMALS = as_inputs([stats.norm()] * 2)
SQUARE = as_inputs([stats.uniform()] * 2)
CUBE = as_inputs([stats.uniform()] * 3)
# Of |x1 - x2| on the unit square.
KINK = Truth(1 / 3, np.sqrt(1 / 18), np.array([0.1, 0.1]), np.array([0.9, 0.9]))


class Runs:
    """What assembly reads of a log."""

    def __init__(self, points, values):
        self.points, self.values = points, values[:, 0] if values.shape[1] == 1 else values
        self.output_shape = self.values.shape[1:]

    def __len__(self):
        return len(self.points)

    def finished(self):
        return SimpleNamespace(_asdict=lambda: {"points": self.points, "values": self.values})


def polynomial(inputs, terms, offset=0.0):
    """An expansion from the coefficients of products of orthonormal polynomials."""
    bases = tuple(Features.build(law, own_units(law), degree=12).basis for law in inputs.marginals)
    coefficients = np.array(list(terms.values()), dtype=float).reshape(len(terms), -1)
    offsets = np.zeros(coefficients.shape[1]) + offset
    return Expansion(bases, np.array(list(terms)), coefficients, offsets)


class Exact:
    """A member that is the function itself, at the cost of a small process."""

    nanoseconds = 400

    def __init__(self, function):
        self.function = function

    def __call__(self, X):
        return self.function(X)[:, None]


def blend_of(function, inputs, expansion=None):
    """A blend that equals `function`."""
    expansion = expansion or polynomial(inputs, {(1,) * len(inputs): 1})
    members, limit = (Exact(function),), np.array([np.inf])
    return Blend(expansion, members, np.ones(1), -limit, limit)


def floored(expansion, floor):
    floors = np.zeros_like(expansion.offset) + floor
    return Blend(expansion, (), np.empty(0), floors, floors + np.inf)


def result_of(surrogates, inputs, tol=TOL, error_estimate=1e-3, misfit=1e-3, **options):
    points = inputs.sobol_points(64, np.random.default_rng(0))
    values = np.hstack([surrogate(points) for surrogate in surrogates])
    return surrogate_result(
        inputs=inputs,
        expansions=surrogates,
        anchor=np.array([law.quantile(0.5) for law in inputs.marginals]),
        log=Runs(points, values),
        output_names=None,
        scales=lambda _: dict.fromkeys(("mean", "std", "first_order", "total"), np.zeros(1)),
        degrees_of_freedom=np.inf,
        interpolant=lambda subset: "regression",
        negligible=1e-3 * values.std(axis=0),
        converged=error_estimate <= tol,
        error_estimate=error_estimate,
        message="Converged.",
        history=[(64, error_estimate)],
        tol=tol,
        misfit=misfit * values.std(axis=0),
        **options,
    )


def kink(X):
    return np.abs(X[:, 0] - X[:, 1])


@pytest.fixture(scope="module")
def kinked():
    return result_of([blend_of(kink, SQUARE)], SQUARE)


@pytest.fixture(scope="module")
def ishigami():
    inputs = as_inputs(PROBLEMS["ishigami"].inputs)
    return result_of([blend_of(PROBLEMS["ishigami"].model, inputs)], inputs)


def test_statistics_are_within_a_tenth_of_tol(kinked, ishigami):
    assert KINK.error(kinked) < TOL / 10
    assert PROBLEMS["ishigami"].truth.error(ishigami) < TOL / 10
    assert kinked.converged
    assert 1e-3 < kinked.error_estimate <= np.hypot(1e-3, TOL / 10)
    low, high = kinked.interval("total", 0.999)
    assert np.all((low < KINK.total) & (high > KINK.total))


def test_groups_and_fixed_inputs():
    inputs = as_inputs([stats.uniform(), stats.uniform(), 2.0], groups=["a", "a", "b"])
    result = result_of([blend_of(kink, inputs, polynomial(inputs, {(1, 0, 0): 1}))], inputs)
    assert result.first_order == pytest.approx([1, 0], abs=1e-3)


def test_an_expansion_that_is_wild_only_in_the_tails_does_not_mislead():
    wild = polynomial(NORMALS, {(1, 0): 1, (0, 1): 1, (12, 12): 0.3})
    blend = blend_of(lambda X: X.sum(axis=1), NORMALS, wild)
    truth = Truth(0, np.sqrt(2), np.full(2, 0.5), np.full(2, 0.5))
    for effort in (0.01, 1):  # The first is too little to fit another control.
        values, errors = statistics_of([blend], NORMALS, 1e-3, effort=effort)
        assert truth.error(values) < min(error_bound(values, errors) + 1e-4, TOL)


def test_a_close_expansion_saves_points():
    expansion, sizes = polynomial(NORMALS, {(1, 0): 1, (1, 1): 1}), []

    def function(X):
        sizes.append(len(X))
        return 1.001 * expansion(X)[:, 0]

    values, _ = statistics_of([blend_of(function, NORMALS, expansion)], NORMALS, 1e-3)
    assert Truth(0, 1.001 * np.sqrt(2), np.array([0.5, 0]), np.array([1, 0.5])).error(values) < 1e-4
    assert sum(sizes) < 10_000


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr("hdmr_plugin.measures.statistics._seconds_each", lambda *_: 0.005)
    monkeypatch.setattr("hdmr_plugin.measures.effort._SECONDS_PER_RUN", (0, 0))
    monkeypatch.setattr("hdmr_plugin.measures.effort._LONGEST_SECONDS", 0.02)


def test_an_error_of_integration_above_tol_withdraws_convergence(hurried):
    blend = blend_of(lambda X: np.sign(np.sin(40 * X.sum(axis=1))), CUBE)
    result = result_of([blend], CUBE)
    assert (result.converged, result.error_estimate > TOL) == (False, True)
    assert result.message.startswith("Not converged: integrating")
    assert result_of([blend], CUBE, provisional=True).converged


@pytest.mark.parametrize(
    ("tol", "estimate", "aim"),
    [(1e-2, 0.029, 1e-3), (1e-2, 0.05, 5e-3), (1e-2, np.inf, 1e-2), (0, 0.02, 2e-3), (0, 0, 1e-5)],
)
def test_the_aim_follows_an_estimate_far_above_tol(tol, estimate, aim):
    assert integration_accuracy(tol, estimate) == pytest.approx(aim)


def test_work_grows_where_convergence_needs_it_and_with_the_allowance(hurried):
    blend = blend_of(lambda X: np.sign(np.sin(40 * X.sum(axis=1))), CUBE)
    near, far = (result_of([blend], CUBE, error_estimate=k * TOL) for k in (0.9, 5))
    assert np.ptp(near.interval("mean")) < np.ptp(far.interval("mean"))
    short, long = (
        error_bound(*statistics_of([blend], CUBE, 1e-3, further=[Aim(1e-3, seconds)]))
        for seconds in (0.02, 0.4)
    )
    assert long < short / 2


def test_a_blend_costs_what_it_evaluates():
    blend = blend_of(kink, SQUARE)
    assert blend.nanoseconds == Exact.nanoseconds
    shared = replace(blend, weights=np.array([0.5]))
    assert shared.nanoseconds == Exact.nanoseconds + blend.expansion.nanoseconds


def test_a_process_counts_the_cost_of_its_guide():
    (blend,) = hp.load(Path(__file__).parents[1] / "fixtures" / "blend.hdmr")._expansions
    (member,) = blend.members
    alone = replace(member, standardiser=replace(member.standardiser, guide=None))
    guide = member.standardiser.guide
    assert member.nanoseconds == pytest.approx(alone.nanoseconds + guide.nanoseconds)


def test_a_floor_that_moves_nothing_keeps_the_closed_forms():
    expansion = polynomial(SQUARE, {(1, 0): np.ones(200), (1, 1): np.linspace(0, 1, 200)}, 9)
    plain, held = (result_of([s], SQUARE) for s in (expansion, floored(expansion, 0)))
    assert held.error_estimate == plain.error_estimate
    for name in ("mean", "std", "first_order", "total", "second_order"):
        assert np.array_equal(getattr(held, name), getattr(plain, name))
    for ours, theirs in zip(held.increments, plain.increments, strict=True):
        assert np.array_equal(ours.variance, theirs.variance)
    assert not Export(held).approximate.any()


def test_only_the_outputs_that_a_floor_moves_are_sampled():
    expansion = polynomial(NORMALS, {(1, 0): [1, 1]}, np.array([0, 20]))
    result = result_of([floored(expansion, 0), polynomial(NORMALS, {(0, 1): 2})], NORMALS)
    assert result.mean[0] == pytest.approx(1 / np.sqrt(2 * np.pi), abs=1e-3)
    assert result.std[0] == pytest.approx(np.sqrt(0.5 - 0.5 / np.pi), abs=1e-3)
    assert result.std[1:] == pytest.approx([1, 2], rel=1e-12)
    assert result.increments[0].variance == pytest.approx(result.std**2 * [1, 1, 0], abs=5e-3)


def test_increments_follow_their_definition_and_add_up(kinked):
    means = {term.inputs: term.mean for term in kinked.increments}
    assert means == pytest.approx({("x1",): 0.25, ("x2",): 0.25, ("x1", "x2"): -1 / 6}, abs=1e-3)
    assert kinked.increments[0].variance == pytest.approx(1 / 48, rel=1e-2)
    assert sum(means.values()) == pytest.approx(kinked.mean)


def test_an_interaction_is_found_among_many_inputs():
    inputs = as_inputs([stats.uniform()] * 16)
    blend = blend_of(lambda X: X.sum(axis=1) + 9 * np.prod(X[:, 13:] - 0.5, axis=1), inputs)
    result = result_of([blend], inputs, provisional=True)
    (term,) = result.increments[16:]
    assert term.inputs == ("x14", "x15", "x16")
    assert term.variance == pytest.approx(81 / 12**3, rel=0.2)


def test_second_order(kinked, ishigami):
    assert kinked.second_order == pytest.approx(0.8 * (1 - np.eye(2)), abs=2e-3)
    pairs = np.zeros((3, 3))
    pairs[0, 2] = pairs[2, 0] = PROBLEMS["ishigami"].truth.total[2]
    assert ishigami.second_order == pytest.approx(pairs, abs=1e-3)


def test_the_distribution_and_the_plots(kinked):
    p = np.array([0.1, 0.5, 0.9])
    assert kinked.quantile(p) == pytest.approx(1 - np.sqrt(1 - p), abs=1e-3)
    assert kinked.sample(10_000).mean() == pytest.approx(1 / 3, abs=1e-2)
    pyplot = pytest.importorskip("matplotlib.pyplot")
    for kind in ("density", "increments"):
        pyplot.close(kinked.plot(kind))


def test_propagating_twice(kinked):
    half = stats.uniform(0, 0.5)
    narrow = kinked.propagate({"x1": half}).propagate({"x2": half})
    assert replace(KINK, mean=KINK.mean / 2, std=KINK.std / 2).error(narrow) < TOL / 10
    assert narrow.surrogate([[0.9, 0.1]]) == pytest.approx([0.8])
    fixed = kinked.propagate({"x1": 0.2, "x2": 0.7})
    assert (fixed.mean, fixed.std) == (pytest.approx(0.5), 0)
    assert np.isnan(fixed.total).all()
    with pytest.raises(ValueError, match="outside the fitted range"):
        kinked.propagate({"x1": stats.uniform(0, 2)})


def test_spread_from_beyond_the_runs_is_doubted():
    blend = blend_of(lambda X: X[:, 1] + np.maximum(X[:, 0] - 2, 0) ** 2 * 4, NORMALS)
    moved = result_of([blend], NORMALS, tol=0.1).propagate({"x1": stats.norm(0.5)})
    assert not moved.converged
    assert "beyond the last run" in moved.message


@pytest.fixture(scope="module")
def joint():
    inputs = as_inputs(
        stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]]), allow_dependent=True
    )
    free = inputs.independent()
    result = result_of([blend_of(kink, free)], free, provisional=True)
    return under_joint_law(result, inputs, tol=TOL)


def test_dependent_inputs(joint):
    assert joint.converged
    assert (joint.mean, joint.std) == pytest.approx(np.sqrt([2 / np.pi, 1 - 2 / np.pi]), abs=1e-3)


def test_a_blend_of_gaussian_processes_is_saved(tmp_path):
    points = SQUARE.sobol_points(32, np.random.default_rng(0))
    features = [plain_features(law) for law in SQUARE.marginals]
    training = Training(points, kink(points)[:, None], np.ones(32, bool), np.zeros(1), features)
    fit = ProcessForm(Standardiser.of(SQUARE.marginals), kinks=1).refit(training, tune=True)
    blend = replace(floored(polynomial(SQUARE, {(1, 1): -0.2}, 0.3), 0), weights=np.array([0.9]))
    result = result_of([replace(blend, members=(fit.surrogate,))], SQUARE, tol=0.1)
    result.save(tmp_path / "blend.hdmr")
    loaded = hp.load(tmp_path / "blend.hdmr")
    assert np.array_equal(loaded.surrogate(points), result.surrogate(points))
    assert np.array_equal(loaded.second_order, result.second_order)


def test_a_fitted_expansion_recovers_a_sparse_function():
    inputs = as_inputs([stats.norm(), stats.lognorm(0.3), stats.randint(0, 3), stats.uniform()])
    points, weights = tail_sample(inputs, 2048)
    values = points[:, 0] ** 2 * np.log(points[:, 1]) + points[:, 2] * points[:, 3]
    expansion = fitted_expansion(inputs.marginals, points, weights, values, 1e-4, 256)
    closed = Decomposition(expansion)
    assert closed.mean == pytest.approx(0.5, abs=1e-3)
    assert closed.variance == pytest.approx(3 * 0.09 + 5 / 9 - 0.25, rel=1e-3)


def sloping_step(X):
    return 1.0 * (X[:, 0] > X[:, 1])


STEP = Truth(0.5, 0.5, np.full(2, 1 / 3), np.full(2, 2 / 3))


@pytest.fixture(scope="module")
def stepped():
    return result_of([blend_of(sloping_step, SQUARE)], SQUARE, tol=2 * TOL)


def test_a_chaos_keeps_the_statistics_of_what_it_cannot_follow(stepped):
    ot = pytest.importorskip("openturns")
    from hdmr_adapters.openturns._chaos import to_chaos
    from hdmr_adapters.openturns._samples import Samples

    runs = Samples.read(stepped.points, stepped.values)
    chaos = to_chaos(stepped, ot.JointDistribution([ot.Uniform(0, 1)] * 2), runs, TOL)
    sobol, vector = (
        ot.FunctionalChaosSobolIndices(chaos.result),
        ot.FunctionalChaosRandomVector(chaos.result),
    )
    indices = [[get(i) for i in (0, 1)] for get in (sobol.getSobolIndex, sobol.getSobolTotalIndex)]
    found = Truth(vector.getMean()[0], np.sqrt(vector.getCovariance()[0, 0]), *np.array(indices))
    assert STEP.error(found) < TOL / 2
    points = np.random.default_rng(1).random((2000, 2))
    gaps = np.ravel(chaos.result.getMetaModel()(points)) - sloping_step(points)
    assert chaos.gap == pytest.approx(gaps.std() / STEP.std, rel=0.3)
    assert chaos.statistics_hold


def test_chaospy_gets_a_polynomial_and_a_warning(stepped):
    cp = pytest.importorskip("chaospy")
    from hdmr_adapters.chaospy._fit import _export

    joint = cp.Iid(cp.Uniform(0, 1), 2)
    with pytest.warns(RuntimeWarning, match="values differ"):
        fit = _export(stepped, joint, TOL, retall=False)
    assert (cp.E(fit, joint), cp.Std(fit, joint)) == pytest.approx((0.5, 0.5), abs=TOL / 4)
    nodes, weights = cp.generate_quadrature(24, cp.Uniform(0, 1), rule="gaussian")
    effect = fit(*np.meshgrid(nodes[0], nodes[0])) @ weights - 0.5
    assert weights @ effect**2 / 0.25 == pytest.approx(1 / 3, abs=TOL / 2)
    _export(replace(stepped, _misfit=np.array([0.3])), joint, TOL, retall=False)  # No warning.


def test_a_chaos_under_dependent_inputs(joint):
    ot = pytest.importorskip("openturns")
    from hdmr_adapters.openturns._chaos import to_chaos
    from hdmr_adapters.openturns._samples import Samples

    law = ot.Normal([0, 0], ot.CovarianceMatrix([[1, 0.5], [0.5, 1]]))
    chaos = to_chaos(joint, law, Samples.read(joint.points, joint.values), 5 * TOL).result
    assert ot.FunctionalChaosRandomVector(chaos).getCovariance()[0, 0] == pytest.approx(
        joint.std**2
    )
    assert chaos.getMetaModel()([1, -0.5])[0] == pytest.approx(1.5, abs=0.1)
