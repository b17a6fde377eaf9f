"""A sphere falls from 120 km to a rotating Earth: a point mass, with drag in every flow regime."""

import numpy as np
from scipy.special import erf

EARTH_RADIUS = 6371e3  # m
EARTH_MU = 3.986e14  # m^3/s^2
EARTH_SPIN = 7.292e-5  # rad/s
ENTRY_ALTITUDE = 120e3  # m
DIAMETER = 1.0  # m
WALL_TEMPERATURE = 350.0  # K
TEMPERATURE_LEVELS = np.array([0, 20e3, 50e3, 70e3, 90e3, 120e3])
DENSITY_LEVELS = np.array([0, 40e3, 90e3, 120e3])


def free_molecular_drag(speed_ratio, wall_over_gas):
    """Schaaf and Chambré's drag coefficient of a sphere that reflects diffusely."""
    s, s2 = speed_ratio, speed_ratio**2
    incident = (2 * s2 + 1) * np.exp(-s2) / (np.pi**0.5 * s * s2)
    incident += (2 + (2 - 0.5 / s2) / s2) * erf(s)
    return incident + 2 / (3 * s) * np.sqrt(np.pi * wall_over_gas)


def continuum_drag(mach_squared, gamma):
    """Modified Newtonian theory: half the pressure coefficient behind a normal shock."""
    m2 = np.maximum(mach_squared, 1)
    shock = (2 * gamma * m2 - gamma + 1) / (gamma + 1)
    pitot = shock * ((gamma + 1) * m2 / (2 * shock)) ** (gamma / (gamma - 1))
    return (pitot - 1) / (gamma * m2)


class Air:
    """One atmosphere for each run. Temperature is piecewise linear, and log-density a cubic."""

    def __init__(self, temperatures, densities, nitrogen, heat_capacity):
        self.ground_temperature = temperatures[0]
        self.warming = np.diff(temperatures, axis=0)
        self.log_density = np.linalg.solve(np.vander(DENSITY_LEVELS), np.log(densities))
        self.gas_constant = 8314.46 / (28.013 * nitrogen + 31.999 * (1 - nitrogen))
        self.gamma = heat_capacity / (heat_capacity - self.gas_constant)
        self._floors = TEMPERATURE_LEVELS[:-1, None]
        self._depths = np.diff(TEMPERATURE_LEVELS)[:, None]

    def density_times_drag(self, altitude, speed):
        a, b, c, d = self.log_density
        density = np.exp(((a * altitude + b) * altitude + c) * altitude + d)
        climbed = ((altitude - self._floors) / self._depths).clip(0, 1)
        temperature = self.ground_temperature + (climbed * self.warming).sum(axis=0)
        energy = speed**2 / (self.gas_constant * temperature)
        dense = continuum_drag(energy / self.gamma, self.gamma)
        rarefied = free_molecular_drag(np.sqrt(energy / 2), WALL_TEMPERATURE / temperature)
        knudsen = 8.1e-8 / DIAMETER / density  # Air's mean free path is 66 nm at sea level.
        # A sigmoid in log(Kn) that is halfway at Kn = 0.1.
        return density * (dense + (rarefied - dense) * knudsen / (knudsen + 0.1))


def impact(X, *, step=0.6, area=np.pi * DIAMETER**2 / 4):
    """Downrange and crossrange `(n, 2)` in km, from an entry over the equator.

    The columns of `X` are six temperatures, four densities, the share of nitrogen, the heat
    capacity, and then the flight path angle, speed, mass and heading. Angles are in degrees, and
    the entry velocity is inertial.
    """
    air = Air(X.T[:6], X.T[6:10], *X.T[10:12])
    path_angle, entry_speed, mass, heading = X.T[12:]
    path_angle, heading = np.radians(path_angle), np.radians(heading)
    half_area_per_mass = area / (2 * mass)

    def slope(state):
        altitude, _, latitude, east, north, up = state
        radius = EARTH_RADIUS + altitude
        speed = np.sqrt(east**2 + north**2 + up**2)
        braking = half_area_per_mass * speed * air.density_times_drag(altitude, speed)
        axis_distance, tangent = radius * np.cos(latitude), np.tan(latitude)
        ground_speed = EARTH_SPIN * axis_distance
        swing = (east + ground_speed) ** 2 / radius
        rates = [
            up,
            east / axis_distance,
            north / radius,
            (east + 2 * ground_speed) * (north * tangent - up) / radius - braking * east,
            -swing * tangent - north * up / radius - braking * north,
            swing + north**2 / radius - EARTH_MU / radius**2 - braking * up,
        ]
        # The clock slows where density or speed change fast. Equal steps of it, unlike adaptive
        # ones, keep the impact point a smooth function of the inputs.
        return np.array(rates) / np.sqrt(1 / 80**2 + (up / 7e3) ** 2 + braking**2)

    state = np.zeros((6, len(X)))
    state[0] = ENTRY_ALTITUDE
    level_speed = entry_speed * np.cos(path_angle)
    state[3] = level_speed * np.sin(heading) - EARTH_SPIN * (EARTH_RADIUS + ENTRY_ALTITUDE)
    state[4] = level_speed * np.cos(heading)
    state[5] = entry_speed * np.sin(path_angle)
    while (flying := state[0] > 1).any():
        k1 = slope(state)
        # The last steps are cut short so as to end on the ground.
        h = flying * step * state[0] / np.maximum(state[0], -step * k1[0])
        k2 = slope(state + h / 2 * k1)
        k3 = slope(state + h / 2 * k2)
        k4 = slope(state + h * k3)
        state += h / 6 * (k1 + 2 * (k2 + k3) + k4)
    return EARTH_RADIUS / 1e3 * state[1:3].T
