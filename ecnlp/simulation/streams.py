"""One machine's random numbers in one replication."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array
from ecnlp.lines.machine import Machine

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


Samplers = tuple[Sampler, Sampler]  # of the up times, and of the down times

# Runs on common random numbers all begin alike, and a short one needs no more than its openings.
_REMEMBERED = 256  # openings, which take at most 17 MB


class Opening(NamedTuple):
    """What a stream begins with. Times are over their means."""

    phase: float  # uniform, from 0 to 1
    time: float  # of the state in which the machine starts
    batch: Array
    generator_state: Mapping[str, object]  # once all that is drawn


class Draws:
    """Batches of up times and down times, which the key alone decides."""

    def __init__(self, key: tuple[int, ...], machine: Machine, e: float, size: int) -> None:
        self._key = key
        self._size = size
        self._samplers = (
            sampler(machine.distribution, machine.up_cv),
            sampler(machine.distribution, machine.down_cv),
        )
        self.starts_up = _first_number(key) < e
        self.opening = _opening(key, self._samplers, self.starts_up, size)

    def next_batch(self) -> Array:
        """Return a row of up times, and one of down times."""
        return _batch(self._random, self._samplers, self._size)

    @cached_property
    def _random(self) -> np.random.Generator:
        random = np.random.default_rng(self._key)
        random.bit_generator.state = self.opening.generator_state
        return random


@lru_cache(maxsize=_REMEMBERED)
def _first_number(key: tuple[int, ...]) -> float:
    return np.random.default_rng(key).random()


@lru_cache(maxsize=_REMEMBERED)
def _opening(key: tuple[int, ...], samplers: Samplers, starts_up: bool, size: int) -> Opening:
    random = np.random.default_rng(key)
    random.random()  # the first number
    phase = random.random()
    time = samplers[not starts_up](random, 1)[0]
    batch = _batch(random, samplers, size)
    return Opening(phase, time, batch, random.bit_generator.state)


def _batch(random: np.random.Generator, samplers: Samplers, size: int) -> Array:
    return np.array([sample(random, size) for sample in samplers])
