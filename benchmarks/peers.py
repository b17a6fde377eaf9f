"""OpenTURNS's sparse polynomial chaos, set up as an experienced user would."""

from math import comb
from types import SimpleNamespace

import numpy as np
import openturns as ot
from scipy.stats import qmc

MOST_TERMS = 2100


def as_openturns(law):
    """The native law where there is one, so that OpenTURNS uses its own polynomials."""
    name, (low, high) = law.dist.name, law.support()
    if name == "uniform":
        return ot.Uniform(low, high)
    if name == "norm":
        return ot.Normal(law.mean(), law.std())
    if name == "lognorm":
        return ot.LogNormal(np.log(law.median()), law.args[0])
    if name == "gumbel_r":
        return ot.Gumbel(*law.args[::-1])
    if name == "weibull_min":
        return ot.WeibullMin(law.kwds["scale"], law.args[0])
    raise ValueError(f"no OpenTURNS law is set up for {name}")


def sparse_chaos(problem, runs, seed):
    """LARS on Sobol' points, with the degree and q-norm of least corrected leave-one-out error."""
    ot.Log.Show(ot.Log.NONE)
    laws = list(problem.inputs.values())
    size = len(laws)
    unit = qmc.Sobol(size, rng=seed).random_base2((runs - 1).bit_length())[:runs]
    points = np.column_stack([law.ppf(p) for law, p in zip(laws, unit.T, strict=True)])
    values = problem.model(points)[:, None]
    joint = ot.JointDistribution([as_openturns(law) for law in laws])
    families = [
        ot.LegendreFactory() if law.dist.name == "uniform" else ot.HermiteFactory() for law in laws
    ]
    fits = []
    for norm in (1.0, 0.6):
        order = ot.HyperbolicAnisotropicEnumerateFunction(size, norm)
        basis = ot.OrthogonalProductPolynomialFactory(families, order)
        for degree in (2, 3, 5, 8, 14):
            if norm == 1 and comb(size + degree, degree) > MOST_TERMS:
                break
            if (terms := order.getBasisSizeFromTotalDegree(degree)) > MOST_TERMS:
                break
            lars = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
            algorithm = ot.FunctionalChaosAlgorithm(
                points, values, joint, ot.FixedStrategy(basis, terms), ot.LeastSquaresStrategy(lars)
            )
            algorithm.run()
            fits.append(algorithm.getResult())
    best = min(fits, key=lambda fit: min(fit.getErrorHistory()))
    moments, indices = ot.FunctionalChaosRandomVector(best), ot.FunctionalChaosSobolIndices(best)
    return SimpleNamespace(
        mean=moments.getMean()[0],
        std=np.sqrt(moments.getCovariance()[0, 0]),
        first_order=np.array([indices.getSobolIndex(i) for i in range(size)]),
        total=np.array([indices.getSobolTotalIndex(i) for i in range(size)]),
    )
