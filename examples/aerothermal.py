"""Which model's error drives a hot panel's forecast, before and after calibration? No extra runs.

After DeCarlo, Mahadevan, Smarslok and Sparkman, with their four discrepancy parameters, time step
and noise. What differs: the paper gives no flow conditions, panel or priors, so these are made up;
the readings are synthetic; the panel has one temperature; and Metropolis replaces slice sampling.

The readings pin the parameters to a thin, curved sheet, across which the temperature changes fast.
No fitted law follows that, so `isk_gsa` takes the temperature's indices from the chain's own rows.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from physics.aerothermal import DURATION, history
from scipy import stats

import hdmr_plugin as hp

PRIOR_STD = np.array([10, 20, 2, 0.01])
PRIOR = dict(zip(["c0", "c1", "d0", "d1"], map(stats.norm, [0] * 4, PRIOR_STD), strict=True))
GROUPS = {"heating error": [0, 1], "panel error": [2, 3]}
TRUTH = np.array([[-8, 10, 1, -0.005]])
NOISE = 1.0  # K
TIMES = np.linspace(0, DURATION, 61)[1:]
FLUXES, TEMPERATURES = slice(len(TIMES)), slice(len(TIMES), None)  # Columns of a forecast.
QUANTITIES = {"heat flux": FLUXES, "wall temperature": TEMPERATURES}


def forecast(X):
    """Both quantities at all times, side by side."""
    return history(X).reshape(len(X), -1)


def linearised_covariance(slopes, prior_std):
    """Of parameters whose effects on the readings are `slopes`, `(..., parameters, times)`."""
    return np.linalg.inv(slopes @ slopes.swapaxes(-1, -2) / NOISE**2 + np.diag(prior_std**-2.0))


def calibrate(readings, X, Y, rng, chains=100, burn_in=500, kept=40, stride=40):
    """Posterior states and their forecasts, chain after chain, starting from prior runs X, Y."""

    def log_posterior(X, Y):
        misfit = (Y[:, TEMPERATURES] - readings) / NOISE
        return -0.5 * (np.sum(misfit**2, axis=1) + np.sum((X / PRIOR_STD) ** 2, axis=1))

    slopes = np.linalg.lstsq(X - X.mean(axis=0), Y[:, TEMPERATURES], rcond=None)[0]
    stepping = 0.8 * np.linalg.cholesky(linearised_covariance(slopes, PRIOR_STD))
    best = np.argsort(log_posterior(X, Y))[-chains:]
    X, Y = X[best], Y[best]
    visited = []
    for step in range(burn_in + kept * stride):
        trial = X + rng.normal(size=X.shape) @ stepping.T
        outcome = forecast(trial)
        accepted = np.log(rng.random(chains)) < log_posterior(trial, outcome) - log_posterior(X, Y)
        X[accepted], Y[accepted] = trial[accepted], outcome[accepted]
        if step >= burn_in and step % stride == 0:
            visited.append(np.hstack([X, Y]))
    return np.hsplit(np.concatenate(np.swapaxes(visited, 0, 1)), [len(PRIOR)])


def posterior_totals(X, Y):
    """Total indices `(outputs, groups)` by another route, which does need new runs.

    With one pair held, the model is nearly linear in the other. That pair's conditional law is
    then normal, and gives the conditional variance in closed form.
    """
    nudges = np.diag(1e-3 * PRIOR_STD)
    slopes = np.stack([(forecast(X + nudge) - Y) / nudge.max() for nudge in nudges], axis=1)
    variances = []
    for pair in GROUPS.values():
        own = slopes[:, pair]
        covariance = linearised_covariance(own[..., TEMPERATURES], PRIOR_STD[pair])
        variances.append(np.sum(own * (covariance @ own), axis=1).mean(axis=0))
    return np.transpose(variances / Y.var(axis=0))


def report(title, result, first_order, total, axis):
    """Draw and print the indices beside their reference, and return the largest gap."""
    for k, group in enumerate(GROUPS):
        for kind, line, mark, check in (
            ("first_order", "-", "o", first_order),
            ("total", "--", "x", total),
        ):
            label = f"{group}, {kind.replace('_', ' ')}"
            axis.plot(TIMES, getattr(result, kind)[:, k], f"C{k}{line}", label=label)
            low, high = result.interval(kind)
            axis.fill_between(TIMES, low[:, k], high[:, k], color=f"C{k}", alpha=0.12)
            axis.plot(TIMES[2::5], check[2::5, k], f"C{k}{mark}", markersize=5)
    axis.plot([], "ko", markersize=5, label="reference, first order")
    axis.plot([], "kx", markersize=5, label="reference, total")
    axis.set(title=title, xlabel="time, s", ylabel="Sobol' index", ylim=(-0.05, 1.05))
    gap = np.abs([result.first_order - first_order, result.total - total]).max()
    print(
        f"\n{title}: first order {result.first_order[0].round(2)} at first and "
        f"{result.first_order[-1].round(2)} at last, within {gap:.4f} of the reference.\n"
        f"{result.message}"
    )
    return gap


def main():
    rng = np.random.default_rng(0)
    readings = rng.normal(forecast(TRUTH)[:, TEMPERATURES], NOISE)
    draws = rng.normal(0, PRIOR_STD, (1000, len(PRIOR)))
    prior_forecasts = forecast(draws)
    states, forecasts = calibrate(readings, draws, prior_forecasts, rng)
    chain = pd.DataFrame(states, columns=list(PRIOR))
    print("Posterior correlations:", chain.corr().round(2), sep="\n")

    reference = hp.reference_sobol(forecast, PRIOR, n=2**12, groups=GROUPS)
    totals = posterior_totals(states, forecasts)
    figure, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
    for (quantity, own), (above, below) in zip(QUANTITIES.items(), axes.T, strict=True):
        prior = hp.isk_gsa(draws, prior_forecasts[:, own], inputs=PRIOR, groups=GROUPS)
        expected = reference.first_order[own], reference.total[own]
        gap = report(f"Prior {quantity}", prior, *expected, above)
        assert prior.converged
        assert gap < 0.01

        posterior = hp.isk_gsa(chain, forecasts[:, own], groups=GROUPS)
        # Of two groups, what one leaves unexplained is the other's total.
        expected = 1 - totals[own, ::-1], totals[own]
        gap = report(f"Posterior {quantity}", posterior, *expected, below)
        assert posterior.converged
        # The reference divides by the chain's variance, and has its sampling error.
        assert gap < 3 * totals[own].max() * np.sqrt(2 / posterior.effective_sample_size)
    figure.legend(*above.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig("aerothermal.png", dpi=130)


if __name__ == "__main__":
    main()
