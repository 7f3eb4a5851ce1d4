"""Run a line for as long as is asked, in independent replications on the cores that there are.

Their number is fixed and each has its own random streams, so the results depend on the seed alone.
"""

import logging
import os
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from threading import Event
from time import monotonic
from typing import Protocol

import numpy as np

from ecnlp.arrays import Array, Point
from ecnlp.errors import InputError, fraction, not_negative, one_of, positive, sequence, warn, whole
from ecnlp.lines.line import FAILURES, Line, checked_efficiencies, label, works_in_slots
from ecnlp.lines.operation import AfterDemand, Operation
from ecnlp.lines.sleep import Sleep, checked_rules
from ecnlp.simulation.records import STRETCHES
from ecnlp.simulation.relaxation import SETTLED, TimeScales, in_periods, seldom_down, time_scales
from ecnlp.simulation.result import (
    TOO_SELDOM,
    WARM_UP,
    Means,
    Simulation,
    half_width,
    means_of,
    summarised,
)

MOST_EVENTS_IN_A_PERIOD = 2e4  # the shortest run has 768 periods


def checked_waits(line: Line, given: Iterable[float]) -> Point:
    """Return a wait for each machine."""
    waits = sequence("waits", given)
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


REPLICATIONS = 16
MAX_EVENTS = 5e9  # that a precision may take
_FEWEST_EVENTS = 400_000  # of a run that the line's time scales size
_MOST_EVENTS = 8_000_000
_MIN_GROWTH = 1.3  # of a run that is not precise enough yet
_MAX_GROWTH = 12.0
_SILENT_SECONDS = 2.0  # after which a run reports its progress

_log = logging.getLogger("ecnlp")


def simulate(
    line: Line,
    efficiencies: Sequence[float],
    seed: int = 0,
    *,
    confidence: float = 0.99,
    events: int | None = None,
    precision: float | None = None,
    failures: str | None = None,
    sleep: Sequence[Sleep | None] | None = None,
    waits: Sequence[float] | None = None,
    period: float | None = None,
    production_rate: float | None = None,
) -> Simulation:
    """Run the line with the repair rates that give these efficiencies.

    Parameters
    ----------
    line
        Any line.
    efficiencies
        One for each machine. A machine with 1 never stops.
    seed
        With the same versions of ecnlp and NumPy, the results depend on it alone, and not on the
        number of cores.
    confidence
        Of the intervals.
    events, precision
        Run for about this many failures and repairs, or until the half-width of the rate's
        interval is at most this share of the rate. With both, the events are a limit. With
        neither, the line's time scales size the run, within 0.4 to 8 million events.
    failures
        With "time", a machine ages whenever it is up, as in the paper. With "operation", it
        ages only as it works. By default, as the line says.
    sleep
        A `Sleep` rule or None, for each machine.
    waits
        For each machine, a fixed time for which it stays switched off after each repair. It comes
        on top of the repair that the efficiency gives, and pays for the start-up time that it adds.
    period, production_rate
        How often the demand falls due, and that demand in parts per `line.cycle_time`. In each
        period the line then stops once it has made the demand and any earlier shortfall. Each
        machine idles, or goes off and restarts if that draws less. `precision` then also holds
        for the power.

    Returns
    -------
    Simulation
        The long-run averages, with their confidence intervals.

    Examples
    --------
    >>> from ecnlp import Machine
    >>> line = Line([Machine(0.5, power=0.5), Machine(0.5, power=1.0)], buffers=[1])
    >>> low, high = simulate(line, (0.7589, 0.5498), seed=1).interval
    >>> low < 0.5 < high
    True
    """
    point = checked_efficiencies(line, efficiencies, perfect=True)
    confidence = fraction("confidence", confidence)
    seed = whole("seed", seed, least=0)
    if precision is not None:
        precision = fraction("precision", precision)
    failures = one_of("failures", line.failures if failures is None else failures, FAILURES)
    if failures == "operation" and works_in_slots(line):
        raise InputError("failures is 'operation', but machines that work in slots fail with time")

    if failures != line.failures:
        line = replace(line, failures=failures)
    operation = Operation(point, checked_rules(line, sleep), AfterDemand.SWITCHES_OFF)
    if waits is not None:
        operation = with_waits(line, operation, checked_waits(line, waits))
    point = operation.efficiencies
    scales = time_scales(line, point, operation.rules)
    demand = None
    if period is not None or production_rate is not None:
        period, demand = checked_period(line, scales, period, production_rate)
        operation = operation._replace(period=period)
        scales = in_periods(line, scales, period)
    limit = None
    if events is not None:
        limit = cycles_for(scales, whole("events", events) * scales.effort / scales.events)
    run = run_line(line, operation, scales, seed, confidence, precision, limit, demand)
    if seldom_down(point, scales, run.duration / line.cycle_time / REPLICATIONS) > TOO_SELDOM:
        warn("the run is too short for the slower machine to fail often")
    elif precision is not None and _precision_of(run) > precision:
        warn(f"{run.events:,} events reach a precision of only {_precision_of(run):.2g}")
    return run


def cycles_for(scales: TimeScales, effort: float) -> float:
    """Return the length of each replication, in cycles, that this many counted events allow."""
    return effort / (scales.effort * REPLICATIONS * (1 - WARM_UP))


def run_line(
    line: Line,
    operation: Operation,
    scales: TimeScales,
    seed: int,
    confidence: float,
    precision: float | None,
    limit: float | None,
    demand: float | None = None,
) -> Simulation:
    """Run until the precision is reached, or each replication has run for `limit` cycles.

    With a `demand`, the line stops at its count in each period, and `scales` must be `in_periods`.
    """
    longest = cycles_for(scales, MAX_EVENTS) if limit is None else limit
    if precision is None and limit is not None:
        length = limit
    else:
        length = min(_first_length(scales, precision), longest)
    replications = _replications(line, operation, scales, seed, demand)
    totals = []
    lengths = np.zeros(0)
    while True:
        stretch = _stretch(scales, length - lengths.sum())
        totals.append(_run_on(replications, stretch))
        lengths = np.append(lengths, np.full(STRETCHES, stretch))
        run = summarised(line, operation, scales, np.hstack(totals), lengths, confidence)
        if precision is None or _precision_of(run) <= precision or length >= longest:
            return run
        # A little more than seems needed, or it would tend to stop on an interval too narrow.
        growth = 1.2 * (_precision_of(run) / precision) ** 2
        if limit is None and run.settled and growth * length > 4 * longest:
            raise InputError(
                f"a precision of {precision:g} would take about "
                f"{growth * length / longest * MAX_EVENTS:.1g} events on this line, "
                f"and the limit is {MAX_EVENTS:g}"
            )
        length = min(length * np.clip(growth, _MIN_GROWTH, _MAX_GROWTH), longest)
        _log.info(
            "simulating: %.2g%% reached, %.2g%% wanted", 100 * _precision_of(run), 100 * precision
        )


def run_once(
    line: Line, operation: Operation, seed: int, cycles: float, demand: float | None = None
) -> Means:
    """Run one replication of a line of flowing parts. Its first stretch is the warm-up."""
    from ecnlp.simulation.fluid import FluidReplication  # loads Numba

    scales = time_scales(line, operation.efficiencies, operation.rules)
    if demand is not None and operation.period:
        scales = in_periods(line, scales, operation.period)
    replication = FluidReplication(line, operation, scales, [seed], demand)
    stretch = _stretch(scales, cycles)
    return means_of(line, scales, replication.run(stretch, Event())[1:], stretch, operation.period)


def _stretch(scales: TimeScales, cycles: float) -> float:
    """Cut so many cycles into stretches, each of whole slots or periods if there are any."""
    stretch = cycles / STRETCHES
    return max(np.ceil(stretch / scales.slot), 1) * scales.slot if scales.slot else stretch


def _precision_of(run: Simulation) -> float:
    """Return the rate's half-width. A line that stops makes its demand, so its power counts."""
    stops = run.periods_met is not None and run.mean_power
    return max(half_width(run), half_width(run, "mean_power") if stops else 0.0)


def _first_length(scales: TimeScales, precision: float | None) -> float:
    slowest = max(scales.machines.max(), scales.buffers.max() * np.sqrt(len(scales.buffers)))
    fewest = _FEWEST_EVENTS if precision is None else _FEWEST_EVENTS / 4
    settling = max(5 * SETTLED * slowest, cycles_for(scales, fewest))
    return min(settling, cycles_for(scales, _MOST_EVENTS))


class _Replication(Protocol):
    def run(self, length: float, stop: Event) -> Array: ...


def _replications(
    line: Line, operation: Operation, scales: TimeScales, seed: int, demand: float | None
) -> list[_Replication]:
    seeds = [[k, seed] for k in range(REPLICATIONS)]
    if works_in_slots(line):
        from ecnlp.simulation.slots import SlotReplication  # loads Numba

        return [SlotReplication(line, operation.efficiencies, scales, each) for each in seeds]
    from ecnlp.simulation.fluid import FluidReplication

    return [FluidReplication(line, operation, scales, each, demand) for each in seeds]


def _run_on(replications: list[_Replication], length: float) -> Array:
    """Return the totals by replication, stretch, kind of total and station."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    stop = Event()
    began = monotonic()
    with ThreadPoolExecutor(min(cores or 1, REPLICATIONS)) as threads:
        try:
            runs = [threads.submit(each.run, length, stop) for each in replications]
            while wait(runs, _SILENT_SECONDS).not_done:
                done = sum(run.done() for run in runs)
                seconds = monotonic() - began
                _log.info("simulating: %d of %d replications in %.0f s", done, len(runs), seconds)
            return np.array([run.result() for run in runs])
        finally:
            stop.set()  # as after Ctrl-C


def within_budget(line: Line, point: Point, seed: int, precision: float) -> Simulation:
    """Run for a precision, or for the most events of a run that sizes itself."""
    scales = time_scales(line, point)
    limit = cycles_for(scales, _MOST_EVENTS)
    own_seed = (seed << 8 | 255) << 32  # small seeds are left to the user, so that a check is fresh
    return run_line(line, Operation(point), scales, own_seed, 0.99, precision, limit)
