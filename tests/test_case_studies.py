"""The case studies' physics, against facts that do not come from the models."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp

PHYSICS = Path(__file__).parents[1] / "examples" / "physics"


def load(name):
    return SimpleNamespace(**runpy.run_path(str(PHYSICS / f"{name}.py")))


aerothermal, fleet, reentry, satellite, turbine = map(
    load, ["aerothermal", "fleet_emissions", "reentry", "satellite_drag", "turbine_blade"]
)

AIR = [280, 218, 252, 187, 185, 360, 1.225, 4e-3, 3.416e-6, 2.222e-8, 0.8, 1373]
BLADE = [30, 1500, 16_000, 4000, 600, 1500]


def test_a_fall_through_vacuum_follows_keplers_ellipse():
    path_angle, speed, heading = np.radians(-2), 7500, np.radians(60)
    mu, ground = reentry.EARTH_MU, reentry.EARTH_RADIUS
    start = ground + reentry.ENTRY_ALTITUDE
    momentum = start * speed * np.cos(path_angle)
    eccentricity = np.sqrt(1 + (speed**2 - 2 * mu / start) * momentum**2 / mu**2)
    # On the way down, the true anomaly is negative.
    anomalies = -np.arccos((momentum**2 / mu / np.array([start, ground]) - 1) / eccentricity)
    time, _ = quad(lambda a: momentum**3 / (mu * (1 + eccentricity * np.cos(a))) ** 2, *anomalies)
    arc = anomalies[1] - anomalies[0]
    longitude = np.arctan2(np.sin(arc) * np.sin(heading), np.cos(arc)) - reentry.EARTH_SPIN * time
    latitude = np.arcsin(np.sin(arc) * np.cos(heading))

    found = reentry.impact(np.array([[*AIR, -2, speed, 250, 60]]), area=0)
    assert_allclose(found[0], ground / 1e3 * np.array([longitude, latitude]), atol=0.05)


def test_a_smaller_step_hardly_moves_the_impact():
    X = np.array([[*AIR, angle, speed, 250, 88] for angle in (0, -5) for speed in (7410, 7790)])
    assert_allclose(reentry.impact(X), reentry.impact(X, step=0.15), atol=0.1)


def test_the_spheres_drag_has_its_hypersonic_limits():
    assert reentry.free_molecular_drag(1e4, 1) == pytest.approx(2, abs=1e-3)
    assert reentry.continuum_drag(1e8, 1.4) == pytest.approx(1.839 / 2, abs=1e-3)


@pytest.mark.parametrize(("slip", "diffuse_share"), [(0, 1), (5, 0.8), (40, 0)])
def test_particles_agree_with_schaaf_and_chambre(slip, diffuse_share):
    x = np.array([8, slip, 15, 5, 1, 1, 250, 0.33, diffuse_share])
    rng = np.random.default_rng(0)
    drags = [satellite.particle_drag(x, 20_000, rng) for _ in range(25)]
    assert abs(np.mean(drags) - satellite.exact_drag(x[None])[0]) < 4 * np.std(drags) / 5


@pytest.mark.parametrize(("diffuse_share", "drag"), [(1, 2), (0, 4)])
def test_a_cold_stream_gives_up_its_momentum_to_the_front_face(diffuse_share, drag):
    X = np.array([[1e6, 0, 15, 5, 1, 1, 250, 0.33, diffuse_share]])
    assert satellite.exact_drag(X)[0] == pytest.approx(drag, abs=1e-4)


def test_a_cooled_tube_is_three_resistances_in_series():
    inner, outer, spacing = 2e-3, 5e-3, 0.2e-3
    outline = outer * np.exp(1j * turbine.angles(outer, spacing))
    tube = turbine.Section(*turbine.triangulate(outline, [(0, inner)], spacing))
    k, gas, h_gas, coolant, h_coolant = 30, 1500, 4000, 600, 1500
    resistances = [1 / (h_gas * outer), np.log(outer / inner) / k, 1 / (h_coolant * inner)]
    heat = (gas - coolant) / sum(resistances)  # For each radian.

    temperature, gradient = tube.peaks([k, gas, h_gas, h_gas, coolant, h_coolant])
    assert temperature == pytest.approx(gas - heat * resistances[0], abs=0.5)
    assert gradient == pytest.approx(heat / (k * inner), rel=1e-3)


def test_the_blades_damage_converges_with_the_mesh():
    coarse, fine, finest = (turbine.blade(h).damage(BLADE) for h in (1.2e-3, 0.4e-3, 0.2e-3))
    assert abs(fine - finest) < 0.01 < abs(coarse - finest)


def test_the_panel_settles_at_the_recovery_temperature():
    def warming(_, wall):
        return aerothermal.heat_flux(wall) / aerothermal.HEAT_CAPACITY

    wall = solve_ivp(warming, (0, 1e3), [300.0], rtol=1e-8).y[0, -1]
    assert wall == pytest.approx(280 * (1 + 0.892 * 0.2 * 5.7**2), abs=1)


def test_the_panels_time_step_is_finer_than_the_readings_can_tell():
    def slowness(wall):
        return aerothermal.HEAT_CAPACITY / aerothermal.heat_flux(wall)

    flux, wall = aerothermal.history(np.zeros((1, 4)))[0, :, -1]
    time, _ = quad(slowness, aerothermal.START_TEMPERATURE, wall)
    kelvins_ahead = (time - aerothermal.DURATION) * flux / aerothermal.HEAT_CAPACITY
    assert abs(kelvins_ahead) < 0.25


def test_an_engine_on_the_test_bench_emits_what_its_table_says():
    engine = fleet.AIRCRAFT[1]
    bench = 0.0, fleet.SEA_LEVEL_KELVIN, fleet.SEA_LEVEL_PASCAL, fleet.RELATIVE_HUMIDITY
    found = fleet.emission_index(engine, np.array(engine.fuel_flows), *bench)
    assert_allclose(found, engine.emission_indices, rtol=2e-3)


@pytest.mark.parametrize(
    ("state", "expected"),
    [
        ((0.34, 0.78, 216.65, 22_632), 12.407),
        ((0.68, 0.60, 252.4, 50_507), 19.104),
        ((0.33, 0.22, 284.9, 95_461), 10.237),
    ],
)
def test_emissions_in_flight_agree_with_pycontrails(state, expected):
    """The figures are from `estimate_nox_ffm2` of pycontrails 0.63.5, for the same engine."""
    assert fleet.emission_index(fleet.AIRCRAFT[1], *state, 0.6) == pytest.approx(expected, rel=1e-3)


def test_doubling_every_rate_halves_the_ignition_delay():
    pytest.importorskip("cantera")
    nominal, doubled = np.exp(load("methane").log_delay(np.log([[1] * 325, [2] * 325])))
    assert doubled == pytest.approx(nominal / 2, rel=1e-3)
