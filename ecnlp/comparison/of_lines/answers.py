"""What a solver returned, made into a `Solution` that can be sent, stored and judged."""

import math
import reprlib
from collections.abc import Iterable, Mapping, Set
from dataclasses import fields
from itertools import islice

from ecnlp.arrays import Point
from ecnlp.lines.line import MAX_MACHINES
from ecnlp.solvers.solution import Solution, Status


def solution_from(found: object) -> Solution:
    """Return a solution of plain values, or a failed one that says what was returned instead."""
    try:
        if isinstance(found, Solution):
            return _plain(found)
        return Solution(Status.OPTIMAL, efficiencies=_point(found))
    except (TypeError, ValueError, OverflowError) as error:
        if isinstance(found, Solution):
            return Solution(Status.FAILED, f"it returned a Solution whose {error}")
        wanted = "an efficiency for each machine, or a Solution"
        what = f"{type(found).__name__} {reprlib.repr(found)}" if found is not None else None
        return Solution(Status.FAILED, f"it returned {what}; it must return {wanted}")


def _point(given: object) -> Point:
    if isinstance(given, str | bytes | Mapping | Set) or not isinstance(given, Iterable):
        raise TypeError("not a sequence")
    e1, e2, *others = map(float, islice(given, MAX_MACHINES + 1))
    return e1, e2, *others


def _count(given: float | None) -> int:
    return 0 if given is None or math.isnan(given) else int(given)


def _duration(given: float) -> float:
    return float(given) if 0 <= given < math.inf else 0.0


_CONVERTERS = {
    "status": Status,
    "efficiencies": _point,
    "repair_rates": _point,
    "iterations": _count,
    "evaluations": _count,
    "build_seconds": _duration,
    "message": str,
    "solver": str,
    "solver_status": str,
}


def _plain(solution: Solution) -> Solution:
    """Keep the values that a row has, each in its own type."""
    values = {}
    for field in fields(Solution):
        if field.type is float or field.name in _CONVERTERS:
            value = getattr(solution, field.name)
            try:
                values[field.name] = _CONVERTERS.get(field.name, float)(value)  # type: ignore[operator]
            except (TypeError, ValueError, OverflowError):
                raise ValueError(f"{field.name} is {reprlib.repr(value)}") from None
    return Solution(**values)
