"""The sampler and the follow-up of surprises, on functions that stand in for a fit."""

import numpy as np
import pytest
from scipy import stats

from hdmr_plugin.inputs import as_inputs
from hdmr_plugin.learning.goals.event_leads import Leads
from hdmr_plugin.learning.goals.event_sampling import Proposal, climb, measure
from hdmr_plugin.learning.goals.event_space import NormalSpace


@pytest.mark.parametrize("side", [1, -1], ids=["outside", "inside"])
def test_a_sphere_in_a_hundred_dimensions_is_sampled(side):
    limit, rng = stats.chi2(100).ppf(stats.norm.cdf(4 * side)), np.random.default_rng(0)

    def height(scores):
        return side * ((scores**2).sum(axis=1) - limit)

    proposal = Proposal.around(climb(height, 100, rng, 0.0).scores, height, rng)
    tail = measure(height, proposal, 0.0, 0.03, rng)
    assert tail.error <= 0.03
    assert tail.probability == pytest.approx(stats.norm.sf(4), rel=0.1)


def test_a_flat_pocket_at_the_centre_is_sampled():
    rng, axes = np.random.default_rng(0), np.array([0.3, 0.1, 0.03, 0.01])

    def height(scores):
        return 1 - np.linalg.norm(scores / axes, axis=1)

    proposal = Proposal.fitted(climb(height, 4, rng, 0.0).scores, height, 0.0, rng)
    volume, density = np.pi**2 / 2 * axes.prod(), (1 - axes @ axes / 12) / (2 * np.pi) ** 2
    assert measure(height, proposal, 0.0, 0.01, rng).probability == pytest.approx(
        volume * density, rel=0.04
    )


def test_a_surprise_is_followed_up_until_forecasts_there_come_true():
    def leads(points, surprises):
        return Leads(space, np.array(points), np.array(surprises), lambda X: X[:, 0] / 4 - 1)

    space, stray, surprise = NormalSpace(as_inputs([stats.norm()] * 3)), [4.0, 6, -6], [-1.0, 0]
    assert not len(leads([stray], [[-0.1, 0]]).open)
    halfway, end = leads([stray], [surprise]).open
    assert halfway == pytest.approx([4, 3, -3], abs=0.05)
    assert end == pytest.approx([4, 0, 0], abs=0.05)
    runs = [stray, halfway, halfway]
    assert len(leads(runs, [surprise, [0, -0.5], [0, 0]]).open) == 2
    assert not len(leads(runs, [surprise, [0, 0], [0, 0]]).open)
