"""The rate of two machines with unequal speeds, as plain algebra.

The symbols are those of `rate`, with machine 1 the slower.
"""

import pyomo.environ as pyo

from ecnlp.arrays import Symbolic
from ecnlp.kinds.algebra import x_coth_x
from ecnlp.kinds.protocol import Parameters, Shared


def rate(parameters: Parameters, e1: Symbolic, e2: Symbolic, shared: Shared) -> Symbolic:
    """Return PR, in parts per cycle of the line."""
    slow = parameters.slowest
    fast = 1 - slow
    longer = parameters.cycle_times[slow]
    shorter = parameters.cycle_times[fast]
    filling_time = parameters.buffers[0] * longer
    efficiencies = e1, e2
    per_own_cycle = _slower_first(
        e1=efficiencies[slow],
        e2=efficiencies[fast],
        a1=filling_time * parameters.failure_rates[slow],
        a2=filling_time * parameters.failure_rates[fast],
        lead=(longer - shorter) / shorter,
        shared=shared,
    )
    if longer is parameters.cycle_time:
        return per_own_cycle
    return parameters.cycle_time / longer * per_own_cycle


def _slower_first(
    e1: Symbolic, e2: Symbolic, a1: Symbolic, a2: Symbolic, lead: Symbolic, shared: Shared
) -> Symbolic:
    c = 1 + lead
    s1 = a1 / (1 - e1)
    s2 = a2 / (1 - e2)
    m1 = s1 * e1
    m2 = s2 * e2
    m = shared(m1 + m2)
    root = shared(pyo.sqrt((lead * m + c * a1 - a2) ** 2 + 4 * c * a1 * a2))
    q1 = shared((lead * m + c * a1 + a2 + root) / 2)
    q2 = shared(a2 * lead * m / q1)
    g = shared(lead * m1 + c * a1 + a2 * (1 - lead * m / q1))
    sigma1 = (s1 + s2) / (m + q2)
    sigma2 = (s1 + s2) / (m + q1)
    half = shared(s1 * s2 * (c * e2 - e1) * sigma1 / (2 * g))
    mean = shared(x_coth_x(half))
    ahead = mean - half
    behind = mean + half
    layer = shared(pyo.exp(-g * sigma2 / lead))
    full = root / m2 - q2 * (layer / m1 + lead * (1 - layer) / g)
    z = ahead * full + q1 * (behind / m1 + sigma1)
    return e1 - m * a2 * root * ahead / (s1 * s2 * m2 * z)
