"""The usual ways to a rare event's probability. Each gives its estimate, and the runs it took."""

import warnings
from functools import partial

import numpy as np
import openturns as ot
from scipy import optimize, stats
from scipy.special import ndtr, ndtri

from hdmr_plugin.learning.goals.event_sampling import Proposal, climb, measure

ROUNDS_PER_TUNING, STEP = 5, 1e-5
CHAIN = 10  # Blocks in a level. In one block, each of its Markov chains would take a single step.


def depth(case, scores):
    """How far the model's output lies in the event, at `(n, d)` normal scores."""
    units = ndtr(np.clip(scores, -8, 8))
    points = np.column_stack([law.ppf(u) for law, u in zip(case.inputs, units.T, strict=True)])
    return (case.model(points) - case.limit) * (1 if case.side == "above" else -1)


def openturns_event(case):
    """In normal scores, with slopes by forward differences. Also a list of its calls' sizes."""
    size, calls = len(case.inputs), []

    def values(scores):
        calls.append(len(scores))
        return depth(case, np.array(scores))[:, None]

    def slopes(at):
        around = values(np.array(at) + STEP * np.eye(size + 1, size))
        return (around[:-1] - around[-1]) / STEP

    function = ot.PythonFunction(size, 1, func_sample=values, gradient=slopes)
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(size)))
    return ot.ThresholdEvent(output, ot.Greater(), 0.0), calls


def subset_sampling(case, seed, per_level=10_000):
    ot.RandomGenerator.SetSeed(seed)
    event, calls = openturns_event(case)
    algorithm = ot.SubsetSampling(event)
    algorithm.setBlockSize(per_level // CHAIN)
    algorithm.setMaximumOuterSampling(CHAIN)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate(), sum(calls)


def form(case, seed):
    """It starts beside the medians, as a ring has no slope at them. NaN if its search fails."""
    start = 0.1 * np.random.default_rng(seed).standard_normal(len(case.inputs))
    event, calls = openturns_event(case)
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(start)
    algorithm = ot.FORM(solver, event)
    try:
        algorithm.run()
    except (RuntimeError, TypeError):
        return np.nan, sum(calls)
    return algorithm.getResult().getEventProbability(), sum(calls)


def kriging(case, seed, runs):
    """A Matérn-5/2 process with a linear trend, which adds two runs a round by the U criterion.

    See Echard, Gayton and Lemaire (2011). It is sampled as our surrogates are.
    """
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    def short_search(cost, start, bounds):
        found = optimize.minimize(cost, start, jac=True, bounds=bounds, options={"maxfun": 25})
        return found.x, found.fun

    rng, size = np.random.default_rng(seed), len(case.inputs)
    scores = 1.7 * ndtri(stats.qmc.LatinHypercube(size, seed=rng).random(size + 10))
    values, one = depth(case, scores), partial(kernels.ConstantKernel, 1.0)
    kernel = one() * kernels.Matern(np.full(size, 3 * size**0.5), (0.1, 1e3), nu=2.5)
    kernel += one() * kernels.DotProduct(sigma_0_bounds="fixed")
    for left in range((runs - len(scores)) // 2, -1, -1):
        search = None if left % ROUNDS_PER_TUNING else short_search
        process = GaussianProcessRegressor(kernel, alpha=1e-8, optimizer=search, normalize_y=True)
        with warnings.catch_warnings(action="ignore"):
            kernel = process.fit(scores, values).kernel_
            found = climb(process.predict, size, rng, 0.0).scores
            mean, deviation = process.predict(pool := np.unique(found, axis=0), return_std=True)
        if left:
            new = pool[np.argsort(np.abs(mean) / (deviation + 1e-300))[:2]]
            scores, values = np.vstack([scores, new]), np.append(values, depth(case, new))
    proposal = Proposal.around(found, process.predict, rng)
    return measure(process.predict, proposal, 0.0, 0.02, rng).probability, len(values)
