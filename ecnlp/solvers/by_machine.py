"""A table with a row for each machine, solved into results with a row for each machine."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ecnlp.by_machine import Listed
from ecnlp.cases import Case, row_of
from ecnlp.errors import InputError, quoted
from ecnlp.line import Kind, kind_of, speeds
from ecnlp.simulation import bottleneck
from ecnlp.solution import solution_row
from ecnlp.solvers import bounds, solve_case, solver_for
from ecnlp.solvers.batch import solve_rows
from ecnlp.solvers.problem import problem_of

_OF_TWO = ["e1", "e2", "repair_rate1", "repair_rate2", "blockage", "starvation"]
_SHARES = ("working", "starved", "blocked", "down")


def solve_cases(
    cases: Sequence[Case],
    solver: str = "auto",
    seed: int = 0,
    shown: Callable[[list[int]], Iterable[int]] = iter,
) -> list[dict[str, Any]]:
    """A row for each, with its `point` and `run`. `shown` sees those that are solved singly."""
    together, alone = list[int](), list[int]()
    for i, case in enumerate(cases):
        try:
            (together if solver_for(case.line, solver)[0] == "newton" else alone).append(i)
        except InputError as error:
            raise InputError(f"line {quoted(case.name)}: {error}") from None
    rows: dict[int, dict[str, Any]] = {}
    if together:
        given = [row_of(cases[i]) for i in together]
        found = solve_rows({name: [row[name] for row in given] for name in given[0]})
        for i, row in zip(together, found.to_dict("records"), strict=True):
            rows[i] = row | {"name": cases[i].name, "build_seconds": 0.0, "solver_status": ""}
            rows[i] |= {"point": (row["e1"], row["e2"]), "run": None}
    for i in shown(alone):
        solution = solve_case(cases[i], solver, seed=seed)
        rows[i] = solution_row(cases[i].name, solution)
        rows[i] |= {"point": solution.efficiencies, "run": solution.simulation}
    return [rows[i] for i in range(len(cases))]


def for_each_machine(lines: Sequence[Listed], rows: Sequence[dict[str, Any]]) -> Any:
    """In the order of the table. What is the whole line's stands in each of its rows."""
    import pandas as pd  # slow to import

    found = {}
    for (case, places), row in zip(lines, rows, strict=True):
        whole = {k: v for k, v in row.items() if k not in (*_OF_TWO, "point", "run")}
        machines, run, solved = case.line.machines, row["run"], row["status"] == "optimal"
        shares, weakest, highest = _at_work(case, row)
        low, high = run.interval if run and solved else (math.nan, math.nan)
        for i, (place, e) in enumerate(zip(places, row["point"], strict=True)):
            found[place] = {
                "name": case.name,
                "machine": machines[i].name,
                "solver": row["solver"],
                "status": row["status"],
                "efficiency": e,
                "repair_rate": machines[i].failure_rate * e / (1 - e),
                **{name: share[i] for name, share in zip(_SHARES, shares, strict=True)},
                "mean_power": row["mean_power"],
                "production_rate": row["production_rate"],
                "production_rate_low": low,
                "production_rate_high": high,
                "highest_rate": highest,
                "bottleneck": "" if weakest is None else machines[weakest].name,
            } | whole
    return pd.DataFrame([found[place] for place in sorted(found)])


def _at_work(case: Case, row: dict[str, Any]) -> tuple[Any, int | None, float]:
    """The machines' shares of time, the bottleneck, and the most that the line makes."""
    line, run, solved = case.line, row["run"], row["status"] == "optimal"
    nothing = np.full((4, len(line.machines)), math.nan)
    if kind_of(line) is Kind.APPROXIMATED:
        shares = [getattr(run, name) for name in _SHARES] if solved else nothing
        highest = run.production_rate if row["status"] == "infeasible" and run else math.nan
        return shares, bottleneck(run) if run else None, highest
    highest, paces = bounds.highest_rate(problem_of(line, case.production_rate)), speeds(line)
    if not solved:
        most = [pace * m.max_efficiency for pace, m in zip(paces, line.machines, strict=True)]
        return nothing, most.index(min(most)), highest
    working, down = [row["production_rate"] / pace for pace in paces], [1 - e for e in row["point"]]
    shares = [working, (0.0, row["starvation"]), (row["blockage"], 0.0), down]
    return shares, int(row["starvation"] < row["blockage"]), highest
