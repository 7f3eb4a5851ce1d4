"""Run a line for as long as is asked, in independent replications on the cores that there are.

Their number is fixed and each has its own random streams, so the results depend on the seed alone.
"""

import logging
import os
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event
from time import monotonic
from typing import Protocol

import numpy as np

from ecnlp.arrays import Array, Point
from ecnlp.errors import InputError, fraction, one_of, whole
from ecnlp.lines.line import FAILURES, Line, checked_efficiencies, works_in_slots
from ecnlp.lines.sleep import Rules, Sleep, checked_rules
from ecnlp.simulation.batches import WARM_UP
from ecnlp.simulation.records import STRETCHES
from ecnlp.simulation.relaxation import SETTLED, TimeScales, seldom_down, time_scales
from ecnlp.simulation.result import TOO_SELDOM, Means, Simulation, half_width, means_of, summarised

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

    rules = checked_rules(line, sleep)
    scales = time_scales(line, point, rules)
    limit = None
    if events is not None:
        limit = cycles_for(scales, whole("events", events) * scales.effort / scales.events)
    run = run_line(line, point, scales, seed, confidence, precision, limit, failures, rules)
    if seldom_down(point, scales, run.duration / line.cycle_time / REPLICATIONS) > TOO_SELDOM:
        warnings.warn("the run is too short for the slower machine to fail often", stacklevel=2)
    elif precision is not None and half_width(run) > precision:
        text = f"{run.events:,} events reach a precision of only {half_width(run):.2g}"
        warnings.warn(text, stacklevel=2)
    return run


def cycles_for(scales: TimeScales, effort: float) -> float:
    """Return the length of each replication, in cycles, that this many counted events allow."""
    return effort / (scales.effort * REPLICATIONS * (1 - WARM_UP))


def run_line(
    line: Line,
    point: Point,
    scales: TimeScales,
    seed: int,
    confidence: float,
    precision: float | None,
    limit: float | None,
    failures: str,
    rules: Rules = (),
) -> Simulation:
    """Run until the precision is reached, or each replication has run for `limit` cycles."""
    longest = cycles_for(scales, MAX_EVENTS) if limit is None else limit
    if precision is None and limit is not None:
        length = limit
    else:
        length = min(_first_length(scales, precision), longest)
    replications = _replications(line, point, scales, failures, seed, rules)
    totals = []
    lengths = np.zeros(0)
    while True:
        stretch = (length - lengths.sum()) / STRETCHES
        if scales.slot:
            stretch = max(np.ceil(stretch / scales.slot), 1) * scales.slot
        totals.append(_run_on(replications, stretch))
        lengths = np.append(lengths, np.full(STRETCHES, stretch))
        run = summarised(line, point, scales, np.hstack(totals), lengths, confidence)
        if precision is None or half_width(run) <= precision or length >= longest:
            return run
        # A little more than seems needed, or it would tend to stop on an interval too narrow.
        growth = 1.2 * (half_width(run) / precision) ** 2
        if limit is None and run.settled and growth * length > 4 * longest:
            raise InputError(
                f"a precision of {precision:g} would take about "
                f"{growth * length / longest * MAX_EVENTS:.1g} events on this line, "
                f"and the limit is {MAX_EVENTS:g}"
            )
        length = min(length * np.clip(growth, _MIN_GROWTH, _MAX_GROWTH), longest)
        _log.info(
            "simulating: %.2g%% reached, %.2g%% wanted", 100 * half_width(run), 100 * precision
        )


def run_once(line: Line, point: Point, rules: Rules, seed: int, cycles: float) -> Means:
    """Run one replication of a line of flowing parts. Its first stretch is the warm-up."""
    from ecnlp.simulation.fluid import FluidReplication  # loads Numba

    scales = time_scales(line, point, rules)
    replication = FluidReplication(line, point, scales, line.failures == "operation", [seed], rules)
    stretch = cycles / STRETCHES
    return means_of(line, scales, replication.run(stretch, Event())[1:], stretch)


def _first_length(scales: TimeScales, precision: float | None) -> float:
    slowest = max(scales.machines.max(), scales.buffers.max() * np.sqrt(len(scales.buffers)))
    fewest = _FEWEST_EVENTS if precision is None else _FEWEST_EVENTS / 4
    settling = max(5 * SETTLED * slowest, cycles_for(scales, fewest))
    return min(settling, cycles_for(scales, _MOST_EVENTS))


class _Replication(Protocol):
    def run(self, length: float, stop: Event) -> Array: ...


def _replications(
    line: Line, point: Point, scales: TimeScales, failures: str, seed: int, rules: Rules
) -> list[_Replication]:
    seeds = [[k, seed] for k in range(REPLICATIONS)]
    if works_in_slots(line):
        from ecnlp.simulation.slots import SlotReplication  # loads Numba

        return [SlotReplication(line, point, scales, each) for each in seeds]
    from ecnlp.simulation.fluid import FluidReplication

    by_operation = failures == "operation"
    return [FluidReplication(line, point, scales, by_operation, each, rules) for each in seeds]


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
