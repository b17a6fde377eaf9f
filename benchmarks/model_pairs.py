"""Expensive models with cheap stand-ins that are not merely proportional to them."""

from functools import partial

import numpy as np
from more_problems import box


def pendulum(x, steps):
    """Angle of a damped, driven pendulum after a fixed time, by the midpoint rule."""
    angle, speed, length, damping, force, frequency = x.T
    step = 2.5 / steps

    def acceleration(angle, speed, time):
        return force * np.cos(frequency * time) - 9.81 / length * np.sin(angle) - damping * speed

    for k in range(steps):
        middle = angle + step / 2 * speed, speed + step / 2 * acceleration(angle, speed, k * step)
        angle, speed = (
            angle + step * middle[1],
            speed + step * acceleration(*middle, (k + 0.5) * step),
        )
    return angle


def cooling_fin(x, elements):
    """Heat through a tapered fin with a varying film coefficient, by linear finite elements."""
    conductivity, film, length, root, taper, growth = x.T[:, :, None]
    s, size = (np.arange(elements) + 0.5) / elements, length / elements
    stiffness = conductivity * root * (1 - taper * s) / size
    loss = 2 * film * np.exp(growth * s) * size
    diagonal, coupling = stiffness + loss / 3, loss / 6 - stiffness
    beyond = 0.0
    for k in reversed(range(elements)):  # Condense the elements one by one, from the tip.
        beyond = diagonal[:, k] - coupling[:, k] ** 2 / (diagonal[:, k] + beyond)
    return beyond


def throw(x, wind_and_lift):
    """Range of a ball with quadratic drag. The cheap model leaves out wind and spin."""
    speed, angle, drag, height, wind, lift = x.T
    wind, lift = wind * wind_and_lift, lift * wind_and_lift
    position, velocity = 1j * height, speed * np.exp(1j * angle)

    def acceleration(velocity):
        air = velocity - wind
        return (1j * lift - drag) * np.abs(air) * air - 9.81j

    landing, step = np.full(len(x), np.nan), 0.04
    while np.isnan(landing).any():
        middle = velocity + step / 2 * acceleration(velocity)
        following = position + step * middle
        down = np.isnan(landing) & (following.imag < 0)
        landing[down] = (position.real - position.imag * middle.real / middle.imag)[down]
        position, velocity = following, velocity + step * acceleration(middle)
    return landing


PAIRS = {
    "coarse step": (
        partial(pendulum, steps=200),
        partial(pendulum, steps=16),
        box((0.2, 1.2), (-1, 1), (0.8, 1.6), (0.1, 0.6), (0, 2), (1.5, 3)),
    ),
    "coarse mesh": (
        partial(cooling_fin, elements=100),
        partial(cooling_fin, elements=3),
        box((20, 200), (10, 150), (0.02, 0.1), (1e-3, 4e-3), (0, 0.9), (-1, 1)),
    ),
    "physics left out": (
        partial(throw, wind_and_lift=1),
        partial(throw, wind_and_lift=0),
        box((15, 45), (0.1, 1.2), (0.002, 0.03), (0.5, 10), (-1, 1), (0, 0.001)),
    ),
}
