"""The state of one replication of a line, in the arrays that the kernels work on."""

from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array

STRETCHES = 48  # into which a replication is cut, whenever it is run on
# The totals of a stretch, for each station and the buffer downstream of it. CONTROL is a control
# variate: how far the station's random numbers strayed from their means, so that it averages 0.
TOTALS = WORKING, STARVED, DOWN, STOCK, CONTROL, EVENTS = range(6)
SLEEP_TOTALS = TIME_ASLEEP, TIME_STARTING, STARTS = range(6, 9)  # only with rules, waits or periods
PERIOD_TOTALS = TIME_RUNNING, PERIODS_MET = range(9, 11)  # of the line, at its first station

MOVING, EMPTY, FULL = range(3)  # a buffer is EMPTY or FULL only while that holds a station back
AWAKE, ASLEEP, STARTING = range(3)

STATION = np.dtype(
    [
        ("speed", "f8"),  # with all its machines up
        ("cycle", "f8"),  # one over that
        ("mean_up", "f8"),
        ("mean_down", "f8"),
        ("available", "f8"),  # the share of its machines that are up
        ("flow", "f8"),
        ("since", "f8"),  # when its time was last booked
        ("wear", "f8"),  # the work that a machine which was always up would have done
        ("wear_rate", "f8"),
        ("working", "f8"),
        ("starved", "f8"),
        ("down", "f8"),
        ("control", "f8"),
        ("events", "f8"),
        ("asleep", "f8"),
        ("starting", "f8"),
        ("starts", "f8"),
        ("startup_time", "f8"),
        ("cooling_time", "f8"),  # 0 if every start is from cold
        ("slept_at", "f8"),
        ("wait", "f8"),  # after each repair
        ("shortest_stop", "f8"),  # of the line, for which it is switched off
        ("mode", "i8"),
        ("waits_for", "i8"),  # the buffer, while it is asleep
        ("first_input", "i8"),  # its buffers' places in `State.inputs`
        ("end_input", "i8"),
        ("empty_inputs", "i8"),
        ("first_machine", "i8"),
        ("count", "i8"),
        ("count_up", "i8"),
        ("anchored", "?"),  # whether failures come as one stream, whatever the repairs take
        ("changed", "?"),
        ("hot_in_repair", "?"),  # whether it draws more then than when it is off
    ],
    align=True,
)
MACHINE = np.dtype(
    [
        ("worn_out", "f8"),  # the wear at which it next fails, if it fails by operation
        ("anchor", "f8"),  # the last failure in its stream
        ("station", "i8"),
        ("used", "i8"),  # of its random times
        ("up", "?"),
    ],
    align=True,
)
BUFFER = np.dtype(
    [
        ("capacity", "f8"),
        ("level", "f8"),
        ("rate", "f8"),
        ("since", "f8"),
        ("stock", "f8"),  # the level's integral over time
        ("low_mark", "f8"),  # the level at which its giver wakes, or -1 if that has no such rule
        ("high_mark", "f8"),  # likewise for its taker
        ("leads_to", "i8"),
        ("state", "i8"),
    ],
    align=True,
)
PERIOD = np.dtype(
    [
        ("length", "f8"),
        ("demand", "f8"),
        ("owed", "f8"),  # the demand and any earlier shortfall
        ("made", "f8"),
        ("since", "f8"),  # when that was last counted
        ("began", "f8"),
        ("met", "f8"),  # in this stretch, as are the next two
        ("running", "f8"),
        ("ended", "f8"),
    ],
    align=True,
)


class State(NamedTuple):
    """A line of flowing parts."""

    stations: Array
    machines: Array
    buffers: Array
    inputs: Array  # the buffers, sorted by the station that they lead to
    times: Array  # for each machine, the up and down times to come, over their means
    due: Array  # a tournament tree of the times of the next events,
    winners: Array  # and whose they are
    queue: Array
    period: Array  # one record, or none if the line never stops
    by_operation: bool
    has_rules: bool
