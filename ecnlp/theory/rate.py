"""The production rate (1)-(3) and its slopes, for floats and for NumPy arrays alike.

In the odds r = e / (1 - e) = μ / λ, with a = N τ λ and B(s) = s / (exp(s) - 1):

    k  = a1 a2 / (a1 + a2) + 1 / (r1 / a2 + r2 / a1)        βN = s = k (r2 - r1)
    Z  = r2 + B(s) / k = r1 + B(-s) / k
    PR = e1 e2 (1 + 1 / Z)

Every term is positive and B is smooth at 0, so nothing cancels at e1 = e2 or overflows
far from it.
"""

import math
from typing import Any

import numpy as np

Numbers = Any  # a float, or an array of them

BELOW_ONE = 1 - 2.0**-53
_SERIES_BELOW = 0.05


def flow(
    e1: Numbers, e2: Numbers, a1: Numbers, a2: Numbers
) -> tuple[Numbers, Numbers, Numbers, Numbers, Numbers]:
    """PR, blockage e1 - PR, starvation e2 - PR, ∂PR/∂e1 and ∂PR/∂e2."""
    u1, u2 = 1.0 - e1, 1.0 - e2
    return flow_of_odds(e1 / u1, e2 / u2, (e2 - e1) / (u1 * u2), a1, a2)


def flow_of_odds(
    r1: Numbers, r2: Numbers, difference: Numbers, a1: Numbers, a2: Numbers
) -> tuple[Numbers, Numbers, Numbers, Numbers, Numbers]:
    """As `flow`. The caller supplies r2 - r1, which it may know better than r1 and r2."""
    v = 1.0 / (r1 / a2 + r2 / a1)
    k = a1 * a2 / (a1 + a2) + v
    s = k * difference
    ahead, behind, c = bernoulli(s) if isinstance(s, float) else bernoulli_array(s)
    ahead, behind = ahead / k, behind / k
    z = r2 + ahead
    u1, u2 = 1.0 / (1.0 + r1), 1.0 / (1.0 + r2)
    scale = u1 * u2 / z
    blockage, starvation = r1 * ahead * scale, r2 * behind * scale
    # Differentiating the small loss, not PR, keeps a slope's digits when it is tiny.
    v2 = v * v
    slope1 = starvation * (u1 + (1.0 + r1 * ((1.0 - c) * k - ahead * v2 / a2)) / z) / (u1 * u1)
    slope2 = blockage * (u2 + (1.0 + r2 * (c * k - behind * v2 / a1)) / z) / (u2 * u2)
    return r1 * r2 * scale * (z + 1.0), blockage, starvation, slope1, slope2


def bernoulli(s: float) -> tuple[float, float, float]:
    """B(s), B(-s) and c = -B'(s) / B(s)."""
    size = abs(s)
    large = size / -math.expm1(-size) if size else 1.0
    small = large * math.exp(-size)
    ahead, behind = (small, large) if s > 0 else (large, small)
    return ahead, behind, _series(s) if size < _SERIES_BELOW else (behind - 1.0) / s


def bernoulli_array(s: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    size = np.maximum(np.abs(s), 1e-300)
    small = size * np.exp(-size) / -np.expm1(-size)
    behind = small + np.maximum(s, 0.0)
    near = size < _SERIES_BELOW
    c = np.where(near, _series(s * near), (behind - 1.0) / (s + near))
    return small - np.minimum(s, 0.0), behind, c


def _series(s: Numbers) -> Numbers:
    square = s * s
    return 0.5 + s * (1 / 12 - square * (1 / 720 - square * (1 / 30240 - square / 1209600)))
