"""A thin steel panel heats up under a turbulent hypersonic boundary layer."""

import numpy as np

# The flow at the edge of the boundary layer.
MACH = 5.7
EDGE_TEMPERATURE = 280.0  # K
PRESSURE = 4.5e3  # Pa
RUN_LENGTH = 1.5  # m
GAMMA, GAS_CONSTANT, PRANDTL = 1.4, 287.0, 0.71
RECOVERY_TEMPERATURE = EDGE_TEMPERATURE * (1 + PRANDTL ** (1 / 3) * (GAMMA - 1) / 2 * MACH**2)

HEAT_CAPACITY = 3.95  # kJ/(m^2 K), of 1 mm of steel
START_TEMPERATURE = 300.0  # K
DURATION = 3.0  # s


def heat_flux(wall):
    """In kW/m^2, by Eckert's reference temperature and the turbulent flat plate's friction."""
    reference = 0.28 * EDGE_TEMPERATURE + 0.5 * wall + 0.22 * RECOVERY_TEMPERATURE
    speed = MACH * (GAMMA * GAS_CONSTANT * EDGE_TEMPERATURE) ** 0.5
    mass_flux = PRESSURE * speed / GAS_CONSTANT / reference
    viscosity = 1.458e-6 * reference**1.5 / (reference + 110.4)
    stanton = 0.0296 * PRANDTL ** (-2 / 3) * (mass_flux * RUN_LENGTH / viscosity) ** -0.2
    specific_heat = GAMMA / (GAMMA - 1) * GAS_CONSTANT / 1e3
    return specific_heat * stanton * mass_flux * (RECOVERY_TEMPERATURE - wall)


def history(X, steps=60):
    """Heat flux in, and wall temperature after, each step: `(n, 2, steps)`.

    The columns of `X` are c0, c1, d0 and d1 of DeCarlo et al., equations 19 and 20: the errors of
    the heating model, in kW/m^2, and of the panel's, in K/s and K/s per kW/m^2.
    """
    c0, c1, d0, d1 = X.T
    wall = np.full(len(X), START_TEMPERATURE)
    record = np.empty((steps, 2, len(X)))
    for step in range(steps):
        flux = heat_flux(wall) + c0 + c1 * (wall - START_TEMPERATURE) / EDGE_TEMPERATURE
        wall = wall + (flux / HEAT_CAPACITY + d0 + d1 * flux) * DURATION / steps
        record[step] = flux, wall
    return record.T
