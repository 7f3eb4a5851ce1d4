"""How a solver is called on a line, the row that its answer gets, and the words for those rows."""

import math
import reprlib
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import islice

from ecnlp.arrays import Point
from ecnlp.comparison.of_lines.referee import APPROXIMATED_TOLERANCES, Ruling, judge
from ecnlp.comparison.own_code import function_of
from ecnlp.comparison.protocol import (
    AnswerKey,
    Call,
    Findings,
    Row,
    Solvers,
    SolverSpec,
    Tolerances,
    Wording,
)
from ecnlp.kinds import exact_kind, is_exact
from ecnlp.lines.case import DEFAULTS, FLAGS, STORED, Case, row_of
from ecnlp.lines.line import MAX_MACHINES, Line, highest_efficiency, repair_rates, speeds
from ecnlp.lines.machine import Machine
from ecnlp.output.display import counted, flag
from ecnlp.planning.options import Options
from ecnlp.solvers import approximated, bounds, exact
from ecnlp.solvers.problem import problem_of
from ecnlp.solvers.registry import SOLVERS, solver_for, solver_named
from ecnlp.solvers.solution import Solution, Status, solution_row
from ecnlp.solving import solve, solve_demand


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


FORMAT_2_COLUMNS = ("e_error", "cost_error", "cpu_seconds", "wall_seconds")  # format 1 lacks them

_WARM_UP = Case("", Line([Machine(0.5, 0.5), Machine(0.5, 1.0)], [1]), 0.5)


@dataclass(frozen=True)
class LineProblem:
    """The least power of a line at a required rate. See `Problem` for the methods."""

    columns: tuple[str, ...] = STORED  # in which a row describes its case
    approximated: Line | None = None  # the first line with no exact formula

    @property
    def own_code(self) -> Mapping[str, SolverSpec]:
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

    def call(self, case: Case, spec: SolverSpec, tolerance: float | None) -> Call:
        line = case.line
        rate = case.production_rate
        if not isinstance(spec, str):
            keywords = {} if tolerance is None else {"tolerance": tolerance}
            return Call(partial(function_of(spec), line, rate, **keywords), solution_from)
        if spec in SOLVERS and tolerance is None:
            if rate >= min(speeds(line)):  # which `solve` refuses, but a plant's table may ask
                options = Options(spec, confirm=False)
                return Call(partial(solve_demand, line, rate, options), solution_from)
            return Call(lambda: solve(line, rate, spec, confirm=False), solution_from)
        # Any other may be less precise than ecnlp's own check. The user's tolerances judge it.
        solver = replace(solver_for(line, spec)[1], is_checked=False)
        if tolerance is not None:
            tuned = partial(solver.with_formula, tolerance=tolerance)  # type: ignore[call-arg]
            solver = replace(solver, with_formula=tuned)
        route = exact.solve if is_exact(line) else approximated.solve
        return Call(partial(route, spec, solver, line, rate, None), solution_from)

    def rows(
        self,
        case: Case,
        answers: Mapping[AnswerKey, Solution],
        solvers: Solvers,
        tolerances: Tolerances,
        referee_error: str = "",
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
        spec = solvers[key[0]]
        name = spec if isinstance(spec, str) else answers[key].solver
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


def _notes_on(rows: list[Row]) -> list[str]:
    notes = ["approximated"] if _is_approximated(rows[0]) else []
    if {row["status"] for row in rows if row["verdict"] == "agree"} == {"optimal", "infeasible"}:
        notes.append("slack")  # (P1′) has a solution, and (P2) rightly has none
    return notes


def _is_approximated(row: Row) -> bool:
    return math.isnan(row["n"])  # the paper's columns cannot describe such a line


def _remarks(found: Findings) -> list[str]:
    remarks = []
    if not math.isnan(difference := found.printed_difference):
        remarks.append(f"The largest difference from the printed Table I is {difference:.1e}.")
    if found.agree and found.contested:
        remarks.append("The rate is tight wherever the bounds let it be (Corollary 3.1).")
    if count := found.notes["approximated"]:
        remarks.append(
            f"In {counted(count, 'case')} they solve the approximation, before any correction by "
            "simulation. An error there is from the cheapest feasible answer."
        )
    if count := found.notes["slack"]:
        remarks.append(
            f"In {counted(count, 'case')} the lower bounds exceed the rate, so (P2) has no "
            "solution. That is no disagreement."
        )
    if count := found.cases - found.contested:
        remarks.append(f"The rate is out of reach in {counted(count, 'case')}.")
    return remarks


def _arguments(row: Row, campaign: Row) -> list[str]:
    if _is_approximated(row):
        if not campaign["suite"]:
            return ["FILE"]
        suite = ["--suite", campaign["suite"], "--seed", str(campaign["seed"])]
        return [*suite, "--cases", str(row["case"])]
    words = []
    for name in FLAGS:
        value = row.get(name, "")
        if str(value) not in ("", "nan") and value != DEFAULTS.get(name):
            words += [flag(name), str(value)]
    return words


OF_LINES = Wording("e_error", "e", "$e$", "the optimum", _notes_on, _remarks, _arguments)
