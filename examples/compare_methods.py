"""Your own method beside three built-in ones. Interrupt it, and run it again: it goes on."""

from pathlib import Path

import numpy as np
from hdmr_adapters.comparison import compare, plot, summary
from scipy.stats import qmc

from hdmr_plugin.problems import Truth


def regression(model, inputs, budget, seed):
    """Squared standardised regression coefficients, from a Latin hypercube."""
    unit = qmc.LatinHypercube(len(inputs), seed=seed).random(budget)
    x = np.column_stack([law.ppf(p) for law, p in zip(inputs.values(), unit.T, strict=True)])
    y = model(x)
    slopes = np.linalg.lstsq((x - x.mean(0)) / x.std(0), y - y.mean(), rcond=None)[0]
    shares = slopes**2 / y.var()
    return Truth(mean=y.mean(), std=y.std(ddof=1), first_order=shares, total=shares)


problems = ["borehole", "ishigami", "piston", "resonance", "frame_utilisation"]
methods = {"Regression": regression, "fit_hdmr": "fit_hdmr", "chaospy": "chaospy", "SALib": "salib"}
table = compare(problems, [24, 48, 96], methods=methods, seeds=3, store="comparison.sqlite")

found = summary(table[table.budget == 96]).droplevel("budget").drop(columns="truth limited")
print(found.to_string())
caption = f"Errors within 96 runs, over three seeds ({found.attrs['versions']})."
latex = found.to_latex(escape=True, float_format="%.2g", na_rep="--", caption=caption)
Path("comparison.tex").write_text(latex)
figure = plot(table)
figure.savefig("comparison.pdf")
figure.savefig("compare_methods.png")
