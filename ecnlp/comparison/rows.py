"""The rows of a comparison: one for each case and solver, as they are stored and shown."""

import math
from typing import Any

from ecnlp.comparison.case_sets import case_columns
from ecnlp.comparison.of_lines.referee import Ruling, judge
from ecnlp.comparison.settings import RaceSettings
from ecnlp.comparison.timing import Timed
from ecnlp.lines.case import Case
from ecnlp.solvers.registry import SOLVERS
from ecnlp.solvers.solution import Solution, Status, solution_row

Row = dict[str, Any]  # as JSON has it

NEWEST = ("e_error", "cost_error", "cpu_seconds", "wall_seconds")  # the columns since format 2


def rows_of(
    case: Case, number: int, answers: dict[str, Timed], settings: RaceSettings
) -> list[Row]:
    """Have the referee rule on a case's answers, and give each a row."""
    solutions = {name: timed.solution for name, timed in answers.items()}
    rulings = judge(case, solutions, settings.tolerances, settings.solve_p2)
    described = case_columns(case, settings.columns)
    rows = []
    for name, (solution, cpu_seconds, wall_seconds) in answers.items():
        ruling = rulings[name]
        row: Row = {
            **solution_row(case.name, solution),
            **_counts(solution),
            "solver": name,
            **_verdict(ruling),
            "referee_rate": ruling.rate,
            "referee_power": ruling.cost,
            "e_difference": ruling.e_error,  # the older names of the two errors
            "cost_difference": ruling.cost_error,
            "printed_difference": ruling.printed_difference,
            **described,
            "case": number,
            **_newest(ruling, cpu_seconds, wall_seconds),
        }
        if "efficiencies" in row:
            row["efficiencies"] = " ".join(map(repr, solution.efficiencies))
        rows.append(row)
    return rows


def from_format_1(case: Case, rows: list[Row], settings: RaceSettings) -> list[Row]:
    """Judge a case of format 1 again, as its verdicts went by majority, and add the new columns."""
    solutions = {row["solver"]: _solution_in(row) for row in rows}
    rulings = judge(case, solutions, settings.tolerances, settings.solve_p2)
    return [
        row | _counts(solution) | _verdict(ruling) | _newest(ruling, math.nan, math.nan)
        for row, solution, ruling in zip(rows, solutions.values(), rulings.values(), strict=True)
    ]


def _solution_in(row: Row) -> Solution:
    listed = row.get("efficiencies")
    return Solution(
        Status(row["status"]),
        row["message"],
        tuple(map(float, listed.split())) if isinstance(listed, str) else (row["e1"], row["e2"]),
        mean_power=row["mean_power"],
        iterations=row["iterations"],
        evaluations=row["evaluations"],
        solver=row["solver"],
    )


def _counts(solution: Solution) -> Row:
    """Return the counts. A 0 is one that was not reported, unless ecnlp's own method says so."""
    counts = {"iterations": solution.iterations, "evaluations": solution.evaluations}
    if solution.solver in SOLVERS:
        return counts
    return {name: count or math.nan for name, count in counts.items()}


def _verdict(ruling: Ruling) -> Row:
    return {"verdict": str(ruling.verdict), "reason": ruling.reason}


def _newest(ruling: Ruling, cpu_seconds: float, wall_seconds: float) -> Row:
    values = ruling.e_error, ruling.cost_error, cpu_seconds, wall_seconds
    return dict(zip(NEWEST, values, strict=True))
