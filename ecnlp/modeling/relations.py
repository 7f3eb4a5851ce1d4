"""A block's equations, in its own components. The kind of line picks the formulation here."""

from collections.abc import Callable
from typing import Any

from ecnlp.line import Kind, Line, cycle_times, kind_of
from ecnlp.modeling import decomposition, paper, two_speeds

# (14) asks e > PR_r. Asking a little less keeps that constraint from ever binding, which
# would take a share of the rate's dual.
KEEP_UP = 1 - 1e-6


def own_cycle_time(block: Any, i: int) -> Any:
    return dict(block.machine_cycle_time.items()).get(i, block.cycle_time)


def speed(block: Any, i: int) -> Any:
    """Machine i's parts per cycle of the line."""
    return block.cycle_time / block.machine_cycle_time[i] if i in block.machine_cycle_time else 1


def reached_rate(block: Any, line: Line, shared: Callable[[Any], Any]) -> Any:
    if kind_of(line) is Kind.APPROXIMATED:
        paces = [speed(block, i) for i in block.machines]
        return block.rate_correction * decomposition.rate(block, line, paces, shared)
    first, second = cycle_times(line)
    slow, fast = (1, 2) if first >= second else (2, 1)
    longer, shorter = own_cycle_time(block, slow), own_cycle_time(block, fast)
    filling_time = block.buffer_capacity[1] * longer
    e1, e2 = block.efficiency[slow], block.efficiency[fast]
    a1, a2 = filling_time * block.failure_rate[slow], filling_time * block.failure_rate[fast]
    if kind_of(line) is Kind.PAPER:
        return speed(block, slow) * paper.rate(e1, e2, a1, a2)
    return speed(block, slow) * two_speeds.rate(
        e1, e2, a1, a2, (longer - shorter) / shorter, shared
    )


def rate_relation(block: Any) -> Any:
    """(9) or (12). With 0 on the right, its dual is the marginal power, sign included."""
    surplus = block.reached_rate - block.production_rate
    return surplus >= 0 if block.formulation == "P1" else surplus == 0


def keeping_up(block: Any, i: int) -> Any:
    """(14). It follows from the rate, but keeps solvers from wandering where PR is flat."""
    return block.efficiency[i] - KEEP_UP * block.production_rate / speed(block, i) >= 0


def mean_power(block: Any) -> Any:
    """A machine is down 1 - e of the time, works PR / speed of it, and idles for the rest."""
    idle, down, e = block.idle_power, block.down_power, block.efficiency
    draw = sum((idle[i] if i in idle else block.power[i]) * e[i] for i in block.machines)
    draw += sum(down[i] * (1 - e[i]) for i in down)
    if len(idle):
        draw += sum((block.power[i] - idle[i]) / speed(block, i) for i in idle) * block.reached_rate
    return draw
