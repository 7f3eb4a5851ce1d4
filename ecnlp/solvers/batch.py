"""The `newton` method for a whole table at once."""

from time import perf_counter
from typing import Any

import numpy as np

from ecnlp.cases import Case, case_of, names_of
from ecnlp.rules import checked_columns
from ecnlp.solution import Solution, Status, solution_row
from ecnlp.solvers import bounds, solve_case
from ecnlp.solvers.newton_arrays import optimum
from ecnlp.solvers.outcome import RATE_TOLERANCE, SLACK
from ecnlp.solvers.problem import Problem, problems_of

CHUNK = 12288  # rows at a time, so that a step's arrays stay in the cache

_FIGURES = (
    "e1",
    "e2",
    "mean_power",
    "production_rate",
    "marginal_power",
    "repair_rate1",
    "repair_rate2",
    "blockage",
    "starvation",
    "energy_per_part",
)
_STATUSES = [status.value for status in Status]


def solve_rows(table: Any) -> Any:
    """A table in the paper's columns, as `solve_batch` describes it."""
    import pandas as pd  # slow to import

    began = perf_counter()
    columns = checked_columns(table)
    size = len(columns["pr"])
    out = {name: np.empty(size) for name in (*_FIGURES, "seconds")}
    out |= {name: np.empty(size, dtype=np.int64) for name in ("iterations", "evaluations")}
    out["status"], out["message"] = np.zeros(size, dtype=np.int8), np.empty(size, dtype=np.int32)
    messages = {"": 0, SLACK: 1}
    columns = {name: values for name, values in columns.items() if name in table}
    with np.errstate(all="ignore"):  # a row that overflows is redone on its own
        for first in range(0, size, CHUNK):
            rows = slice(first, first + CHUNK)
            given = {name: values[rows] for name, values in columns.items()}
            _solve_chunk(given, {name: v[rows] for name, v in out.items()}, messages)
    out["seconds"][:] = (perf_counter() - began) / max(size, 1)
    found = {
        **out,
        "name": names_of(table, size),
        "solver": pd.Categorical.from_codes(np.zeros(size, dtype=np.int8), ["newton"]),
        "status": pd.Categorical.from_codes(out["status"], _STATUSES),
        "message": pd.Categorical.from_codes(out["message"], list(messages)),
    }
    order = [name for name in solution_row("", Solution(Status.FAILED)) if name in found]
    index = table.index if isinstance(table, pd.DataFrame) else None
    return pd.DataFrame({name: found[name] for name in order}, index=index, copy=False)


def _solve_chunk(given: dict[str, Any], out: dict[str, Any], messages: dict[str, int]) -> None:
    for rows, problem in problems_of(given):
        found, unreachable, sound = _figures(problem)
        found["energy_per_part"] *= given["tau"][rows] if "tau" in given else 1.0
        for i in (1, 2):
            e = found[f"e{i}"]
            found[f"repair_rate{i}"] = given[f"lambda{i}"][rows] * e / (1 - e)
        for name, values in found.items():
            out[name][rows] = values
        if sound.all():
            continue
        places = np.arange(len(given["pr"]))[rows]
        if unreachable.any():
            lost, highest = places[unreachable], bounds.highest_rate(problem)[unreachable]
            for name in _FIGURES:
                out[name][lost] = np.nan
            out["status"][lost] = _STATUSES.index(Status.INFEASIBLE)
            texts = map(bounds.unreachable, given["pr"][lost].tolist(), highest.tolist())
            out["message"][lost] = [messages.setdefault(text, len(messages)) for text in texts]
        for i in places[~(sound | unreachable)].tolist():
            _redo(case_of("", {name: float(v[i]) for name, v in given.items()}), i, out, messages)


def _figures(problem: Problem) -> tuple[dict[str, Any], Any, Any]:
    """The columns, which rows are out of reach, and which are solved beyond doubt."""
    unreachable, slack = bounds.out_of_reach(problem), bounds.is_slack(problem)
    e1, e2, steps = optimum(problem, wanted := ~(unreachable | slack))
    if slack.any():
        e1, e2 = np.where(slack, problem.lows[0], e1), np.where(slack, problem.lows[1], e2)
    reached, blockage, starvation, slope1, slope2 = problem.formula.flow(e1, e2)
    power, surplus = (
        problem.mean_power(e1, e2, reached),
        reached > problem.rate * (1 + RATE_TOLERANCE),
    )
    marginal = bounds.marginal_power(problem, (e1, e2), (slope1, slope2))
    sound = (reached >= problem.rate * (1 - RATE_TOLERANCE)) & (surplus <= slack) & (power < np.inf)
    if slower := problem.formula.slower:
        sound &= (e1, e2)[slower - 1] < bounds.ALL_BUT_PERFECT
    found = {
        "e1": e1,
        "e2": e2,
        "mean_power": power,
        "production_rate": reached,
        "marginal_power": np.where(surplus, 0.0, marginal),
        "blockage": blockage,
        "starvation": starvation,
        "energy_per_part": power / reached,
        "message": surplus,
    }
    steps *= wanted
    return found | {"iterations": steps, "evaluations": steps}, unreachable, sound & ~unreachable


def _redo(case: Case, i: int, out: dict[str, Any], messages: dict[str, int]) -> None:
    """The single solver has the last safeguard, and words a failure."""
    row = solution_row("", solve_case(case, "newton"))
    row["status"] = _STATUSES.index(row["status"])
    row["message"] = messages.setdefault(row["message"], len(messages))
    for name, values in out.items():
        values[i] = row[name]
