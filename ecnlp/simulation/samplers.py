"""Random up and down times, with a mean of 1."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ecnlp.arrays import Array

Sampler = Callable[[np.random.Generator, int], Array]


@lru_cache(maxsize=4096)
def sampler(distribution: str, cv: float) -> Sampler:
    """Return a function that draws so many times from a NumPy generator."""
    if distribution == "lognormal":
        variance = math.log1p(cv * cv)
        return lambda random, size: random.lognormal(-variance / 2, math.sqrt(variance), size)
    if cv == 1:
        return lambda random, size: random.standard_exponential(size)
    if distribution == "gamma":
        return lambda random, size: random.gamma(1 / cv**2, cv**2, size)
    power = _weibull_power(cv)
    mean = math.gamma(1 + power)
    return lambda random, size: random.standard_exponential(size) ** power / mean


def _weibull_power(cv: float) -> float:
    """Find one over the shape of the Weibull distribution that has this cv."""
    from scipy.optimize import brentq  # slow to import

    wanted = math.log1p(cv * cv)
    return brentq(lambda p: math.lgamma(1 + 2 * p) - 2 * math.lgamma(1 + p) - wanted, 1e-3, 10)
