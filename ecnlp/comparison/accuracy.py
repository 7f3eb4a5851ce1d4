"""Each method's true error: against its time at many tolerances, and against its iterations."""

import math
from collections import defaultdict
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from itertools import chain
from statistics import median
from typing import TYPE_CHECKING

from ecnlp.comparison.campaign import Progress, judged, taking
from ecnlp.comparison.protocol import Row, Tuned
from ecnlp.comparison.settings import RaceSettings
from ecnlp.comparison.summary import Summary, wording_of
from ecnlp.errors import InputError, positive, quoted, sequence, warn

if TYPE_CHECKING:
    import pandas as pd

TOLERANCES = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12)


def prepare(
    cases: Iterable[object], settings: RaceSettings, tolerances: Iterable[float] = TOLERANCES
) -> tuple[list[object], RaceSettings]:
    """Return the cases that take work, and a plan with each solver at each tolerance."""
    values = [positive("a tolerance", value) for value in sequence("tolerances", tolerances)]
    if not values:
        raise InputError("tolerances is empty; give at least one")
    taking_work = [case for case in cases if settings.problem.takes_work(case)]
    if not taking_work:
        raise InputError("no case takes any work: each rate is slack or out of reach")
    solvers = taking("tolerance", settings, "the work-precision diagram")
    tuned = {
        f"{name}@{value!r}": Tuned(spec, value)
        for value in values
        for name, spec in solvers.items()
    }
    return taking_work, replace(settings, solvers=tuned)


def measure(
    cases: list[object], settings: RaceSettings, progress: Progress = lambda results, *_: results
) -> "pd.DataFrame":
    """Run what `prepare` gave. All solvers and tolerances take turns on each case."""
    import pandas as pd  # slow to import

    summary = Summary()
    runs = defaultdict(list)
    with closing(judged(enumerate(cases, 1), settings)) as results:
        for rows in progress(results, len(cases), "measuring work and precision", 0):
            summary.add(rows)
            for row in rows:
                if row["verdict"] != "unsettled" or not math.isnan(row["cost_error"]):
                    runs[row["solver"]].append(row)
    table = [_point(key, rows, summary.wording.error_column) for key, rows in runs.items()]
    if not table:
        raise InputError("the referee found the optimum of no case")
    if summary.is_busy:
        warn(summary.on_busy())
    names = list(dict.fromkeys(row["solver"] for row in table))
    return pd.DataFrame(sorted(table, key=lambda row: names.index(row["solver"])))


def _point(key: str, rows: list[Row], error_column: str) -> Row:
    """Sum up one solver at one tolerance. A case with no answer has an infinite error."""
    name, _, tolerance = key.rpartition("@")
    answered = [row for row in rows if not math.isnan(row["cost_error"])]
    failed = len(rows) - len(answered)

    def known(column: str) -> list[float]:
        return [row[column] for row in answered if not math.isnan(row[column])]

    point: Row = {"solver": name, "tolerance": float(tolerance)}
    for column in (error_column, "cost_error"):
        point[column] = median(known(column) + [math.inf] * failed or [math.nan])
    for column in ("seconds", "iterations"):
        point[column] = median(known(column) or [math.nan])
    return point | {"failed": failed, "worst_error": max(known(error_column), default=math.nan)}


def trace(cases: Iterable[object], settings: RaceSettings) -> "pd.DataFrame":
    """Solve each case once with each solver that takes a callback, and measure every iterate."""
    import pandas as pd  # slow to import

    solvers = taking("callback", settings, "the plot of convergence")
    steps = []
    faults: dict[str, str] = {}
    with closing(
        judged(enumerate(cases, 1), replace(settings, solvers=solvers, traces=True))
    ) as results:
        for row in chain.from_iterable(results):
            path = row.get("path", [])
            if not path and row["verdict"] != "agree":
                faults.setdefault(row["solver"], f"case {quoted(row['name'])}: {row['reason']}")
            first = 0 if len(path) > row["iterations"] else 1  # the start is iterate 0
            columns = "iteration", wording_of(row).error_column, "cost_error"
            steps += [
                {"name": row["name"], "solver": row["solver"]}
                | dict(zip(columns, (iteration, *errors), strict=True))
                | {"case": row["case"]}
                for iteration, errors in enumerate(path, first)
            ]
    causes = [f"{solver} has no iterates to measure on {fault}" for solver, fault in faults.items()]
    if not steps:
        raise InputError("; ".join(causes) or "no solver called its callback")
    for cause in causes:
        warn(cause)
    return pd.DataFrame(steps)
