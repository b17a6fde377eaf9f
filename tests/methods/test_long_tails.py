"""Outputs whose variance lies far beyond the runs, against the moments of lognormal laws."""

import numpy as np
import pytest
from scipy import stats

import hdmr_plugin as hp

SIGMA = np.array([1.2, 1.0, 0.8, 0.5])
GROWTH = np.exp(SIGMA**2)
FACTORS = list(map(stats.lognorm, SIGMA))


def study(model, laws):
    return hp.cut_hdmr(model, laws, tol=0.02, max_runs=120)


def table(model, laws):
    rng = np.random.default_rng(0)
    x = np.column_stack([law.rvs(120, random_state=rng) for law in laws])
    return hp.fit_hdmr(x, model(x), laws, tol=0.02)


@pytest.mark.parametrize("method", [study, table])
def test_the_exponential_of_a_sum(method):
    result = method(lambda x: np.exp(1.5 * x.sum(axis=1)), [stats.norm()] * 2)
    assert result.converged
    assert result.std == pytest.approx(np.sqrt(np.exp(9) - np.exp(4.5)), rel=0.02)


@pytest.mark.parametrize("method", [study, table])
def test_a_product_of_lognormal_factors(method):
    result = method(lambda x: x.prod(axis=1), FACTORS)
    assert result.converged
    assert result.total == pytest.approx((1 - 1 / GROWTH) / (1 - 1 / GROWTH.prod()), abs=0.01)


def test_a_sum_of_products():
    result = table(lambda x: x[:, 0] * x[:, 1] + 3 * x[:, 2] * x[:, 3], FACTORS)
    growth = GROWTH.reshape(2, 2).prod(axis=1)
    assert result.converged
    assert result.std == pytest.approx(np.sqrt(growth * (growth - 1) @ [1, 9]), rel=0.02)


def test_intervals_allow_for_a_tail_that_no_form_has_exactly():
    result = table(
        lambda x: np.exp(1.3 * x[:, 0] + 0.05 * np.abs(x[:, 1] + x[:, 0])), [stats.norm()] * 2
    )
    a, b = np.meshgrid(*[z := np.linspace(-11, 11, 801)] * 2)
    weights = stats.norm.pdf(a) * stats.norm.pdf(b) * (z[1] - z[0]) ** 2
    values = np.exp(1.3 * a + 0.05 * np.abs(a + b))
    true = np.sqrt(np.sum(weights * values**2) - np.sum(weights * values) ** 2)
    low, high = result.interval("std")
    assert low < true < high
    assert not result.converged or result.std == pytest.approx(true, rel=0.02)
