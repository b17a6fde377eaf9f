"""An OpenTURNS script in which one line chooses between its chaos and cut-HDMR."""

import numpy as np
import openturns as ot
from hdmr_adapters.openturns import CutHDMRAlgorithm
from openturns.usecases import cantilever_beam

beam = cantilever_beam.CantileverBeam()
model, distribution = beam.model, beam.independentDistribution
X = ot.LowDiscrepancyExperiment(ot.SobolSequence(), distribution, 256).generate()

theirs = ot.FunctionalChaosAlgorithm(X, model(X), distribution)
ours = CutHDMRAlgorithm(model, distribution)


def rest_of_the_script(algorithm):
    algorithm.run()
    result = algorithm.getResult()
    sobol = ot.FunctionalChaosSobolIndices(result)
    totals = [sobol.getSobolTotalIndex(i) for i in range(distribution.getDimension())]
    mean = ot.FunctionalChaosRandomVector(result).getMean()[0]
    print(f"{algorithm.getClassName():25} mean {mean:.5f}, totals {np.round(totals, 3)}")
    return totals


np.testing.assert_allclose(rest_of_the_script(ours), rest_of_the_script(theirs), atol=0.01)
print(f"Runs: {ours.getHDMRResult().runs} for cut-HDMR, {len(X)} for the chaos.")
