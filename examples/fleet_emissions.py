"""A day's NOx from 68,343 flights, and which inputs drive its uncertainty, from a few hundred.

After Allaire and Willcox (2010). Every segment of every flight has its own six multipliers, with
that paper's laws, which makes about three million inputs in six groups. NOx comes from Boeing's
fuel-flow method 2. What differs from the paper: the flights and the three engines are synthetic,
the atmosphere is the standard one, and a flight has only 6 to 12 segments, none at idle.

The leading inputs rank as in the paper, but the emission index has about 0.63 of the variance, not
its 0.94. Here that index is 11.5 times fuel burn's, which is the ratio of their laws' variances.
"""

import warnings
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
from physics.fleet_emissions import FLIGHTS, SEAT_KILOMETRES, nox, segments
from scipy import stats

import hdmr_plugin as hp

MULTIPLIERS = {
    "fuel burn": stats.uniform(0.95, 0.10),
    "temperature": stats.triang(0.5, 0.89, 0.22),
    "pressure": stats.triang(0.5, 0.97, 0.06),
    "humidity": stats.triang(0.18 / 0.35, 0.82, 0.35),
    "fuel flow": stats.uniform(0.95, 0.10),
    "emission index": stats.triang(0.5, 0.76, 0.48),
}


@cache
def inputs_for(count):
    return {f"{name} {k}": law for k in range(count) for name, law in MULTIPLIERS.items()}


def inputs(flight):
    return inputs_for(segments(flight).shape[1])


def groups(flight):
    return list(MULTIPLIERS) * segments(flight).shape[1]


def survey(sample_size, size):
    with warnings.catch_warnings():
        # Small random samples are dominated by a few long flights; the picture shows the cost.
        warnings.filterwarnings("ignore", "A few parts dominate")
        return hp.sum_of_parts(
            nox, FLIGHTS, inputs, groups=groups, sample_size=sample_size, size=size
        )


def check_against_brute_force(count=4):
    """Treat a few flights as one model of all their inputs, and hand that to SALib."""
    laws = [law for flight in range(count) for law in inputs(flight).values()]
    ends = np.cumsum([len(inputs(flight)) for flight in range(count)])

    def together(X):
        return sum(nox(flight, own) for flight, own in enumerate(np.split(X, ends[:-1], axis=1)))

    labels = list(MULTIPLIERS) * (len(laws) // 6)
    brute = hp.reference_sobol(together, laws, n=2**11, groups=labels)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A few parts dominate")
        ours = hp.sum_of_parts(nox, count, inputs, groups=groups, sample_size=count)
    gap = np.abs([ours.first_order - brute.first_order, ours.total - brute.total]).max()
    print(
        f"{count} flights, against reference_sobol: standard deviation {1e3 * ours.std:.2f} kg "
        f"and {1e3 * brute.std:.2f} kg; indices within {gap:.3f}.\n"
    )
    assert gap < 0.05


def half_width(result, name):
    low, high = result.interval(name)
    return 100 * (high - low) / 2 / getattr(result, name)


def main():
    check_against_brute_force()
    counts = [30, 90, 270]
    at_random = [survey(count, None) for count in counts]
    by_size = [survey(count, SEAT_KILOMETRES) for count in counts]
    best = by_size[-1]
    print(best)
    print("\nThe day's mean lies between {:.0f} and {:.0f} tonnes.".format(*best.interval("mean")))

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for results, style, how in ((at_random, "--", "at random"), (by_size, "-", "by seat-km")):
        for name, colour in (("variance", "C1"), ("mean", "C0")):
            widths = [half_width(result, name) for result in results]
            print(f"Half-widths of the {name}, {how}, in %:", np.round(widths, 1))
            left.loglog(counts, widths, style, marker="o", color=colour, label=f"{name}, {how}")
    left.set(xlabel=f"flights sampled, of {FLIGHTS:,}", ylabel="half-width of 95% interval, %")
    left.set_xticks(counts, map(str, counts))
    left.set_xticks([], minor=True)
    left.yaxis.set_major_formatter("{x:g}")
    left.grid(alpha=0.3)
    left.legend(fontsize="small", ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))

    order = np.argsort(best.total)
    margins = np.abs(np.array(best.interval("total")) - best.total)
    bars = right.barh(np.array(best.names)[order], best.total[order], xerr=margins[:, order])
    right.bar_label(bars, fmt="%.3f", padding=4)
    right.set(xlim=(0, 1), xlabel="total Sobol' index, with 95% interval")
    right.set_title(f"The day's NOx, from {counts[-1]} flights")
    figure.savefig("fleet_emissions.png", dpi=130)


if __name__ == "__main__":
    main()
