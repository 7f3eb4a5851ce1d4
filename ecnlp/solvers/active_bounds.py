"""Which limit on its repair time a machine stands at, for one line or for a batch."""

from enum import StrEnum

import numpy as np

from ecnlp.arrays import Array, Numbers, Point, Truths
from ecnlp.kinds import kind_of
from ecnlp.lines.line import Line, works_in_slots
from ecnlp.lines.machine import never_fails

_AT_BOUND = 1e-6  # an interior-point method stops just short of a bound


class Limit(StrEnum):
    """A limit, as the column `binding` names it."""

    NONE = ""
    LONGEST = "longest_mttr"
    SHORTEST = "shortest_mttr"
    LACKING = "no shortest_mttr"  # the repair should be as fast as possible, and nothing says how


LIMITS = tuple(Limit)


def limit_codes(e: Array, low: Numbers, high: Numbers, has_shortest: Truths) -> Array:
    """Return each efficiency's limit, as its place in `LIMITS`."""
    at_high = e > high - _AT_BOUND
    at_low = (low > 0) & (e < low + _AT_BOUND)
    places = [LIMITS.index(limit) for limit in (Limit.SHORTEST, Limit.LACKING, Limit.LONGEST)]
    return np.select([at_high & has_shortest, at_high, at_low], places, LIMITS.index(Limit.NONE))


def limits_reached(line: Line, point: Point) -> list[Limit]:
    """Return the limit that each machine of a line stands at."""
    machines = line.machines
    codes = limit_codes(
        np.where([never_fails(machine) for machine in machines], np.nan, point),
        np.array([machine.min_efficiency for machine in machines]),
        np.array(kind_of(line).bounds(line)[1]),
        np.array([machine.max_efficiency < 1 or works_in_slots(line) for machine in machines]),
    )
    return [LIMITS[code] for code in codes]
