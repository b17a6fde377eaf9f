"""Draw the README's picture. It takes several minutes, and keeps its rows in the current folder."""

from pathlib import Path

from hdmr_adapters.comparison import compare, plot, summary
from PIL import Image

# In the benchmarks, the first has the formulas' median saving of runs over the best peer, and the
# second the simulators' median gain in error. The third is where we gain least.
PROBLEMS = {
    "Borehole formula, 8 inputs": "borehole",
    "Catchment simulator, 5 inputs": "catchment_fit",
    "Morris's function, 20 inputs": "morris",
}
METHODS = {
    "hdmr-plugin": "cut_hdmr",
    "scikit-learn Gaussian process": "gaussian_process",
    "OpenTURNS sparse chaos": "openturns",
    "SALib": "salib",
}
BUDGETS = (32, 64, 128, 256)

table = compare(PROBLEMS, BUDGETS, methods=METHODS, seeds=3, store="against_peers.sqlite")
print(summary(table).to_string())
figure = plot(table)
figure.set_size_inches(9, 2.7)
figure.savefig(path := Path(__file__).with_suffix(".png"), dpi=130)
with Image.open(path) as picture:
    picture.convert("RGB").quantize().save(path, optimize=True)
