"""What bounds on efficiency add to the paper's problem.

PR rises in e1 and e2, so the box's corners settle feasibility. Cost has one minimum along
the contour, so the bounded optimum is the free one, slid along the contour into the box.
"""

from collections.abc import Callable

from ecnlp.line import Line, Pair
from ecnlp.theory.rate import BELOW_ONE, Numbers, flow


def highest_rate(line: Line) -> float:
    high1, high2 = (min(machine.max_efficiency, BELOW_ONE) for machine in line.machines)
    return flow(high1, high2, *line.scaled_failure_rates)[0]


def lowest_rate(line: Line) -> float:
    first, second = line.machines
    if not (first.min_efficiency and second.min_efficiency):
        return 0.0
    return flow(first.min_efficiency, second.min_efficiency, *line.scaled_failure_rates)[0]


def out_of_reach(line: Line, rate: float) -> bool:
    first, second = line.machines
    slower = min(first.max_efficiency, second.max_efficiency)
    return slower < 1.0 and (rate >= slower or rate > highest_rate(line))


def unreachable(rate: float, highest: float) -> str:
    return (
        f"the rate {rate:.10g} is out of reach; "
        f"the highest that the bounds allow is {highest:.10g} parts per cycle"
    )


def slack_corner(line: Line, rate: float) -> Pair | None:
    """The lower bounds, if they meet the rate by themselves. They are then the optimum."""
    first, second = line.machines
    corner = first.min_efficiency, second.min_efficiency
    return corner if min(corner) > rate and lowest_rate(line) >= rate else None


def slide(line: Line, point: Pair, partner: Callable[[int, float], float]) -> Pair:
    """Move a point of the contour along it, into the bounds.

    `partner(i, e)` is the other machine's efficiency on the contour when machine i, counted
    from 0, has efficiency e.
    """
    e1, e2 = point
    first, second = line.machines
    if not first.min_efficiency <= e1 <= first.max_efficiency:
        e1 = min(max(e1, first.min_efficiency), first.max_efficiency)
        e2 = partner(0, e1)
    if not second.min_efficiency <= e2 <= second.max_efficiency:
        e2 = min(max(e2, second.min_efficiency), second.max_efficiency)
        e1 = min(max(partner(1, e2), first.min_efficiency), first.max_efficiency)
    return e1, e2


def multiplier(first: tuple[Numbers, ...], second: tuple[Numbers, ...]) -> Numbers:
    """Weight over slope, as in (40), for the machines that no bound holds.

    Each argument is one machine's (e, min e, max e, weight, ∂PR/∂e), as floats or arrays.
    """
    e1, low1, high1, w1, slope1 = first
    e2, low2, high2, w2, slope2 = second
    free1, free2 = (low1 < e1) & (e1 < high1), (low2 < e2) & (e2 < high2)
    # In a corner of the box, any machine that is not at its maximum sets the price.
    corner = (free1 | free2) == 0
    free1 = free1 | (corner & ((e1 < high1) | (e2 >= high2)))
    free2 = free2 | (corner & ((e2 < high2) | (e1 >= high1)))
    return (free1 * w1 + free2 * w2) / (free1 * slope1 + free2 * slope2 + 1e-300)
