"""Solve one case with several solvers, and time them fairly."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from statistics import median
from time import perf_counter, process_time
from typing import NamedTuple

from ecnlp.comparison.entrants import Entrant, Solvers, Tuned
from ecnlp.comparison.of_lines.answers import solution_from
from ecnlp.lines.case import Case
from ecnlp.lines.line import Line
from ecnlp.lines.machine import Machine
from ecnlp.planning.options import Options
from ecnlp.solvers import exact
from ecnlp.solvers.registry import solver_named
from ecnlp.solvers.solution import Solution, Status
from ecnlp.solving import solve_demand

LATE = "it gave no answer within the timeout of {:g} s"

_WARM_UP = Case("", Line([Machine(0.5, 0.5), Machine(0.5, 1.0)], [1]), 0.5)


class Timed(NamedTuple):
    """A solution, with the CPU time and the wall time of the whole call that gave it."""

    solution: Solution
    cpu_seconds: float = math.nan
    wall_seconds: float = math.nan


class _Late(BaseException):
    """Ends a solve in this process. It is no `Exception`, which the solver might catch."""


def warm_up(solvers: Solvers, timeout: float | None = None) -> None:
    """Make a discarded solve with each, so that no import or cold cache is timed."""
    for entrant in solvers.values():
        _attempt(_WARM_UP, entrant, timeout)


def race(
    case: Case, solvers: Solvers, repeats: int, timeout: float | None = None
) -> dict[str, Timed]:
    """Return each solver's first solution, with the medians of its times.

    The solvers take turns, in an order that rotates, so that drift slows all alike. One that fails
    at its first attempt gets no more. `timeout` holds for each solve by a user's own function.
    """
    names = list(solvers)
    attempts: dict[str, list[Timed]] = {name: [] for name in names}
    for repeat in range(repeats):
        first = repeat % len(names)
        for name in names[first:] + names[:first]:
            if not repeat or attempts[name][0].solution.status != Status.FAILED:
                attempts[name].append(_attempt(case, solvers[name], timeout))
    return {name: _with_median_times(each) for name, each in attempts.items()}


def _with_median_times(attempts: list[Timed]) -> Timed:
    first = attempts[0].solution
    alike = [each for each in attempts if each.solution.status == first.status]
    solution = replace(
        first,
        seconds=median(each.solution.seconds for each in alike),
        build_seconds=median(each.solution.build_seconds for each in alike),
    )
    cpu_seconds = median(each.cpu_seconds for each in alike)
    return Timed(solution, cpu_seconds, median(each.wall_seconds for each in alike))


def _attempt(case: Case, entrant: Entrant | Tuned, timeout: float | None) -> Timed:
    solver = entrant.entrant if isinstance(entrant, Tuned) else entrant
    keywords = {"tolerance": entrant.tolerance} if isinstance(entrant, Tuned) else {}
    line = case.line
    rate = case.production_rate
    found: object
    try:
        with _alarm(None if isinstance(solver, str) else timeout):
            cpu_began = process_time()
            began = perf_counter()
            if not isinstance(solver, str):
                found = solver(line, rate, **keywords)
            elif keywords:
                found = exact.unchecked(solver, solver_named(solver), line, rate, **keywords)
            else:
                found = solve_demand(line, rate, Options(solver, confirm=False))
            wall_seconds = perf_counter() - began
            cpu_seconds = process_time() - cpu_began
        solution = solution_from(found)
    except _Late:
        return Timed(Solution(Status.FAILED, LATE.format(timeout)))
    except (Exception, SystemExit) as error:  # whatever a solver raises costs one row
        return Timed(Solution(Status.FAILED, f"{type(error).__name__}: {error}"))
    if not isinstance(solver, str):
        solution = replace(solution, seconds=max(wall_seconds - solution.build_seconds, 0.0))
    return Timed(solution, cpu_seconds, wall_seconds)


@contextmanager
def _alarm(seconds: float | None) -> Iterator[None]:
    """Raise `_Late` after so long. That takes the main thread, and a system with timers."""
    is_possible = (
        hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    )
    if seconds is None or not is_possible:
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
