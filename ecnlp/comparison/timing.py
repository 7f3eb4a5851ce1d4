"""Solve one case with several solvers, on one clock for all."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from statistics import median
from time import perf_counter, process_time
from typing import NamedTuple

from ecnlp.comparison.entrants import Entrant, Tuned
from ecnlp.comparison.problem import Problem
from ecnlp.comparison.settings import RaceSettings
from ecnlp.errors import InputError
from ecnlp.solvers import building
from ecnlp.solvers.solution import Solution, Status

LATE = "it gave no answer within the timeout of {:g} s"
# Caches that other work has left cold slow a short call noticeably. So the same call is made again
# at once, until so many seconds have passed or so many calls are made, and only the last is timed.
_WARMING_SECONDS = 1e-3
_MOST_CALLS = 4
_FINE_TICK = 1e-4  # seconds; Windows' CPU clock ticks only every 16 ms
_LEAST_TICKS = 20  # of a coarse clock, for a CPU time that is right to 5%


class Timed(NamedTuple):
    """A solver's distinct answers to one case, and the medians of its times."""

    answers: tuple[Solution, ...]
    seconds: float = 0.0  # of the whole call, less the building of a Pyomo model
    build_seconds: float = 0.0
    cpu_seconds: float = math.nan  # of the whole call, or NaN if the clock is too coarse for it
    wall_seconds: float = math.nan


class _Late(BaseException):
    """Ends a solve in this process. It is no `Exception`, which the solver might catch."""


def failure(message: str) -> Timed:
    """Return the record of a solver that gave no answer."""
    return Timed((Solution(Status.FAILED, message),))


def warm_up(case: object, settings: RaceSettings, timeout: float | None = None) -> None:
    """Make a discarded solve with each solver, so that no import is timed."""
    for entrant in settings.solvers.values():
        _attempt(settings.problem, settings.problem.warm_up_case(case), entrant, timeout)


def race(
    number: int, case: object, settings: RaceSettings, timeout: float | None = None
) -> dict[str, Timed]:
    """Time each solver on the case with this number, counted from 1.

    The solvers take turns, in an order that rotates from repeat to repeat and from case to case, so
    that drift slows all alike. One that fails gets no further attempt. `timeout` holds for each
    solve by a user's own function.
    """
    names = list(settings.solvers)
    answers: dict[str, list[Solution]] = {name: [] for name in names}
    attempts: dict[str, list[Timed]] = {name: [] for name in names}
    for repeat in range(settings.repeats):
        first = (number - 1 + repeat) % len(names)
        for name in names[first:] + names[:first]:
            if any(answer.status == Status.FAILED for answer in answers[name]):
                continue
            spent = 0.0
            for _ in range(_MOST_CALLS):
                attempt = _attempt(settings.problem, case, settings.solvers[name], timeout)
                answers[name] += attempt.answers
                spent += attempt.wall_seconds
                if not spent < _WARMING_SECONDS:  # it is NaN if the solver raised
                    break
            attempts[name].append(attempt)
    return {name: _with_median_times(answers[name], attempts[name]) for name in names}


def _with_median_times(answers: list[Solution], attempts: list[Timed]) -> Timed:
    distinct = {repr(answer): answer for answer in answers}  # unlike ==, that takes NaN for NaN
    times = [attempt[1:] for attempt in attempts if not math.isnan(attempt.wall_seconds)]
    timed = Timed(tuple(distinct.values()), *map(median, zip(*times, strict=True)))
    if timed.wall_seconds < shortest_cpu_time():
        return timed._replace(cpu_seconds=math.nan)
    return timed


@cache
def shortest_cpu_time() -> float:
    """Return the shortest time that this system's CPU clock can measure, or 0 if it is fine."""
    ticks = []
    for _ in range(3):
        began = now = process_time()
        while now == began:
            now = process_time()
        ticks.append(now - began)
    return _LEAST_TICKS * min(ticks) if min(ticks) > _FINE_TICK else 0.0


def _attempt(
    problem: Problem, case: object, entrant: Entrant | Tuned, timeout: float | None
) -> Timed:
    tolerance = None
    if isinstance(entrant, Tuned):
        tolerance = entrant.tolerance
        entrant = entrant.entrant
    try:
        with _alarm(None if isinstance(entrant, str) else timeout):
            run, read, preparing = problem.call(case, entrant, tolerance)
            built_before = building.total()
            cpu_began = process_time()
            began = perf_counter()
            found = run()
            wall_seconds = perf_counter() - began
            cpu_seconds = process_time() - cpu_began
            built = building.total() - built_before
        answer = read(found)
    except _Late:
        return failure(LATE.format(timeout))
    except InputError as error:
        return failure(str(error))
    except (Exception, SystemExit) as error:  # whatever a solver raises costs one row
        return failure(f"{type(error).__name__}: {error}")
    built = min(max(built, answer.build_seconds), wall_seconds)  # it may report a model of its own
    untimed = replace(answer, seconds=0.0, build_seconds=0.0)
    seconds = wall_seconds - built
    return Timed((untimed,), seconds, built + preparing, cpu_seconds, wall_seconds)


def can_time_out() -> bool:
    """Tell whether a solve in this thread can be ended. That takes the main thread, and timers."""
    return hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()


@contextmanager
def _alarm(seconds: float | None) -> Iterator[None]:
    """Raise `_Late` after so long."""
    if seconds is None or not can_time_out():
        yield
        return

    def ring(*_: object) -> None:
        raise _Late

    earlier = signal.signal(signal.SIGALRM, ring)
    signal.setitimer(signal.ITIMER_REAL, min(seconds, 1e8))  # the timer takes no more
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier)
