"""The waits and the periods that a user asks `simulate` for."""

from collections.abc import Iterable

from ecnlp.arrays import Point
from ecnlp.errors import InputError, not_negative, positive
from ecnlp.lines.line import Line, label, works_in_slots
from ecnlp.lines.operation import Operation
from ecnlp.simulation.relaxation import TimeScales

MOST_EVENTS_IN_A_PERIOD = 2e4  # the shortest run has 768 periods


def checked_waits(line: Line, given: Iterable[float]) -> Point:
    """Return a wait for each machine."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"waits is {given!r}; it must be a list, with a time for each machine")
    waits = tuple(given)
    if len(waits) != len(line.machines):
        raise InputError(
            f"waits has length {len(waits)}; the line has {len(line.machines)} machines"
        )
    waits = tuple(not_negative(f"the wait of {label(line, i)}", t) for i, t in enumerate(waits))
    if any(waits):
        _refuse_slots(line, "waits")
    return waits


def with_waits(line: Line, operation: Operation, waits: Point) -> Operation:
    """Add a wait to each repair. A machine that never fails has none."""
    machines = list(zip(line.machines, operation.efficiencies, waits, strict=True))
    return operation._replace(
        efficiencies=tuple(e / (1 + e * m.failure_rate * wait) for m, e, wait in machines),
        waits=tuple(wait * (m.failure_rate > 0) for m, _, wait in machines),
    )


def checked_period(
    line: Line, scales: TimeScales, period: float | None, production_rate: float | None
) -> tuple[float, float]:
    """Return the period and its demand, which go together."""
    if production_rate is None:
        raise InputError(f"period is {period}, but there is no production_rate to make in it")
    if period is None:
        raise InputError(
            f"production_rate is {production_rate}, but there is no period in which it falls due"
        )
    _refuse_slots(line, "a period")
    period = positive("period", period)
    events = scales.effort * period / line.cycle_time
    if events > MOST_EVENTS_IN_A_PERIOD:
        raise InputError(
            f"period is {period:g}, which holds about {events:.1g} events; at most "
            f"{MOST_EVENTS_IN_A_PERIOD:g} can be simulated, so leave it out for the long run"
        )
    return period, positive("production_rate", production_rate)


def _refuse_slots(line: Line, what: str) -> None:
    if works_in_slots(line):
        kind = line.machines[0].distribution
        raise InputError(
            f"the machines are {kind}, and those that work in slots cannot have {what}"
        )
