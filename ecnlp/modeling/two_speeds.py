"""The rate of two machines with unequal speeds, as plain algebra.

The symbols are those of `ecnlp.theory.speeds`, with machine 1 the slower.
"""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from ecnlp.modeling.paper import x_coth_x


def rate(e1: Any, e2: Any, a1: Any, a2: Any, lead: Any, shared: Callable[[Any], Any]) -> Any:
    """PR in parts per cycle of machine 1. `shared` names what is used several times."""
    c = 1 + lead
    s1, s2 = a1 / (1 - e1), a2 / (1 - e2)
    m1, m2 = s1 * e1, s2 * e2
    m = shared(m1 + m2)
    root = shared(pyo.sqrt((lead * m + c * a1 - a2) ** 2 + 4 * c * a1 * a2))
    q1 = shared((lead * m + c * a1 + a2 + root) / 2)
    q2 = shared(a2 * lead * m / q1)
    g = shared(lead * m1 + c * a1 + a2 * (1 - lead * m / q1))
    sigma1, sigma2 = (s1 + s2) / (m + q2), (s1 + s2) / (m + q1)
    half = shared(s1 * s2 * (c * e2 - e1) * sigma1 / (2 * g))
    mean = shared(x_coth_x(half))
    ahead, behind = mean - half, mean + half
    layer = shared(pyo.exp(-g * sigma2 / lead))
    full = root / m2 - q2 * (layer / m1 + lead * (1 - layer) / g)
    z = ahead * full + q1 * (behind / m1 + sigma1)
    return e1 - m * a2 * root * ahead / (s1 * s2 * m2 * z)
