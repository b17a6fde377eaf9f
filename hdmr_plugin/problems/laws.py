"""SciPy's laws by the parameters that engineers quote: bounds, or a mean and a deviation."""

from typing import Any

import numpy as np
from scipy import optimize, special, stats


def uniform(low: float, high: float) -> Any:
    return stats.uniform(low, high - low)


def lognormal(mean: float, std: float) -> Any:
    log_variance = np.log1p((std / mean) ** 2)
    return stats.lognorm(np.sqrt(log_variance), scale=mean * np.exp(-log_variance / 2))


def gumbel(mean: float, std: float) -> Any:
    scale = std * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def weibull(mean: float, std: float) -> Any:
    def excess_spread(k: float) -> float:
        return np.sqrt(special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - 1) - std / mean

    shape = optimize.brentq(excess_spread, 0.5, 500)
    return stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))
