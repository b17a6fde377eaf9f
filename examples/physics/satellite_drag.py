"""Free-molecular drag of an octagonal prism, by test particles and in closed form.

Both take columns of speed ratio, side-slip in degrees, four number densities, a relaxation
coefficient, wall over gas temperature, and the share of molecules that reflect diffusely.
Velocities are in units of the most probable speed of a molecule of the mean mass.
"""

import numpy as np
from scipy.special import erf

LENGTH = 5.3  # m
FRONTAL_AREA = 1.13  # m^2
MOLECULAR_MASSES = np.array([26.56, 46.5, 53.12, 66.3])  # O, N2, O2 and Ar, in 1e-27 kg

_AROUND = np.arange(8) * np.pi / 4
_EDGE = np.sqrt(FRONTAL_AREA / (2 + 2 * np.sqrt(2)))
NORMALS = np.array([[-1, 0, 0], [1, 0, 0], *([0, np.cos(a), np.sin(a)] for a in _AROUND)])
AREAS = np.array([1, 1] + 8 * [_EDGE * LENGTH / FRONTAL_AREA])  # In frontal areas.


def _flow(x):
    """The flow's direction, and each species' share of the mass and most probable speed."""
    slip, densities = np.radians(x[..., 1]), x[..., 2:6]
    direction = np.stack([np.cos(slip), np.sin(slip), np.zeros_like(slip)], axis=-1)
    mass = (densities @ MOLECULAR_MASSES)[..., None]
    mean_mass = mass / densities.sum(axis=-1, keepdims=True)
    return direction, densities * MOLECULAR_MASSES / mass, np.sqrt(mean_mass / MOLECULAR_MASSES)


def particle_drag(x, particles, rng):
    """The drag coefficient at one point, from the momentum that random molecules give up."""
    speed, wall_over_gas, diffuse_share = x[0], x[7], x[8]
    direction, mass_shares, thermal_speeds = _flow(x)
    thermal = np.repeat(thermal_speeds, rng.multinomial(particles, mass_shares))
    velocity = speed * direction[:, None] + thermal * rng.normal(0, 0.5**0.5, (3, particles))

    # A molecule strikes a face in proportion to the volume that the face sweeps through its kind.
    # The body is convex, so none strikes twice.
    swept = np.maximum(-(AREAS[:, None] * NORMALS) @ velocity, 0).cumsum(axis=0)
    face = (swept < rng.random(particles) * swept[-1]).sum(axis=0)
    facing = (NORMALS @ direction)[face]
    specular_loss = 2 * facing * (NORMALS.T[:, face] * velocity).sum(axis=0)

    # Of a diffuse molecule's velocity, only the part along the flow is needed.
    outward, sideways = rng.rayleigh(size=particles), rng.normal(size=particles)
    leaving = outward * facing + sideways * np.sqrt(1 - facing**2)
    diffuse_loss = direction @ velocity - thermal * np.sqrt(wall_over_gas / 2) * leaving
    loss = np.where(rng.random(particles) < diffuse_share, diffuse_loss, specular_loss)
    return 2 * np.mean(swept[-1] * loss) / speed**2


def exact_drag(X):
    """The limit `(n,)` of many particles: Schaaf and Chambré's pressure and shear on each face."""
    direction, mass_shares, thermal_speeds = _flow(X)
    s = (X[:, :1] / thermal_speeds)[:, :, None]  # Run, species, face.
    sine = -(direction @ NORMALS.T)[:, None, :]
    wall_over_gas, diffuse = X[:, 7, None, None], X[:, 8, None, None]
    normal = s * sine
    flux = np.exp(-(normal**2)) / np.sqrt(np.pi) + normal * (1 + erf(normal))
    pressure = (2 - diffuse) * (normal * flux + (1 + erf(normal)) / 2)
    pressure += diffuse / 2 * np.sqrt(np.pi * wall_over_gas) * flux
    drag = pressure * sine / s**2 + diffuse * flux * (1 - sine**2) / s
    return (mass_shares * (drag @ AREAS)).sum(axis=1)
