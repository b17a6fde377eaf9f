"""Damage to a cooled turbine blade: compressed sensing, cut-HDMR, and a coarse mesh to help it.

After Li and Allaire (2016), with their six inputs and their measure of damage. What differs: the
paper gives neither its blade's dimensions nor how the gas's heat transfer varies along it, so both
are made up here. The damage keeps the paper's design values, which are not this blade's.

Needs scikit-fem.
"""

import matplotlib.pyplot as plt
import numpy as np
from physics.turbine_blade import blade
from scipy import stats

import hdmr_plugin as hp

TOL = 1e-2
FINE, COARSE = 0.4e-3, 1.2e-3  # Spacing of the nodes, m.


def triangular(mode, half_width):
    return stats.triang(0.5, mode - half_width, 2 * half_width)


INPUTS = {
    "k": triangular(30, 1.5),
    "T gas": triangular(1500, 100),
    "h leading": triangular(16_000, 1000),
    "h trailing": triangular(4000, 500),
    "T coolant": triangular(600, 50),
    "h coolant": triangular(1500, 100),
}
DESIGN = [law.mean() for law in INPUTS.values()]


def draw(section, results, reference):
    figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4), layout="constrained")
    mesh = (*(1e3 * section.mesh.p), section.mesh.t.T)
    field = left.tricontourf(*mesh, section.temperature(DESIGN), 20, cmap="inferno")
    left.triplot(*mesh, color="w", linewidth=0.15)
    left.set(aspect="equal", xlabel="mm", ylabel="mm", title="The blade at the inputs' modes")
    left.use_sticky_edges = False
    figure.colorbar(field, label="temperature, K", location="bottom", shrink=0.8)
    for k, (label, result) in enumerate(results.items()):
        places = np.arange(len(INPUTS)) + 0.27 * (k - 1)
        right.bar(places, result.total, 0.27, label=f"{label}: {result.runs} fine runs")
    right.plot(list(INPUTS), reference.total, "k_", markersize=42, label="reference_sobol")
    right.set(yscale="log", ylabel="total Sobol' index of the damage")
    right.legend(markerscale=0.4)
    figure.savefig("turbine_blade.png", dpi=130)


def main():
    fine, coarse = blade(FINE), blade(COARSE)
    for section in (coarse, fine, blade(FINE / 2)):
        temperature, gradient = section.peaks(DESIGN)
        print(
            f"{section.mesh.nvertices} nodes: up to {temperature:.1f} K and {gradient:.0f} K/m, "
            f"damage {section.damage(DESIGN):.4f}"
        )
    model = hp.pointwise(fine.damage)
    cost = coarse.mesh.nvertices / fine.mesh.nvertices
    cheap = hp.Fidelity(hp.pointwise(coarse.damage), cost=cost)
    options = {"tol": TOL, "max_runs": 150}
    results = {
        "compressed sensing": hp.compressed_hdmr(model, INPUTS, **options),
        "cut-HDMR": hp.cut_hdmr(model, INPUTS, **options),
        "with a coarse mesh": hp.cut_hdmr(model, INPUTS, low_fidelity=[cheap], **options),
    }
    reference = hp.problems.Truth.of(hp.reference_sobol(model, INPUTS, n=2**10))
    print("First order, by reference_sobol:", reference.first_order.round(3))
    for label, result in results.items():
        print(
            f"{label}: {result.runs} fine and {sum(result.low_fidelity_runs)} coarse runs, cost "
            f"{result.cost:.1f}, error {reference.error(result):.4f}. {result.message}"
        )
        assert result.converged
        assert reference.error(result) < TOL
    draw(fine, results, reference)


if __name__ == "__main__":
    main()
