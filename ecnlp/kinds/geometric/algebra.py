"""The rate of two geometric machines as plain algebra, for Pyomo.

It is Li and Meerkov's closed form, rearranged to have no special case at N = 1 or σ = 1:

    σ = a2 b1 / (a1 b2)        G = (σ^(N-1) - 1) / (σ - 1) = (N - 1) B(ln σ) / B((N - 1) ln σ)
    Q = (1 - e1) b2 / (R1 + R2 - R1 R2 + G P2 R1 b1 (a1 + b1) / (a1 b2))        PR = e2 (1 - Q)
"""

import pyomo.environ as pyo

from ecnlp.arrays import Symbolic
from ecnlp.kinds.aggregation import Algebra
from ecnlp.kinds.algebra import x_coth_x
from ecnlp.kinds.protocol import Parameters, Shared


def rate(parameters: Parameters, e1: Symbolic, e2: Symbolic, shared: Shared) -> Symbolic:
    """Return PR, in parts per cycle of the line."""
    slot = parameters.cycle_times[0]
    p1, p2 = (slot * failure_rate for failure_rate in parameters.failure_rates)
    r1 = shared(p1 * e1 / (1 - e1))
    r2 = shared(p2 * e2 / (1 - e2))
    a1 = shared(p1 * (1 - p2) + p2 * (1 - r1))
    a2 = shared(p2 * (1 - p1) + p1 * (1 - r2))
    b1 = shared(r1 * (1 - r2) + r2 * (1 - p1))
    b2 = shared(r2 * (1 - r1) + r1 * (1 - p2))
    algebra = Algebra(pyo.sqrt, pyo.log, x_coth_x, shared)
    above, below = geometric_sum(a2 * b1 / (a1 * b2), parameters.buffers[0] - 1, algebra)
    inside = p2 * r1 * b1 * (a1 + b1) / (a1 * b2)
    q = (1 - e1) * b2 * below / ((r1 + r2 - r1 * r2) * below + inside * above)
    return parameters.cycle_time / slot * e2 * (1 - q)


def geometric_sum(sigma: Symbolic, terms: Symbolic, algebra: Algebra) -> tuple[Symbolic, Symbolic]:
    """Return (σ^terms - 1) / (σ - 1) as a numerator and a denominator, neither of which overflows.

    B(x) is (x/2) coth(x/2) - x/2. For B(ln σ) there is a form in which nothing cancels.
    """
    sigma = algebra.shared(sigma)
    half = algebra.shared(algebra.log(sigma) / 2)
    above = terms * 2 * algebra.x_coth_x(half) / (sigma + 1)
    below = algebra.shared(algebra.x_coth_x(terms * half) - terms * half)
    return above, below
