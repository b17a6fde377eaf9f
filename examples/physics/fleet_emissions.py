"""A synthetic day of flights, and their NOx by Boeing's fuel-flow method 2."""

from typing import NamedTuple

import numpy as np

FLIGHTS = 68_343
SEA_LEVEL_KELVIN, SEA_LEVEL_PASCAL, RELATIVE_HUMIDITY = 288.15, 101_325.0, 0.6
LONGEST_CRUISE_SEGMENT = 2000.0  # km


class Aircraft(NamedTuple):
    """A twin. The tables are one engine's, at idle, approach, climb-out and take-off."""

    seats: int
    fuel_flows: tuple  # kg/s, installed
    emission_indices: tuple  # g of NOx for each kg of fuel


AIRCRAFT = [
    Aircraft(70, (0.07, 0.18, 0.52, 0.64), (4.5, 9.0, 12.5, 15.0)),
    Aircraft(170, (0.12, 0.33, 0.97, 1.17), (4.5, 10.0, 21.0, 27.0)),
    Aircraft(320, (0.30, 0.90, 2.70, 3.30), (5.0, 13.0, 32.0, 43.0)),
]

rng = np.random.default_rng(2005)
DISTANCE = np.clip(rng.lognormal(np.log(950), 0.9, FLIGHTS), 200, 13_500)  # km
KIND = np.digitize(DISTANCE * rng.lognormal(0, 0.5, FLIGHTS), [600, 4000])
SEAT_KILOMETRES = DISTANCE * np.array([aircraft.seats for aircraft in AIRCRAFT])[KIND]


def segments(flight):
    """Altitude (m), Mach number, share of the take-off fuel flow, and duration (s) of each."""
    high = min(DISTANCE[flight] / 500, 1.0)  # Short flights never reach the cruising level.
    level, cruise = 11_000 * high, DISTANCE[flight] - 350 * high
    legs = int(np.ceil(cruise / LONGEST_CRUISE_SEGMENT))
    return np.transpose(
        [
            (0, 0.15, 1.0, 42),
            (500, 0.3, 0.83, 132),
            (level / 2, 0.6, 0.58, 1000 * high),
            *[(level, 0.78, 0.29, cruise / legs / 0.23)] * legs,
            (level / 2, 0.55, 0.10, 1000 * high),
            (500, 0.22, 0.28, 240),
        ]
    )


def emission_index(aircraft, fuel_flow, mach, kelvin, pascal, relative_humidity):
    """Boeing's method: refer the fuel flow to sea level, read the table, and correct back."""
    theta, delta = kelvin / SEA_LEVEL_KELVIN, pascal / SEA_LEVEL_PASCAL
    referred = fuel_flow / delta * theta**3.8 * np.exp(0.2 * mach**2)
    table = np.log([aircraft.fuel_flows, aircraft.emission_indices])
    # Straight lines between the logarithms, continued past take-off.
    table = np.column_stack([table, 5 * table[:, -1] - 4 * table[:, -2]])
    reference = np.exp(np.interp(np.log(referred), *table))
    vapour = relative_humidity * 610.94 * np.exp(17.625 * (kelvin - 273.15) / (kelvin - 30.11))
    humidity = 0.622 * vapour / (pascal - vapour)
    return reference * np.exp(-19 * (humidity - 0.00634)) * np.sqrt(delta**1.02 / theta**3.3)


def nox(flight, X):
    """Tonnes of NOx from one flight. `X` holds the six multipliers of each segment in turn."""
    burn, temperature, pressure, humidity, flow, index = X.reshape(len(X), -1, 6).transpose(2, 0, 1)
    aircraft = AIRCRAFT[KIND[flight]]
    altitude, mach, throttle, seconds = segments(flight)
    kelvin = SEA_LEVEL_KELVIN - 0.0065 * altitude
    pascal = SEA_LEVEL_PASCAL * (kelvin / SEA_LEVEL_KELVIN) ** 5.256
    fuel_flow = throttle * aircraft.fuel_flows[-1]
    air = kelvin * temperature, pascal * pressure, RELATIVE_HUMIDITY * humidity
    grams_per_kg = index * emission_index(aircraft, fuel_flow * flow, mach, *air)
    return 1e-6 * (burn * grams_per_kg) @ (2 * fuel_flow * seconds)
