"""How a solver is called on a line, the row that its answer gets, and the words for those rows."""

import math
import reprlib
from collections.abc import Callable, Iterable, Mapping, Set
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

from ecnlp.arrays import Point
from ecnlp.comparison.of_lines.referee import (
    APPROXIMATED_TOLERANCES,
    Ruling,
    errors_of,
    judge,
    proof_of,
)
from ecnlp.comparison.own_code import OWN_FORMS, function_of
from ecnlp.comparison.protocol import (
    AnswerKey,
    Call,
    Caller,
    Findings,
    Judging,
    RecordedAnswer,
    Row,
    Solvers,
    SolverSpec,
    Tolerances,
    Wording,
    are_alike,
    count_cells,
    recorded,
)
from ecnlp.errors import InputError
from ecnlp.kinds import exact_kind, formula_of, is_exact
from ecnlp.lines.case import DEFAULTS, FLAGS, STORED, Case, row_of
from ecnlp.lines.line import MAX_MACHINES, Line, highest_efficiency, repair_rates, speeds
from ecnlp.lines.machine import Machine
from ecnlp.output.display import counted, flag
from ecnlp.planning.options import Options
from ecnlp.solvers import approximated, bounds, exact, pyomo_solver
from ecnlp.solvers.problem import problem_of
from ecnlp.solvers.registry import SOLVERS, name_and_options, solver_for, solver_named
from ecnlp.solvers.solution import Solution, Status, solution_row
from ecnlp.solving import solve, solve_demand

_REPORTED = ("mean_power", "marginal_power", "blockage", "starvation")  # that a row keeps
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
        first = name_and_options(name)[0] if isinstance(name, str) else ""
        if first not in SOLVERS and not first.startswith(pyomo_solver.PREFIX):
            raise InputError(
                f"solver is {name!r}; it must be one of {', '.join(SOLVERS)}, pyomo:NAME, "
                f"{OWN_FORMS}"
            )
        solver_named(name)
        if self.approximated:
            solver_for(self.approximated, name)

    def why_unfit(self, function: Callable[..., object]) -> str:
        return ""

    def takes(self, name: str, keyword: str) -> bool:
        if keyword == "callback":
            return not name.startswith(pyomo_solver.PREFIX)
        return solver_named(name).takes_tolerance

    def warm_up_case(self, case: Case | None) -> Case:
        return _WARM_UP

    def takes_work(self, case: Case) -> bool:
        exact_kind(case.line, "a plot of the true error", "a comparison without it")
        problem = problem_of(case.line, case.production_rate)
        return not (bounds.out_of_reach(problem) or bounds.is_slack(problem))

    def caller(self, case: Case) -> Caller:
        return partial(_call, case)

    def rows(
        self,
        case: Case,
        answers: Mapping[AnswerKey, RecordedAnswer],
        solvers: Solvers,
        judging: Judging,
        referee_error: str = "",
    ) -> dict[AnswerKey, Row]:
        def solves_p2(key: AnswerKey) -> bool:
            spec = solvers[key[0]]
            name = spec if isinstance(spec, str) else answers[key].reported.get("solver", "")
            return name.partition(" ")[0] == "ipopt-p2"

        solutions = {key: _as_solution(answer) for key, answer in answers.items()}
        of_p2 = set(filter(solves_p2, answers))
        rulings = judge(case, solutions, judging.tolerances, of_p2, lambda key: key[0])
        of_the_case = _case_columns(case, self.columns) | {"case": None}
        proof = proof_of(case)._asdict()
        rows = {}
        for key, ruling in rulings.items():
            solution = _recomputed(case.line, solutions[key], ruling)
            rows[key] = {
                **solution_row(case.name, solution),
                **count_cells(answers[key]),
                "verdict": str(ruling.verdict),
                "reason": ruling.reason,
                "referee_rate": ruling.rate,
                "referee_power": ruling.cost,
                "printed_difference": ruling.printed_difference,
                **of_the_case,
                "e_error": ruling.e_error,
                "cost_error": ruling.cost_error,
                "cpu_seconds": math.nan,
                "wall_seconds": math.nan,
                **proof,
            }
            if "efficiencies" in of_the_case:
                rows[key]["efficiencies"] = " ".join(map(repr, solution.efficiencies))
            if answers[key].iterates:
                rows[key]["path"] = errors_of(case, answers[key].iterates)
        return rows

    def migrated(
        self, case: Case, rows: list[Row], solvers: Solvers, judging: Judging
    ) -> list[Row]:
        answers = {(row["solver"], 0): _answer_in(row) for row in rows}
        judged = self.rows(case, answers, solvers, judging)
        renewed = ("verdict", "reason", "e_error", "cost_error", "iterations", "evaluations")
        return [
            judged[key] | row | {name: judged[key][name] for name in renewed}
            for row, key in zip(rows, answers, strict=True)
        ]

    def has_changed(self, then: Row, now: Row) -> str:
        before, after = (
            [*(answer.point or ()), *count_cells(answer).values()]
            for answer in map(_answer_in, (then, now))
        )
        is_same = then["status"] == now["status"] and are_alike(before, after)
        return "" if is_same else f"the solver {now['solver']!r}"


def _call(case: Case, spec: SolverSpec, tolerance: float | None, iterates: list | None) -> Call:
    line = case.line
    rate = case.production_rate
    read = partial(_answer_from, line)

    def note(step: object) -> None:
        assert iterates is not None
        iterates.append(_point(line, getattr(step, "efficiencies", step)))

    callback = None if iterates is None else note
    if not isinstance(spec, str):
        given = {"tolerance": tolerance, "callback": callback}
        keywords = {name: value for name, value in given.items() if value is not None}
        return Call(partial(function_of(spec), line, rate, **keywords), read)
    if spec == "bisection" and callback and (balanced := formula_of(line).contour(rate).balanced()):
        callback([balanced[0]] * 2)  # ē is its start
    if spec in SOLVERS and tolerance is None:
        if rate >= min(speeds(line)):  # which `solve` refuses, but a plant's table may ask
            return Call(partial(solve_demand, line, rate, Options(spec, confirm=False)), read)
        return Call(lambda: solve(line, rate, spec, confirm=False, callback=callback), read)
    # Any other may be less precise than ecnlp's own check. The user's tolerances judge it.
    solver = replace(solver_for(line, spec)[1], is_checked=False)
    if tolerance is not None:
        tuned = partial(solver.with_formula, tolerance=tolerance)  # type: ignore[call-arg]
        solver = replace(solver, with_formula=tuned)
    route = exact.solve if is_exact(line) else approximated.solve
    return Call(partial(route, spec, solver, line, rate, callback), read)


def _answer_from(line: Line, found: object) -> RecordedAnswer:
    """Record an `Answer`, a `Solution` or a bare point."""
    if not isinstance(found, Solution):
        return recorded(found, partial(_point, line))
    converters: dict[str, Callable] = dict.fromkeys(_REPORTED, float)
    converters |= {"status": Status, "efficiencies": partial(_point, line), "build_seconds": float}
    converters |= {"iterations": float, "evaluations": float, "solver": str}
    cells = {"message": str(found.message), "solver_status": str(found.solver_status)}
    for name, convert in converters.items():
        try:
            cells[name] = convert(value := getattr(found, name))
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"it returned a Solution whose {name} is {reprlib.repr(value)}"
            ) from None
    return _answer_in(cells)


def _answer_in(cells: Row) -> RecordedAnswer:
    """Read a solution's fields, or a stored row. Only ecnlp's own methods mean a count of 0."""
    point = cells.get("efficiencies", math.nan)
    if not isinstance(point, tuple):
        point = (
            tuple(map(float, point.split()))
            if isinstance(point, str)
            else (cells["e1"], cells["e2"])
        )
    is_own = cells["solver"].partition(" ")[0] in SOLVERS
    iterations, evaluations = (
        None if math.isnan(cells[name]) or not (cells[name] or is_own) else cells[name]
        for name in ("iterations", "evaluations")
    )
    building = cells["build_seconds"]
    return RecordedAnswer(
        None if cells["status"] != Status.OPTIMAL and math.isnan(point[0]) else point,
        Status(cells["status"]),
        cells["message"],
        cells["solver_status"],
        building if 0 <= building < math.inf else 0.0,
        {name: cells[name] for name in (*_REPORTED, "solver")},
        iterations=iterations,
        evaluations=evaluations,
    )


def _point(line: Line, given: Any) -> Point:
    """Return the efficiencies in the order of the machines. A Series is read by its labels."""
    if hasattr(given, "iloc") and given.ndim == 1:
        numbers = range(1, len(line.machines) + 1)
        names = [machine.name for machine in line.machines]
        for labels in (names, [*numbers], [k - 1 for k in numbers], [f"e{k}" for k in numbers]):
            if len(given) == len(set(labels)) and set(given.index) == set(labels):
                return _point(line, given.loc[labels].tolist())
        raise InputError(
            f"its Series has the labels {reprlib.repr(list(given.index))}; it must have each "
            "machine's name or number once"
        )
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(given, str | bytes | Mapping | Set):
            e1, e2, *others = map(float, islice(given, MAX_MACHINES + 1))
            return e1, e2, *others
    what = None if given is None else f"{type(given).__name__} {reprlib.repr(given)}"
    raise InputError(
        f"it returned {what}; it must return an efficiency for each machine, or an Answer"
    )


def _as_solution(answer: RecordedAnswer) -> Solution:
    point = answer.point or (math.nan, math.nan)
    return Solution(
        answer.status, answer.message, point, solver_status=answer.solver_status, **answer.reported
    )


def _recomputed(line: Line, solution: Solution, ruling: Ruling) -> Solution:
    """Replace what a solver reports of its point by what follows from that point."""
    if math.isnan(ruling.cost):
        return solution
    highs = (highest_efficiency(line, i) for i in range(len(line.machines)))
    return replace(
        solution,
        repair_rates=repair_rates(line, list(map(min, solution.efficiencies, highs)))[:2],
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


def _flags(row: Row) -> list[str]:
    if _is_approximated(row):
        return []
    words = []
    for name in FLAGS:
        value = row.get(name, "")
        if str(value) not in ("", "nan") and value != DEFAULTS.get(name):
            words += [flag(name), str(value)]
    return words


OF_LINES = Wording(
    "e_error",
    "e",
    "$e$",
    "the optimum",
    _notes_on,
    _remarks,
    _flags,
    numbers=("e1", "e2", "n", *_REPORTED),
    texts=("solver_status",),
    on_proof="by the theorem or by a certificate to a relative gap of 1e-6",
)
