"""Solve one case with several solvers on one clock, and make the rows of what they found."""

import math
import os
import platform
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from statistics import median
from time import perf_counter, process_time
from typing import NamedTuple

from ecnlp.comparison.protocol import (
    Caller,
    RecordedAnswer,
    Row,
    SolverSpec,
    Tuned,
    badness,
    failed_answer,
)
from ecnlp.comparison.settings import RaceSettings
from ecnlp.errors import InputError
from ecnlp.solvers.protocol import total_build_time
from ecnlp.solvers.solution import Status

# Caches that other work has left cold slow a short call noticeably. So the same call is made again
# at once, until so many seconds have passed or so many calls are made, and only the last is timed.
_WARMING_SECONDS = 1e-3
_MOST_CALLS = 4
_FINE_TICK = 1e-4  # seconds; Windows' CPU clock ticks only every 16 ms
_LEAST_TICKS = 20  # of a coarse clock, for a CPU time that is right to 5%


class Timed(NamedTuple):
    """A solver's distinct answers to one case, and the medians of its times."""

    answers: tuple[RecordedAnswer, ...]
    seconds: float = 0.0  # of the whole call, less the building of a Pyomo model
    build_seconds: float = 0.0
    cpu_seconds: float = math.nan  # of the whole call, or NaN if the clock is too coarse for it
    wall_seconds: float = math.nan


def failure(message: str) -> Timed:
    """Return the record of a solver that gave no answer."""
    return Timed((failed_answer(message),))


def warm_up(case: object, settings: RaceSettings) -> None:
    """Make a discarded solve with each solver, so that no import is timed."""
    caller = settings.problem.caller(settings.problem.warm_up_case(case))
    for spec in settings.solvers.values():
        _attempt(caller, spec)


def race(number: int, case: object, settings: RaceSettings) -> dict[str, Timed]:
    """Time each solver on the case with this number, counted from 1.

    The solvers take turns, in an order that rotates from repeat to repeat and from case to case, so
    that drift slows all alike. One that fails gets no further attempt.
    """
    caller = settings.problem.caller(case)
    if settings.traces:
        return {name: _attempt(caller, spec, []) for name, spec in settings.solvers.items()}
    names = list(settings.solvers)
    answers: dict[str, list[RecordedAnswer]] = {name: [] for name in names}
    attempts: dict[str, list[Timed]] = {name: [] for name in names}
    for repeat in range(settings.repeats):
        first = (number - 1 + repeat) % len(names)
        for name in names[first:] + names[:first]:
            if any(answer.status == Status.FAILED for answer in answers[name]):
                continue
            spent = 0.0
            for _ in range(_MOST_CALLS):
                attempt = _attempt(caller, settings.solvers[name])
                answers[name] += attempt.answers
                spent += attempt.wall_seconds
                if not spent < _WARMING_SECONDS:  # it is NaN if the solver raised
                    break
            attempts[name].append(attempt)
    return {name: _with_median_times(answers[name], attempts[name]) for name in names}


def _with_median_times(answers: list[RecordedAnswer], attempts: list[Timed]) -> Timed:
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


def _attempt(caller: Caller, spec: SolverSpec | Tuned, iterates: list | None = None) -> Timed:
    tolerance = None
    if isinstance(spec, Tuned):
        tolerance = spec.tolerance
        spec = spec.spec
    try:
        run, read, preparing = caller(spec, tolerance, iterates)
        built_before = total_build_time()
        cpu_began = process_time()
        began = perf_counter()
        found = run()
        wall_seconds = perf_counter() - began
        cpu_seconds = process_time() - cpu_began
        built = total_build_time() - built_before
        answer = read(found)
    except InputError as error:
        return failure(str(error))
    except (Exception, SystemExit) as error:  # whatever a solver raises costs one row
        return failure(f"{type(error).__name__}: {error}")
    built = min(max(built, answer.build_seconds), wall_seconds)  # it may report a model of its own
    untimed = replace(answer, build_seconds=0.0, iterates=tuple(iterates or ()))
    seconds = wall_seconds - built
    return Timed((untimed,), seconds, built + preparing, cpu_seconds, wall_seconds)


def rows_of(
    number: int,
    case: object,
    timed: Mapping[str, Timed],
    settings: RaceSettings,
    referee_error: str = "",
    is_lost: bool = False,
) -> list[Row]:
    """Have the referee judge every answer to a case. Each solver gets the row of its worst."""
    answers = {(name, k): answer for name in timed for k, answer in enumerate(timed[name].answers)}
    judged = settings.problem.rows(case, answers, settings.solvers, settings.judging, referee_error)
    rows = []
    for name, times in timed.items():
        own = [judged[name, k] for k in range(len(times.answers))]
        row = max(own, key=lambda each: badness(each, "cost_error"))
        if len({each["verdict"] for each in own}) > 1:
            row["reason"] = f"in some of its repeats, {row['reason']}"
        row.update(solver=name, case=number, lost=is_lost, **times._asdict())
        del row["answers"]
        rows.append(row)
    return rows


_PACKAGES = ("ecnlp", "numpy", "scipy", "pyomo", "casadi", "mpmath", "maingopy")


def describe_machine() -> dict[str, str]:
    """Name the CPU, the system and the versions that timings depend on."""
    from ecnlp.ipopt import builds  # loads CasADi

    found = {
        "cpu": _cpu(),
        "cores": str(os.cpu_count()),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "ipopt": builds.build_name() or "none",
    }
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found


def _cpu() -> str:
    with suppress(OSError):
        if model := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return model[1]
    return platform.processor() or platform.machine()
