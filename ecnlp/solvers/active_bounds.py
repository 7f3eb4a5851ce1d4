"""Which limit on its repair time a machine stands at."""

from enum import StrEnum

from ecnlp.arrays import Point
from ecnlp.kinds import kind_of
from ecnlp.lines.line import Line, works_in_slots
from ecnlp.lines.machine import Machine, never_fails

_AT_BOUND = 1e-6  # an interior-point method stops just short of a bound


class Limit(StrEnum):
    """A limit, by the name of its column."""

    NONE = ""
    LONGEST = "longest_mttr"
    SHORTEST = "shortest_mttr"
    LACKING = "no shortest_mttr"  # the repair should be as fast as possible, and nothing says how


def limits_reached(line: Line, point: Point) -> list[Limit]:
    """Return the limit that each machine of a line stands at."""

    def limit(machine: Machine, e: float, high: float) -> Limit:
        if never_fails(machine):
            return Limit.NONE
        if e > high - _AT_BOUND:
            has_shortest = machine.max_efficiency < 1 or works_in_slots(line)
            return Limit.SHORTEST if has_shortest else Limit.LACKING
        is_at_low = machine.min_efficiency > 0 and e < machine.min_efficiency + _AT_BOUND
        return Limit.LONGEST if is_at_low else Limit.NONE

    return list(map(limit, line.machines, point, kind_of(line).bounds(line)[1]))
