"""The drag of a slender satellite from a noisy particle solver, with one fidelity and with two.

After Kubicek (2017), chapter 10, with its nine inputs and its tolerance. What differs: the body is
an octagonal prism of GOCE's size, without fins; molecules never meet, so the relaxation coefficient
does nothing; and the accommodation coefficient has a beta law with the printed bounds and mean.
For such a body the noise-free answer is known, so both studies can be checked.
"""

import matplotlib.pyplot as plt
import numpy as np
from physics.satellite_drag import exact_drag, particle_drag
from scipy import stats

import hdmr_plugin as hp

TOL = 0.03
FINE, COARSE = 80_000, 20_000  # Particles.
SEEDS = range(5)  # Noisy studies differ much by chance.


def between(low, high):
    return stats.uniform(low, high - low)


INPUTS = {
    "speed ratio": between(7.841, 8.356),
    "side-slip": between(-5, 5),
    "O": between(8.16e14, 2.45e15),
    "N2": between(2.85e14, 7.95e14),
    "O2": between(9.01e12, 2.15e13),
    "Ar": between(8.32e10, 2.87e11),
    "relaxation": between(5, 5000),
    "wall temperature": between(0.3209, 0.3440),
    "accommodation": stats.beta(3.25, 1.75, 0.8, 0.2),
}


def solver(particles, rng):
    return hp.pointwise(lambda x: particle_drag(x, particles, rng))


def sweep_side_slip(axis, rng):
    """Draw both solvers about the closed form, and check that they scatter without bias."""
    X = np.tile([law.mean() for law in INPUTS.values()], (41, 1))
    X[:, 1] = slip = np.linspace(-5, 5, len(X))
    axis.axhline(0, color="k", linewidth=0.8)
    for particles, style in ((COARSE, "C1x"), (FINE, "C0o")):
        noise = np.array([particle_drag(x, particles, rng) for x in X]) - exact_drag(X)
        print(f"{particles:,} particles scatter by {noise.std():.4f}.")
        assert abs(noise.mean()) < 4 * stats.sem(noise)
        axis.plot(slip, noise, style, markersize=4, label=f"{particles:,} particles")
    axis.set(xlabel="side-slip, degrees", ylabel="drag coefficient less the closed form")
    axis.legend()


def study(low_fidelity, reference, rng, seed):
    model = solver(FINE, rng)
    result = hp.cut_hdmr(model, INPUTS, tol=TOL, max_runs=400, low_fidelity=low_fidelity, seed=seed)
    print(
        f"  {result.runs} fine and {sum(result.low_fidelity_runs)} coarse runs, cost "
        f"{result.cost:.1f}, mean {result.mean:.4f}, std {result.std:.4f}, side-slip's index "
        f"{result.first_order[1]:.3f}, error {reference.error(result):.4f}"
    )
    assert result.converged
    assert reference.error(result) < TOL
    return result


def main():
    rng = np.random.default_rng(0)
    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
    sweep_side_slip(left, rng)
    reference = hp.problems.Truth.of(hp.reference_sobol(exact_drag, INPUTS, n=2**13))
    print(f"Without noise: mean {reference.mean:.4f}, std {reference.std:.4f}.")
    X = np.column_stack([law.rvs(50_000, random_state=rng) for law in INPUTS.values()])
    _, bins, _ = middle.hist(exact_drag(X), 50, density=True, color="0.85", label="closed form")

    cheap = hp.Fidelity(solver(COARSE, rng), cost=COARSE / FINE)
    for k, (label, low) in enumerate({"one fidelity": [], "two fidelities": [cheap]}.items()):
        print(f"{label}:")
        results = [study(low, reference, rng, seed) for seed in SEEDS]
        result = sorted(results, key=lambda result: result.cost)[len(results) // 2]
        label += f", median cost {result.cost:.0f}"
        middle.hist(
            result.sample(50_000), bins, density=True, histtype="step", color=f"C{k}", label=label
        )
        right.barh(np.arange(len(INPUTS)) + 0.4 * k - 0.2, result.total, 0.4, label=label)
    middle.set(xlabel="drag coefficient", ylabel="probability density")
    middle.margins(y=0.3)
    middle.legend()
    right.plot(reference.total, list(INPUTS), "k|", markersize=16, label="reference_sobol")
    right.set(xlabel="total Sobol' index")
    right.legend(loc="center right", markerscale=0.6)
    figure.savefig("satellite_drag.png", dpi=130)


if __name__ == "__main__":
    main()
