"""Where does a sphere land that falls from 120 km? Sixteen inputs, two outputs, three entries.

After Kubicek (2017), chapter 9, with its input laws. What differs: the standard equations of motion
replace the printed ones; the entry velocity is taken as inertial; the sphere, whose size is not
given, is 1 m across; its drag is in closed form, with one bridging sigmoid for two; and Moyal laws
stand in for Landau laws, which have no mean. Both outputs come from one study, not one each.
"""

import matplotlib.pyplot as plt
import numpy as np
from physics.reentry import impact
from scipy import stats

import hdmr_plugin as hp

TOL = 1e-2
PATH_ANGLES = {"shallow": (-0.1, 0), "normal": (-2.5, 0), "steep": (-5.5, -4.5)}
OUTPUTS = ("downrange", "crossrange")


def with_moments(family, mean, std):
    scale = std / family.std()
    return family(mean - scale * family.mean(), scale)


def between(low, high):
    return stats.uniform(low, high - low)


def inputs(entry):
    return {
        "T 0 km": with_moments(stats.gumbel_r, 280, 16.667),
        "T 20 km": with_moments(stats.gumbel_r, 218, 7.333),
        "T 50 km": with_moments(stats.moyal, 252, 16.667),
        "T 70 km": with_moments(stats.moyal, 187, 24),
        "T 90 km": stats.norm(185, 25),
        "T 120 km": stats.norm(360, 24),
        "density 0 km": stats.norm(1.225, 8.167e-2),
        "density 40 km": stats.norm(4e-3, 5.33e-4),
        "density 90 km": stats.norm(3.416e-6, 5.693e-7),
        "density 120 km": stats.norm(2.222e-8, 3.703e-9),
        "nitrogen": between(0.784, 0.816),
        "heat capacity": between(1304.35, 1441.65),
        "path angle": between(*PATH_ANGLES[entry]),
        "speed": between(7410, 7790),
        "mass": between(243.75, 256.25),
        "heading": between(87.5, 92.5),
    }


def study(entry):
    result = hp.cut_hdmr(impact, inputs(entry), tol=TOL, max_runs=200)
    reference = hp.problems.Truth.of(hp.reference_sobol(impact, inputs(entry), n=2**12))
    print(f"{entry}: {result.runs} runs, error {reference.error(result):.4f}. {result.message}")
    for k, output in enumerate(OUTPUTS):
        leader = result.total[k].argmax()
        print(
            f"  {output}: mean {result.mean[k]:.1f} km, std {result.std[k]:.1f} km "
            f"({result.std[k] / reference.std[k] - 1:+.2%} from the reference), "
            f"total index of {result.names[leader]} {result.total[k, leader]:.3f}"
        )
    assert result.converged
    assert reference.error(result) < TOL
    return result, reference


def main():
    figure, axes = plt.subplots(2, 3, figsize=(12, 6.5), layout="constrained")
    for entry, (above, below) in zip(PATH_ANGLES, axes.T, strict=True):
        result, reference = study(entry)
        above.hexbin(*result.sample(20_000).T, gridsize=35, mincnt=1, bins="log", cmap="Blues")
        above.set(xlabel="downrange, km", ylabel="crossrange, km")
        above.set_title(f"{entry.capitalize()} entry, from {result.runs} runs")
        leading = np.sort(np.argsort(result.total.max(axis=0))[-4:])
        for k, output in enumerate(OUTPUTS):
            places = np.arange(4) + 0.4 * k - 0.2
            below.bar(places, result.total[k, leading], 0.4, label=output)
            label = "reference_sobol" if k else None
            below.plot(places, reference.total[k, leading], "k_", markersize=14, label=label)
        below.set_xticks(range(4), [result.names[i].replace(" ", "\n", 1) for i in leading])
        below.set(ylim=(0, 1.05), ylabel="total Sobol' index")
    figure.legend(*below.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig("reentry.png", dpi=130)


if __name__ == "__main__":
    main()
