"""Solve one case with several solvers, and time them fairly."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from statistics import median
from time import perf_counter

from ecnlp.cases import Case
from ecnlp.line import Line
from ecnlp.machine import Machine
from ecnlp.solution import Solution, Status
from ecnlp.solvers.driver import solve_demand

# A solver's name, or a user's own function, which may return just the efficiencies.
Entrant = str | Callable[[Line, float], Solution | Sequence[float]]

_WARM_UP = Case("", Line([Machine(0.5, 0.5), Machine(0.5, 1.0)], [1]), 0.5)


def warm_up(solvers: Mapping[str, Entrant]) -> None:
    """Make a discarded solve with each, so that no import or cold cache is timed."""
    for entrant in solvers.values():
        _attempt(_WARM_UP, entrant)


def race(case: Case, solvers: Mapping[str, Entrant], repeats: int) -> dict[str, Solution]:
    """Return each solver's first solution, with the median of its times.

    The solvers take turns, in an order that rotates, so that drift slows all alike.
    """
    names = list(solvers)
    attempts: dict[str, list[Solution]] = {name: [] for name in names}
    for repeat in range(repeats):
        first = repeat % len(names)
        for name in names[first:] + names[:first]:
            attempts[name].append(_attempt(case, solvers[name]))
    return {
        name: replace(
            solutions[0],
            seconds=median(s.seconds for s in solutions),
            build_seconds=median(s.build_seconds for s in solutions),
        )
        for name, solutions in attempts.items()
    }


def _attempt(case: Case, entrant: Entrant) -> Solution:
    try:
        if isinstance(entrant, str):
            return solve_demand(case.line, case.production_rate, entrant, confirm=False)
        began = perf_counter()
        found = entrant(case.line, case.production_rate)
        seconds = perf_counter() - began
        if isinstance(found, Solution):
            return replace(found, seconds=max(seconds - found.build_seconds, 0.0))
        e1, e2, *others = map(float, found)
        return Solution(Status.OPTIMAL, efficiencies=(e1, e2, *others), seconds=seconds)
    except Exception as error:  # whatever a solver raises costs one row, which names it
        return Solution(Status.FAILED, f"{type(error).__name__}: {error}")
