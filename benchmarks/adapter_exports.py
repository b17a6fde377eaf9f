"""How closely the adapters' exports follow our own results.

python benchmarks/adapter_exports.py [--quick]
"""

import argparse
import warnings
from pathlib import Path
from time import process_time

import numpy as np
import openturns as ot
from hdmr_adapters.openturns import CutHDMRAlgorithm, ISKSensitivityAlgorithm
from openturns import usecases
from openturns.usecases import (
    cantilever_beam,
    chaboche_model,
    deflection_tube,
    fire_satellite,
    flood_model,
    ishigami_function,
    oscillator,
    stiffened_panel,
    stressed_beam,
    viscous_free_fall,
    wingweight_function,
)

CASES = {
    "ishigami": ishigami_function.IshigamiModel,
    "wing weight": wingweight_function.WingWeightModel,
    "cantilever beam": cantilever_beam.CantileverBeam,
    "stressed beam": stressed_beam.AxialStressedBeam,
    "chaboche": chaboche_model.ChabocheModel,
    "deflection tube": deflection_tube.DeflectionTube,
    "stiffened panel": stiffened_panel.StiffenedPanel,
    "free fall": viscous_free_fall.ViscousFreeFall,
    "flood": flood_model.FloodModel,
    "fire satellite": fire_satellite.FireSatelliteModel,
    "oscillator": oscillator.Oscillator,
}


def chaos_of_use_case(name, max_runs):
    case = CASES[name]()
    algorithm = CutHDMRAlgorithm(case.model, case.distribution)
    algorithm.setMaximumCallsNumber(max_runs)
    algorithm.run()
    start = process_time()
    with warnings.catch_warnings(record=True, action="always") as doubts:
        chaos = algorithm.getResult()
    seconds, own = process_time() - start, algorithm.getHDMRResult()

    std, vector = np.ravel(own.std), ot.FunctionalChaosRandomVector(chaos)
    varying = np.flatnonzero(std > 0)
    moments = [vector.getMean() - np.ravel(own.mean), np.diag(vector.getCovariance()) ** 0.5 - std]
    gaps = list(np.ravel(np.array(moments)[:, varying] / std[varying]))
    if case.distribution.hasIndependentCopula():
        sobol = ot.FunctionalChaosSobolIndices(chaos)
        for k in varying.tolist():
            for i in range(len(own.names)):
                gaps.append(sobol.getSobolIndex(i, k) - np.atleast_2d(own.first_order)[k, i])
                gaps.append(sobol.getSobolTotalIndex(i, k) - np.atleast_2d(own.total)[k, i])
    X = case.distribution.getSample(2000)
    misfit = np.array(chaos.getMetaModel()(X) - algorithm.getSurrogate()(X))[:, varying]
    print(
        f"{name:16}{len(std):8}{own.runs:6}{own.converged!s:>10}{len(chaos.getIndices()):7}"
        f"{np.abs(gaps).max():12.0e}{np.sqrt(np.mean((misfit / std[varying]) ** 2, 0)).max():9.0e}"
        f"{bool(doubts)!s:>8}{seconds:9.1f}",
        flush=True,
    )


def fission_gas(outputs):
    folder = Path(usecases.__file__).parent
    X, Y = (
        ot.Sample.ImportFromTextFile(str(folder / f"fission_gas_{n}train.csv"), ";") for n in "Xy"
    )
    Y = Y.getMarginal(list(range(outputs)))
    ours, ranks = ISKSensitivityAlgorithm(X, Y), ot.RankSobolSensitivityAlgorithm(X, Y)
    print(f"\nFission gas: {len(X)} runs, {outputs} outputs, aggregated indices")
    print("  first order by ranks", np.round(ranks.getAggregatedFirstOrderIndices(), 3))
    print("  first order by ISK  ", np.round(ours.getAggregatedFirstOrderIndices(), 3))
    print("  total by ISK        ", np.round(ours.getAggregatedTotalOrderIndices(), 3))
    print(" ", ours.getHDMRResult().message)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    warnings.simplefilter("ignore")  # The tables say what the warnings would.
    ot.RandomGenerator.SetSeed(0)
    print("use case         outputs  runs converged  terms  statistics   values  warned  seconds")
    for name in list(CASES)[: 2 if quick else None]:
        chaos_of_use_case(name, max_runs=200)
    fission_gas(2 if quick else 31)


if __name__ == "__main__":
    main()
