"""A SALib script in which one line chooses between its Sobol' estimator and cut-HDMR."""

import numpy as np
from hdmr_adapters.salib import ProblemSpec
from SALib.test_functions import Ishigami

problem = {"names": ["x1", "x2", "x3"], "bounds": [[-np.pi, np.pi]] * 3}
model = Ishigami.evaluate

theirs = ProblemSpec(problem).sample_sobol(2**13, seed=1).evaluate(model).analyze_sobol(seed=1)
ours = ProblemSpec(problem).run_cut_hdmr(model)

for spec in (theirs, ours):
    total, first, second = spec.to_df()
    print(first.join(total).round(3), end="\n\n")

for key in ("S1", "ST", "S2"):
    np.testing.assert_allclose(ours.analysis[key], theirs.analysis[key], atol=0.01)
print(f"Runs: {ours.analysis.result.runs} for cut-HDMR, {len(theirs.samples)} for SALib.")
