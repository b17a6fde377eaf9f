"""A rooftop solar array through one clear day, simulated by pvlib: `pip install pvlib`.

The model takes named arguments, a category and a count among them, and returns a pandas Series.
The inverter clips the noon peak of the larger arrays. Brute force checks the result.
"""

import pandas as pd
import pvlib
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.problems import Truth

TIMES = pd.date_range("2026-06-21 04:30", "2026-06-21 21:30", freq="30min", tz="Europe/Madrid")
SUN = pvlib.solarposition.get_solarposition(TIMES, latitude=40.4, longitude=-3.7)
ZENITH, AZIMUTH = SUN["apparent_zenith"].to_numpy(), SUN["azimuth"].to_numpy()
AIR_MASS = pvlib.atmosphere.get_relative_airmass(ZENITH.clip(max=90))
MOUNTS = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]
LABELS = pd.Index(TIMES.strftime("%H:%M"))
MODULE_WATTS, INVERTER_WATTS = 400, 4000

INPUTS = {
    "tilt": stats.uniform(10, 35),
    "facing": stats.norm(180, 20),
    "turbidity": stats.uniform(2.5, 2.5),
    "air": stats.norm(28, 4),
    "wind": stats.weibull_min(2, scale=3),
    "mount": hp.Categorical(
        ["open_rack_glass_polymer", "close_mount_glass_glass", "insulated_back_glass_polymer"],
        [0.5, 0.3, 0.2],
    ),
    "modules": stats.randint(10, 14),
}


def power(tilt, facing, turbidity, air, wind, mount, modules):
    """Kilowatts into the grid, every half hour."""
    sky = pvlib.clearsky.ineichen(ZENITH.clip(max=89.9), AIR_MASS, turbidity)
    light = pvlib.irradiance.get_total_irradiance(
        tilt, facing, ZENITH, AZIMUTH, sky["dni"], sky["ghi"], sky["dhi"]
    )["poa_global"] * (ZENITH < 90)
    cell = pvlib.temperature.sapm_cell(light, air, wind, **MOUNTS[mount])
    direct = pvlib.pvsystem.pvwatts_dc(light, cell, modules * MODULE_WATTS, gamma_pdc=-0.004)
    return pd.Series(pvlib.inverter.pvwatts(direct, INVERTER_WATTS) / 1000, LABELS)


def main():
    model = hp.pointwise(power, named=True)
    result = hp.cut_hdmr(model, INPUTS, tol=0.02, aggregate=True)
    brute = hp.reference_sobol(model, INPUTS, n=2048)
    print(result.message)
    result.plot().savefig("solar_array.png")
    totals = {"surrogate": result.aggregated("total"), "brute force": brute.aggregated("total")}
    print("\nTotal indices over the day\n", pd.DataFrame(totals, result.names).round(3))
    gap = Truth.of(brute).series_error(result)
    print(f"\n{result.runs} runs differ from {brute.runs:,} by {gap:.4f}, as a series.")
    if gap > result.error_estimate:
        raise SystemExit(f"That is more than the error estimate, {result.error_estimate:.4f}.")
    return result


if __name__ == "__main__":
    main()
