"""How a solver is called on a line, and the row that its answer gets."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

from ecnlp.arrays import Point
from ecnlp.comparison.entrants import Entrant, Solvers
from ecnlp.comparison.of_lines.answers import solution_from
from ecnlp.comparison.of_lines.referee import APPROXIMATED_TOLERANCES, Ruling, judge
from ecnlp.comparison.own_code import function_of
from ecnlp.comparison.problem import AnswerKey, Call, Row, Tolerances
from ecnlp.kinds import exact_kind, is_exact
from ecnlp.lines.case import Case
from ecnlp.lines.columns import STORED, row_of
from ecnlp.lines.line import Line, highest_efficiency, repair_rates, speeds
from ecnlp.lines.machine import Machine
from ecnlp.planning.options import Options
from ecnlp.solvers import approximated, bounds, exact
from ecnlp.solvers.problem import problem_of
from ecnlp.solvers.registry import SOLVERS, solver_for, solver_named
from ecnlp.solvers.solution import Solution, Status, solution_row
from ecnlp.solving import solve, solve_demand

FORMAT_2_COLUMNS = ("e_error", "cost_error", "cpu_seconds", "wall_seconds")  # format 1 lacks them

_WARM_UP = Case("", Line([Machine(0.5, 0.5), Machine(0.5, 1.0)], [1]), 0.5)


@dataclass(frozen=True)
class LineProblem:
    """The least power of a line at a required rate. See `Problem` for the methods."""

    columns: tuple[str, ...] = STORED  # in which a row describes its case
    approximated: Line | None = None  # the first line with no exact formula

    @property
    def own_code(self) -> Mapping[str, Entrant]:
        return {}

    @property
    def default_solvers(self) -> tuple[str, ...]:
        return ("slsqp" if self.approximated else "bisection"), "ipopt-p1", "ipopt-p2"

    @property
    def default_tolerances(self) -> Tolerances:
        return APPROXIMATED_TOLERANCES if self.approximated else Tolerances()

    def check_solver(self, name: str) -> None:
        solver_named(name)
        if self.approximated:
            solver_for(self.approximated, name)

    def why_unfit(self, function: Callable[..., object]) -> str:
        return ""

    def takes_tolerance(self, name: str) -> bool:
        return solver_named(name).takes_tolerance

    def warm_up_case(self, case: Case | None) -> Case:
        return _WARM_UP

    def takes_work(self, case: Case) -> bool:
        exact_kind(case.line, "a work-precision diagram", "a comparison without it")
        problem = problem_of(case.line, case.production_rate)
        return not (bounds.out_of_reach(problem) or bounds.is_slack(problem))

    def call(self, case: Case, entrant: Entrant, tolerance: float | None) -> Call:
        line = case.line
        rate = case.production_rate
        if not isinstance(entrant, str):
            keywords = {} if tolerance is None else {"tolerance": tolerance}
            return Call(partial(function_of(entrant), line, rate, **keywords), solution_from)
        if entrant in SOLVERS and tolerance is None:
            if rate >= min(speeds(line)):  # which `solve` refuses, but a plant's table may ask
                options = Options(entrant, confirm=False)
                return Call(partial(solve_demand, line, rate, options), solution_from)
            return Call(lambda: solve(line, rate, entrant, confirm=False), solution_from)
        # Any other may be less precise than ecnlp's own check. The user's tolerances judge it.
        solver = replace(solver_for(line, entrant)[1], is_checked=False)
        if tolerance is not None:
            tuned = partial(solver.with_formula, tolerance=tolerance)  # type: ignore[call-arg]
            solver = replace(solver, with_formula=tuned)
        route = exact.solve if is_exact(line) else approximated.solve
        return Call(partial(route, entrant, solver, line, rate, None), solution_from)

    def rows(
        self,
        case: Case,
        answers: Mapping[AnswerKey, Solution],
        solvers: Solvers,
        tolerances: Tolerances,
        hindrance: str = "",
    ) -> dict[AnswerKey, Row]:
        rulings = _rulings(case, answers, solvers, tolerances)
        described = _case_columns(case, self.columns)
        rows = {}
        for key, ruling in rulings.items():
            solution = _recomputed(case.line, answers[key], ruling)
            rows[key] = {
                **solution_row(case.name, solution),
                **_counts(solution),
                **_verdict(ruling),
                "referee_rate": ruling.rate,
                "referee_power": ruling.cost,
                "e_difference": ruling.e_error,  # the older names of the two errors
                "cost_difference": ruling.cost_error,
                "printed_difference": ruling.printed_difference,
                **described,
                "case": None,
                **_format_2_cells(ruling),
            }
            if "efficiencies" in described:
                rows[key]["efficiencies"] = " ".join(map(repr, solution.efficiencies))
        return rows


def from_format_1(
    case: Case, rows: list[Row], solvers: Solvers, tolerances: Tolerances
) -> list[Row]:
    """Judge a case of format 1 again, as its verdicts went by majority, and add the new columns."""
    answers = {(row["solver"], 0): _solution_in(row) for row in rows}
    rulings = _rulings(case, answers, solvers, tolerances)
    return [
        row | _counts(answers[key]) | _verdict(rulings[key]) | _format_2_cells(rulings[key])
        for row, key in zip(rows, answers, strict=True)
    ]


def _rulings(
    case: Case, answers: Mapping[AnswerKey, Solution], solvers: Solvers, tolerances: Tolerances
) -> dict[AnswerKey, Ruling]:
    def solves_p2(key: AnswerKey) -> bool:
        entrant = solvers[key[0]]
        name = entrant if isinstance(entrant, str) else answers[key].solver
        return name.partition(" ")[0] == "ipopt-p2"

    return judge(case, answers, tolerances, set(filter(solves_p2, answers)), lambda key: key[0])


def _recomputed(line: Line, solution: Solution, ruling: Ruling) -> Solution:
    """Replace what a solver reports of its point by what follows from that point."""
    if solution.status != Status.OPTIMAL:
        return solution
    rates: Point = (math.nan, math.nan)
    if not math.isnan(ruling.cost):
        highs = (highest_efficiency(line, i) for i in range(len(line.machines)))
        rates = repair_rates(line, list(map(min, solution.efficiencies, highs)))[:2]
    return replace(
        solution,
        repair_rates=rates,
        production_rate=ruling.rate,
        mean_power=ruling.cost if math.isnan(solution.mean_power) else solution.mean_power,
        energy_per_part=ruling.cost * line.cycle_time / (ruling.rate or math.nan),
    )


def _case_columns(case: Case, names: Iterable[str]) -> dict[str, float | str]:
    """Describe a case in these columns. They cannot hold a line with no exact formula."""
    row: dict[str, float | str] = {"pr": case.production_rate, "tau": case.line.cycle_time}
    if is_exact(case.line):
        row = row_of(case)
    return {name: row.get(name, math.nan) for name in names}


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
    if solution.solver.partition(" ")[0] in SOLVERS:
        return counts
    return {name: count or math.nan for name, count in counts.items()}


def _verdict(ruling: Ruling) -> Row:
    return {"verdict": str(ruling.verdict), "reason": ruling.reason}


def _format_2_cells(ruling: Ruling) -> Row:
    cells = ruling.e_error, ruling.cost_error, math.nan, math.nan
    return dict(zip(FORMAT_2_COLUMNS, cells, strict=True))
