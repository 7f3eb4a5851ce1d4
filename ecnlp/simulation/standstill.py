"""How a machine spends a wait after a repair, or the time in which its line stands."""

import numpy as np

from ecnlp.simulation.compiling import compiled
from ecnlp.simulation.records import ASLEEP

_NEWTON_STEPS = 6


@compiled
def book_wait(station: np.record, repair: float) -> None:
    """Book the wait after a repair of this length, which is first counted as time down.

    The wait pays for the start-up time that it adds. A machine that cools in its repair has a
    restart anyway, and that one is free.
    """
    cold = station.startup_time
    if not station.hot_in_repair:
        cold *= np.exp(-repair / station.cooling_time) if station.cooling_time else 0.0
    start = _start_within(cold, station.cooling_time, station.wait)
    station.down -= station.wait / station.count
    station.asleep += (station.wait - start) / station.count
    station.starting += start / station.count


@compiled
def book_standstill(station: np.record, standing: float, down: float, starting: float) -> None:
    """Book one machine's standstill, which begins with what is left of a repair and of a start."""
    rest = standing - max(down, starting)
    starting = max(starting - down, 0.0)
    asleep = 0.0
    if station.mode == ASLEEP:
        asleep = rest
    elif rest > station.shortest_stop:
        restart = _start_within(station.startup_time, station.cooling_time, rest)
        asleep = rest - restart
        starting += restart
    station.down += down / station.count
    station.asleep += asleep / station.count
    station.starting += starting / station.count


@compiled
def _start_within(cold: float, cooling: float, span: float) -> float:
    """Solve start = cold (1 - exp(-(span - start) / cooling)), by Newton's method from above."""
    start = min(cold, span)
    for _ in range(_NEWTON_STEPS if cooling else 0):
        warmth = cold * np.exp((start - span) / cooling)
        start -= (start - cold + warmth) / (1 + warmth / cooling)
    return start
