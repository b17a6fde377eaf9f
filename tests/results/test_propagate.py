from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy import special, stats

import hdmr_plugin as hp
from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.measures.decomposition import Decomposition
from hdmr_plugin.problems import Truth
from hdmr_plugin.surrogates.coordinates import Coordinate
from hdmr_plugin.surrogates.expansion.basis import Basis, Piecewise, Polynomials
from hdmr_plugin.surrogates.expansion.rebasing import rebased
from hdmr_plugin.surrogates.expansion.terms import Expansion

UNIT = stats.uniform(-1, 2)
NARROWER = [stats.uniform(0, 1), stats.uniform(-0.5, 1)]


def four_sparse(x):
    return 1 + x[:, 0] + (3 * x[:, 1] ** 2 - 1) / 2 + x[:, 0] * x[:, 1]


def on_a_grid(model, laws, count=600):
    """The statistics of a function of two inputs, by Gauss's rule in their probabilities."""
    nodes, weights = special.roots_legendre(count)
    weights = weights / 2
    grid = np.meshgrid(*(law.ppf((nodes + 1) / 2) for law in laws), indexing="ij")
    values = model(np.reshape(grid, (2, -1)).T).reshape(count, count)
    mean = weights @ values @ weights
    variance = weights @ (values - mean) ** 2 @ weights
    first = np.array([weights @ (v @ weights - mean) ** 2 for v in (values, values.T)]) / variance
    return Truth(mean, np.sqrt(variance), first, 1 - first[::-1])


@pytest.fixture(scope="module")
def exact():
    return hp.compressed_hdmr(four_sparse, {"a": UNIT, "b": UNIT})


def test_moments_indices_and_distribution_follow_the_new_laws(exact):
    moved = exact.propagate(NARROWER)
    assert moved.converged
    assert (moved.runs, moved.names) == (exact.runs, ("a", "b"))
    assert on_a_grid(four_sparse, NARROWER, 10).error(moved) < 1e-9
    assert moved.second_order[0, 1] == pytest.approx(1 / 144 / moved.std**2)
    direct = four_sparse(np.random.default_rng(0).random((200_000, 2)) - [0, 0.5])
    np.testing.assert_allclose(
        moved.quantile([0.1, 0.9]), np.quantile(direct, [0.1, 0.9]), atol=5e-3
    )
    at_anchor = moved.surrogate(moved.anchor[None])[0]
    assert at_anchor + sum(term.mean for term in moved.increments) == pytest.approx(moved.mean)


def test_a_dict_changes_inputs_by_name_and_a_fixed_one_can_be_freed_again(exact, tmp_path):
    fixed = exact.propagate({"b": 0.5})
    assert (fixed.mean, fixed.std) == pytest.approx((0.875, 1.5 / np.sqrt(3)))
    np.testing.assert_allclose(fixed.total, [1, 0], atol=1e-12)
    fixed.save(tmp_path / "fixed.hdmr")
    freed = hp.load(tmp_path / "fixed.hdmr").propagate({"b": UNIT})
    np.testing.assert_allclose(freed.total, exact.total)


def test_high_degrees_survive_a_much_narrower_range():
    def model(x):
        return legendre.legval(x[:, 0], np.eye(31)[30]) + x[:, 1]

    laws = [stats.uniform(0.2, 0.3), stats.uniform(0, 0.1)]
    moved = hp.compressed_hdmr(model, [UNIT] * 2, tol=1e-8).propagate(laws)
    assert on_a_grid(model, laws, 40).error(moved) < 1e-8


@pytest.mark.parametrize("method", [hp.compressed_hdmr, hp.cut_hdmr])
def test_the_error_estimate_grows_towards_the_tails_and_covers_the_error(method):
    def model(x):
        return np.sqrt(1 + x[:, 0] ** 2) + np.tanh(x[:, 1])

    result = method(model, [stats.norm()] * 2)
    same = result.propagate([stats.norm()] * 2)
    assert same.converged == result.converged
    assert (same.std, same.error_estimate) == pytest.approx(
        (result.std, result.error_estimate), 1e-3
    )
    estimates = [same.error_estimate]
    for law in (stats.norm(0.5), stats.uniform(3.5, 1)):
        moved = result.propagate([stats.norm(), law])
        assert on_a_grid(model, [stats.norm(), law]).error(moved) < moved.error_estimate
        estimates.append(moved.error_estimate)
    assert estimates == sorted(estimates)
    assert not moved.converged
    assert "'x2'" in moved.message


def test_an_exact_fit_is_not_trusted_beyond_its_last_run():
    def model(x):
        return x[:, 0] + x[:, 1] + 100 * np.maximum(x[:, 0] - 0.998, 0)

    moved = hp.compressed_hdmr(model, [UNIT] * 2).propagate([stats.uniform(0.998, 0.002), UNIT])
    assert not moved.converged
    low, high = moved.interval("mean")
    assert low < 0.999 + 0.1 < high


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        ({"a": stats.uniform(0, 1.01)}, "'a' reaches outside"),
        ({"b": stats.norm(0, 0.3)}, "'b' reaches outside"),
        ({"b": -2}, "'b' reaches outside"),
        ({"c": UNIT}, "'c' is not one of"),
        ([UNIT], "describes 1 inputs"),
        (stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]), "'a' reaches outside"),
    ],
)
def test_laws_that_the_surrogate_does_not_cover_are_refused(exact, inputs, cause):
    with pytest.raises(ValueError, match=cause):
        exact.propagate(inputs)


def test_a_negligible_probability_beyond_a_bound_is_cut_off(exact):
    laws = [stats.norm(0.7, 0.01), stats.norm(0, 0.25)]
    narrow = exact.propagate(laws)
    assert narrow.mean == pytest.approx(1.7 + (3 * 0.25**2 - 1) / 2, abs=1e-4)
    with pytest.raises(ValueError, match=r"probability 0\.00023 beyond"):
        exact.propagate({"a": stats.norm(0.65, 0.1)})


def test_unbounded_discrete_and_fixed_inputs_have_ranges_too():
    result = hp.compressed_hdmr(lambda x: x.sum(axis=1), [stats.norm(), stats.binom(2, 0.5), 3])
    moved = result.propagate([stats.norm(0.5, 0.8), stats.bernoulli(0.2), 3])
    assert (moved.mean, moved.std) == pytest.approx((3.7, np.sqrt(0.8)))
    for name, law in (("x1", stats.norm(0, 2)), ("x2", stats.uniform(0, 2)), ("x3", 4)):
        with pytest.raises(ValueError, match=f"'{name}' reaches outside"):
            result.propagate({name: law})


def test_any_expansion_can_be_rebased():
    """This one has pieces, a logarithm, and first functions that are not constant."""
    old = as_inputs([UNIT, stats.loguniform(1, 10)]).marginals
    linear, log = Coordinate("linear", 0.0, 1.0), Coordinate("log", 0.0, 1.0)
    hinge = Piecewise(linear, np.array([-1, 0.2, 1]), np.array([[[0.0], [1.0]], [[0.0], [0.0]]]))
    powers = [
        Polynomials.orthonormal(old[i].quadrature(), c, 2) for i, c in enumerate([linear, log])
    ]
    rng = np.random.default_rng(0)
    bases = (
        Basis.orthonormalise(old[0], [powers[0], hinge], rng.normal(size=(4, 4))),
        Basis.orthonormalise(old[1], [powers[1]], rng.normal(size=(3, 3))),
    )
    indices = np.array([[0, 0], [1, 0], [3, 0], [0, 2], [2, 1]])
    expansion = Expansion(bases, indices, rng.normal(size=(5, 1)), np.array([7.0]))

    laws = [stats.uniform(-0.1, 0.9), stats.uniform(2, 3)]
    moved = rebased(expansion, as_inputs(laws).marginals)
    points = np.column_stack([law.ppf(rng.random(50)) for law in laws])
    np.testing.assert_allclose(moved(points), expansion(points), rtol=1e-9)
    found = Decomposition(moved).statistics([[0], [1]])
    assert on_a_grid(expansion, laws, 1500).error(found._make(value[0] for value in found)) < 1e-5


def test_a_surrogate_that_had_not_converged_stays_so(exact):
    assert not replace(exact, converged=False).propagate(NARROWER).converged


def test_laws_that_come_back_from_a_file_count_as_unchanged(tmp_path):
    fitted = hp.cut_hdmr(lambda x: np.sin(x[:, 0]) + x[:, 1], [stats.norm(), stats.uniform()])
    moved = fitted.propagate({"x2": stats.uniform(0, 0.9)})
    moved.save(tmp_path / "moved.hdmr")
    change = {"x2": stats.uniform(0, 0.5)}
    again, expected = hp.load(tmp_path / "moved.hdmr").propagate(change), moved.propagate(change)
    assert again.error_estimate == pytest.approx(expected.error_estimate, rel=1e-9)
