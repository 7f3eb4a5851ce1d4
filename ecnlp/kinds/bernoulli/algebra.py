"""Li and Meerkov's formulas for Bernoulli machines as plain algebra, for two and for more.

With α the odds of e1 over those of e2, machine 2 is starved for this share of its up time:

    Q = (1 - e1) / (1 + α + ... + α^(N-1) + α^N (1 - e1))
"""

import pyomo.environ as pyo

from ecnlp.arrays import Symbolic
from ecnlp.kinds.aggregation import Algebra, Network, Node, folds_of
from ecnlp.kinds.algebra import x_coth_x
from ecnlp.kinds.geometric.algebra import geometric_sum
from ecnlp.kinds.protocol import Parameters, Shared
from ecnlp.lines.line import Line


def rate(parameters: Parameters, e1: Symbolic, e2: Symbolic, shared: Shared) -> Symbolic:
    """Return PR of two machines, in parts per cycle of the line."""
    q = _shortage(e1, e2, parameters.buffers[0], Algebra(pyo.sqrt, pyo.log, x_coth_x, shared))
    return parameters.cycle_time / parameters.cycle_times[0] * e2 * (1 - q)


def aggregation(line: Line, parameters: Parameters) -> Network:
    """Build the aggregation, whose pseudo-machines are the forward and backward machines f and b:

    f_i = e_i (1 - Q(f_(i-1), b_i, N_(i-1)))        b_i = e_i (1 - Q(b_(i+1), f_i, N_i))
    """
    speed = parameters.cycle_time / parameters.cycle_times[0]
    return Network(
        folds=folds_of(line),
        capacities=parameters.buffers,
        speeds=[speed] * len(line.machines),
        machine=lambda _i, e, _rate: (e,),
        fold=_fold,
        rate=lambda last: last[0] * speed,
    )


def _fold(base: Node, own: Node, other: Node, places: Symbolic, algebra: Algebra) -> Node:
    return (base[0] * (1 - _shortage(other[0], own[0], places, algebra)),)


def _shortage(e1: Symbolic, e2: Symbolic, places: Symbolic, algebra: Algebra) -> Symbolic:
    """Return Q. Its denominator is (e1 + e2 - e1 e2 + α e1 G) / e2, with G a sum of N - 1 terms."""
    alpha = e1 * (1 - e2) / (e2 * (1 - e1))
    above, below = geometric_sum(alpha, places - 1, algebra)
    return (1 - e1) * e2 * below / ((e1 + e2 - e1 * e2) * below + alpha * e1 * above)
