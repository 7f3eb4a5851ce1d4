"""Special functions that the exact formulas share, for floats and for arrays.

Floats use `math`, which is ten times as fast on one number as NumPy is.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array, Numbers

BELOW_ONE = 1 - 2.0**-53
ALL_BUT_PERFECT = 1 - 1e-9  # from here on, an efficiency counts as 1

_BERNOULLI_SERIES_BELOW = 0.05
_LOG_MEAN_SERIES_BELOW = 1e-3

Three = tuple[Numbers, Numbers, Numbers]


def excess_odds(efficiency: Numbers, least: Numbers) -> Numbers:
    """Return z, the odds of an efficiency less those of (14).

    z keeps its digits at both ends of (PR_r, 1), where e does not.
    """
    return (efficiency - least) / ((1.0 - efficiency) * (1.0 - least))


def efficiency_of(z: Numbers, least: Numbers) -> Numbers:
    """Invert `excess_odds`. The result never rounds below `least`."""
    room = 1.0 - least
    return least + room * (room * z / (1.0 + room * z))


def clip(value: Numbers, low: Numbers, high: Numbers) -> Numbers:
    """Hold a float or an array within bounds."""
    if type(value) is float:
        return min(max(value, low), high)  # type: ignore[type-var]
    return np.clip(value, low, high)


def _bernoulli(s: float) -> Three:
    size = abs(s)
    large = size / -math.expm1(-size) if size else 1.0
    small = large * math.exp(-size)
    ahead = small if s > 0 else large
    behind = large if s > 0 else small
    if size < _BERNOULLI_SERIES_BELOW:
        return ahead, behind, _bernoulli_series(s)
    return ahead, behind, (behind - 1.0) / s


def _bernoulli_of_array(s: Array) -> Three:
    size = np.maximum(np.abs(s), 1e-300)
    small = size * np.exp(-size) / -np.expm1(-size)
    behind = small + np.maximum(s, 0.0)
    near = size < _BERNOULLI_SERIES_BELOW
    decay = np.where(near, _bernoulli_series(s * near), (behind - 1.0) / (s + near))
    return small - np.minimum(s, 0.0), behind, decay


def _bernoulli_series(s: Numbers) -> Numbers:
    square = s * s
    return 0.5 + s * (1 / 12 - square * (1 / 720 - square * (1 / 30240 - square / 1209600)))


def _log_mean(a: float, b: float) -> Three:
    s = math.log(a / b)
    if -_LOG_MEAN_SERIES_BELOW < s < _LOG_MEAN_SERIES_BELOW:
        return _log_mean_series(a, b, s)
    gap = a - b
    return gap / s, a / gap - 1.0 / s, 1.0 / (s * s) - a * b / (gap * gap)


def _log_mean_of_arrays(a: Array, b: Array) -> Three:
    s = np.log(a / b)
    gap = a - b
    inverse = 1.0 / s
    share = a / gap
    mean = gap * inverse
    derivative = share - inverse
    bend = inverse * inverse - share * (share - 1.0)
    near = np.flatnonzero(np.abs(s) < _LOG_MEAN_SERIES_BELOW)
    if len(near):
        a, b = np.broadcast_arrays(a, b)
        mean[near], derivative[near], bend[near] = _log_mean_series(a[near], b[near], s[near])
    return mean, derivative, bend


def _log_mean_series(a: Numbers, b: Numbers, s: Numbers) -> Three:
    square = s * s
    mean = (a * b) ** 0.5 * (1.0 + square / 24)
    return mean, 0.5 + s * (1 / 12 - square / 720), 1 / 12 - square / 240


class Operations(NamedTuple):
    """The functions that a formula needs, for one type of number."""

    log: Callable[..., Numbers]
    exp: Callable[..., Numbers]
    minimum: Callable[..., Numbers]
    # B(s), B(-s) and -B'(s) / B(s), for Bernoulli's function B(s) = s / (exp(s) - 1).
    bernoulli: Callable[..., Three]
    # L = (a - b) / ln(a / b), and the first and second derivatives of ln L in ln a.
    log_mean: Callable[..., Three]


ON_FLOATS = Operations(math.log, math.exp, min, _bernoulli, _log_mean)
ON_ARRAYS = Operations(np.log, np.exp, np.minimum, _bernoulli_of_array, _log_mean_of_arrays)


def operations_for(value: Numbers) -> Operations:
    """Return the operations for this value's type."""
    return ON_FLOATS if isinstance(value, float) else ON_ARRAYS
