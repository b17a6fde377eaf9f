import tracemalloc

import numpy as np
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.methods.parts.strata import grow, stratify

pytestmark = pytest.mark.filterwarnings("ignore:A few parts dominate")

NORMAL = stats.norm()
INPUTS = {"a": NORMAL, "b": NORMAL}
NAMES = ("mean", "variance", "first_order", "total")


class Population:
    """Part k is `scale * (offset + a + slope * b + a * b / 2)`, with skewed scales."""

    def __init__(self, n_parts, offset=10.0):
        rng = np.random.default_rng(5)
        self.scale, self.slope = rng.lognormal(0, 0.6, n_parts), rng.uniform(0.2, 1.2, n_parts)
        self.offset, self.runs, self.seen = offset, 0, set()
        main = np.array([self.scale @ self.scale, np.sum((self.scale * self.slope) ** 2)])
        variance = main.sum() + main[0] / 4
        self.truth = {
            "mean": offset * self.scale.sum(),
            "variance": variance,
            "first_order": main / variance,
            "total": (main + main[0] / 4) / variance,
        }

    def __call__(self, k, x):
        self.runs += len(x)
        self.seen.add(k)
        a, b = x.T
        return self.scale[k] * (self.offset + a + self.slope[k] * b + a * b / 2)

    def analyse(self, **options):
        return hp.sum_of_parts(self, len(self.scale), INPUTS, **options)

    def covered(self, result, level):
        ends = [(*result.interval(name, level), self.truth[name]) for name in NAMES]
        return np.hstack([(low <= truth) & (truth <= high) for low, high, truth in ends])


def width(result, name):
    return np.max(np.subtract(*result.interval(name)[::-1]))


@pytest.mark.parametrize("by_size", [False, True])
def test_intervals_cover_as_often_as_they_say(by_size):
    population = Population(68_343)
    options = {"sample_size": 60, "size": population.scale if by_size else None}
    results = [population.analyse(seed=seed, **options) for seed in range(40)]
    wide, narrow = (np.mean([population.covered(r, p) for r in results]) for p in (0.95, 0.5))
    assert wide >= 0.88  # Three standard errors, as the six statistics move partly together.
    assert 0.35 <= narrow <= 0.7


def test_a_proxy_matches_random_sampling_with_a_fifth_of_the_parts():
    population = Population(68_343)
    proxy = population.scale * np.random.default_rng(0).lognormal(0, 0.1, 68_343)
    plain = population.analyse(sample_size=500)
    weighted = population.analyse(sample_size=100, size=proxy)
    assert len(set(weighted.parts)) == 100
    assert all(width(weighted, name) < width(plain, name) for name in ("mean", "variance"))


def test_sampling_every_part_leaves_only_the_error_within_them():
    population = Population(40, offset=1e9)
    result = population.analyse(sample_size=40)
    np.testing.assert_array_equal(result.parts, range(40))
    assert result.runs == population.runs
    assert population.covered(result, 0.999).all()
    assert 0 < width(result, "mean") < 0.05 * result.std
    assert 0 < width(result, "total") < 0.03


def test_the_finite_population_correction_is_applied():
    values = np.random.default_rng(0).normal(10, 1, 200)
    result = hp.sum_of_parts(
        lambda k, x: values[k] + 1e-6 * x[:, 0], 200, [NORMAL], sample_size=150
    )
    error = 200 * values[result.parts].std(ddof=1) * np.sqrt((1 - 150 / 200) / 150)
    assert width(result, "mean") == pytest.approx(2 * 1.976 * error, rel=0.1)


def test_a_tolerance_grows_the_sample_until_it_is_met():
    population = Population(68_343)
    result = population.analyse(tol=0.05)
    assert result.converged
    assert 200 < len(result.parts) == len(population.seen) < 10_000
    assert width(result, "mean") / 2 <= 0.05 * result.mean
    assert width(result, "std") / 2 <= 0.05 * result.std
    assert not population.analyse(tol=0.05, sample_size=30).converged


@pytest.mark.parametrize("kind", ["dict", "function"])
def test_parts_may_differ_in_their_inputs(kind):
    def inputs(k):
        return {f"fuel {s}": stats.norm(1, 1) for s in range(1 + k % 3)} | {
            "wind": stats.norm(0, 2)
        }

    groups = {
        "dict": {"fuel": ["fuel 0", "fuel 1", "fuel 2"], "wind": "wind"},
        "function": lambda k: ["fuel"] * (1 + k % 3) + ["wind"],
    }[kind]
    result = hp.sum_of_parts(lambda k, x: x.sum(axis=1), 9, inputs, groups=groups, sample_size=9)
    assert result.names == ("fuel", "wind")
    assert (result.mean, result.variance) == pytest.approx((18, 54), rel=0.03)
    np.testing.assert_allclose([result.first_order, result.total], [[1 / 3, 2 / 3]] * 2, atol=0.02)


def test_several_outputs_give_normal_laws_and_survive_saving(tmp_path):
    def part(k, x):
        return np.column_stack([1 + x[:, 0], 2 + 3 * x[:, 1], np.ones(len(x))])

    hp.sum_of_parts(part, 10_000, INPUTS, sample_size=40).save(tmp_path / "sum.hdmr")
    result = hp.load(tmp_path / "sum.hdmr")
    np.testing.assert_allclose(result.std, [100, 300, 0], rtol=0.03)
    np.testing.assert_allclose(result.total, [[1, 0], [0, 1], [np.nan] * 2], atol=1e-12)
    np.testing.assert_allclose(result.quantile(0.975), result.mean + 1.959964 * result.std)
    np.testing.assert_allclose(result.sample(20_000).std(axis=0), result.std, rtol=0.03)
    assert result.to_frame().shape == (6, 6)


def test_thirty_million_parts_take_no_memory_each():
    tracemalloc.start()
    result = hp.sum_of_parts(lambda k, x: k % 7 + x[:, 0], 30_000_000, [NORMAL], sample_size=30)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30_000_000
    assert result.std == pytest.approx(np.sqrt(30e6), rel=0.05)


def test_a_few_dominant_parts_are_warned_of():
    def part(k, x):
        return (1000 if k == 7 else 1) * (1 + x[:, 0])

    with pytest.warns(RuntimeWarning, match="A few parts dominate"):
        result = hp.sum_of_parts(part, 100, [NORMAL], sample_size=100)
    assert "far from normal" in result.message


def test_a_misspelt_member_of_a_group_is_warned_of():
    with pytest.warns(RuntimeWarning, match="'c'"):
        hp.sum_of_parts(Population(4), 4, lambda k: INPUTS, groups={"all": ["a", "c"]})


@pytest.mark.parametrize("sample_size", [2, 3, 13, 99, 100])
def test_every_stratum_is_sampled_without_replacement_whatever_the_sizes(sample_size):
    rng = np.random.default_rng(0)
    for size in (rng.pareto(0.5, 100), np.eye(100)[0], np.arange(100.0) // 50):
        strata = stratify(100, size, sample_size)
        for count in (sample_size, 100):
            grow(strata, count, rng)
            assert len({k for stratum in strata for k in stratum.sample}) == count
            assert all(len(stratum.drawn) >= min(2, stratum.count) for stratum in strata)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sample_size": 11}, "sample_size=11 is larger than n_parts=10"),
        ({"sample_size": 1}, "sample_size must be at least 2"),
        ({"size": np.ones(9)}, r"size must have shape \(10,\)"),
        ({"size": [1, 1, -1] + [1] * 7}, "size .* part 2 has -1"),
        ({"size": [np.nan] * 10}, "size must be finite"),
        ({"tol": -0.1}, "tol"),
        ({"groups": {"g": ["c"]}}, "'c'"),
    ],
)
def test_bad_arguments_are_named_before_any_run(options, cause):
    population = Population(10)
    with pytest.raises(ValueError, match=cause):
        population.analyse(**options)
    assert population.runs == 0


@pytest.mark.parametrize("fault", [lambda x: 1 / 0, lambda x: np.nan * x[:, 0], lambda x: x[0]])
def test_a_part_that_fails_is_named(fault):
    with pytest.raises(hp.ModelError, match="part 3 "):
        hp.sum_of_parts(lambda k, x: fault(x) if k == 3 else x[:, 0], 5, INPUTS)


def test_a_part_with_bad_inputs_is_named():
    with pytest.raises(ValueError, match="part 2: inputs: 'x1'"):
        hp.sum_of_parts(lambda k, x: x[:, 0], 5, lambda k: [stats.norm(0, 2 - k)])
