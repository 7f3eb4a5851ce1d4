"""The state of one simulated copy of a line, in the arrays that the kernel works on."""

from typing import Any, NamedTuple

import numpy as np

MOVING, EMPTY, FULL = range(3)  # a buffer is EMPTY or FULL only while that holds a machine back
# Of a stretch of time, for each machine and the buffer behind it. `luck` is the up times drawn
# less the down times, each over its mean, so it averages 0.
TOTALS = WORKING, STARVED, DOWN, STOCK, LUCK, EVENTS = range(6)


def _record(floats: str, wholes: str, flags: str = "") -> Any:
    kinds = ((floats, "f8"), (wholes, "i8"), (flags, "?"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


MACHINE = _record(
    "speed cycle mean_up mean_down flow since life anchor working starved down luck events",
    "first_input last_input empties used",
    "up anchored changed",
)
BUFFER = _record("capacity level rate since stock", "leads_to state")


class State(NamedTuple):
    machines: Any
    buffers: Any
    inputs: Any  # the buffers, sorted by the machine that they lead to
    spells: Any  # for each machine, up and down times to come, over their means
    due: Any  # the tournament's times,
    winners: Any  # and whose they are
    queue: Any
    by_operation: bool
