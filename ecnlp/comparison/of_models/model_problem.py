"""How a solver is called on a user's model, the row that its answer gets, and the words for it."""

import json
import math
import reprlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from time import perf_counter
from typing import Any

import numpy as np

from ecnlp.comparison.data import encoded
from ecnlp.comparison.of_models.cases import (
    DataCopy,
    Labels,
    ModelCase,
    Values,
    built,
    model_cases,
    variables_of,
    why_not_taken,
)
from ecnlp.comparison.of_models.general import pyomo_call, translated_call
from ecnlp.comparison.of_models.nlp import NLP
from ecnlp.comparison.of_models.referee import ModelRuling, Referee, without_referee
from ecnlp.comparison.own_code import OWN_FORMS, Imported, function_of, name_of
from ecnlp.comparison.protocol import (
    AnswerKey,
    Call,
    Caller,
    CaseSet,
    Findings,
    Judging,
    Proof,
    Proved,
    RecordedAnswer,
    Row,
    Solvers,
    SolverSpec,
    Tolerances,
    Verdict,
    Wording,
    are_alike,
    count_cells,
    identity_of,
    recorded,
)
from ecnlp.errors import InputError, quoted
from ecnlp.ipopt.plugin import Iterate
from ecnlp.output.display import counted, listed
from ecnlp.solvers import pyomo_solver
from ecnlp.solvers.registry import SOLVERS, name_and_options
from ecnlp.solvers.solution import Solution, Status

_TOLERANCE_OF = {"ipopt": "tol", "slsqp": "ftol"}  # the built-in solvers, and that option of each
_OF_THE_RACE: tuple[str, ...] = ("solver", "case", "lost", "iterations", "evaluations")
_OF_THE_RACE += ("seconds", "build_seconds", "cpu_seconds", "wall_seconds")
_LONGEST_CELL = 10_000  # characters


@dataclass(frozen=True)
class ModelProblem:
    """Any continuous NLP that a user's function builds. See `Problem` for the methods."""

    formulate: Callable[..., object]
    columns: tuple[str, ...]  # of all the cases

    @property
    def own_code(self) -> Mapping[str, SolverSpec]:
        return {"the model": self.formulate}

    @property
    def default_solvers(self) -> tuple[str, ...]:
        return ("ipopt",)

    @property
    def default_tolerances(self) -> Tolerances:
        return Tolerances()

    def check_solver(self, name: str) -> None:
        first = name_and_options(name)[0] if isinstance(name, str) else ""
        if first.startswith(pyomo_solver.PREFIX):
            if reason := pyomo_solver.unavailable(first.removeprefix(pyomo_solver.PREFIX)):
                raise InputError(reason)
        elif first not in _TOLERANCE_OF:
            fault = f"{first} solves only lines" if first in SOLVERS else f"solver is {name!r}"
            raise InputError(f"{fault}; for a model, name ipopt, slsqp, pyomo:NAME, {OWN_FORMS}")

    def why_unfit(self, function: Callable[..., object]) -> str:
        return why_not_taken(function, list(self.columns))

    def takes(self, name: str, keyword: str) -> bool:
        first, options = name_and_options(name)
        return first in _TOLERANCE_OF and (
            keyword == "callback" or _TOLERANCE_OF[first] not in options
        )

    def warm_up_case(self, case: ModelCase) -> ModelCase:
        return case

    def takes_work(self, case: ModelCase) -> bool:
        return True

    def caller(self, case: ModelCase) -> Caller:
        @cache
        def labels() -> Labels | None:
            data = DataCopy(case.data)
            try:
                return Labels(built(self.formulate, data), data)
            except InputError:  # the referee says why
                return None

        def call(spec: SolverSpec, tolerance: float | None, iterates: list | None) -> Call:
            data = DataCopy(case.data)
            if not isinstance(spec, str):
                return _own_call(spec, data, labels(), tolerance, iterates)
            name, options = name_and_options(spec)
            began = perf_counter()
            model = built(self.formulate, data)
            if name in _TOLERANCE_OF:
                ready = translated_call(model, name, options, tolerance, iterates)
            else:
                ready = pyomo_call(model, name.removeprefix(pyomo_solver.PREFIX), options)
            return ready._replace(build_seconds=perf_counter() - began)

        return call

    def rows(
        self,
        case: ModelCase,
        answers: Mapping[AnswerKey, RecordedAnswer],
        solvers: Solvers,
        judging: Judging,
        referee_error: str = "",
    ) -> dict[AnswerKey, Row]:
        rows = None
        try:
            if not referee_error:
                nlp = NLP(built(self.formulate, DataCopy(case.data)))
                with np.errstate(all="ignore"):  # a user's model may overflow anywhere
                    rows = _judged_rows(nlp, answers, judging)
        except InputError as error:
            referee_error = str(error)
        except Exception as error:  # Pyomo may refuse a user's model in any way
            referee_error = f"the model cannot be judged: {type(error).__name__}: {error}"
        if rows is None:
            unproved = Proof(proof_message=referee_error)._asdict()
            rows = {
                key: _row(a, without_referee(a, referee_error)) | unproved
                for key, a in answers.items()
            }
        for row in rows.values():
            row["name"] = case.name
            for column in self.columns:
                is_taken = column in row or column in ("lost", "path", "answers")
                row[f"case_{column}" if is_taken else column] = _cell(case.data.get(column))
        return rows

    def migrated(
        self, case: ModelCase, rows: list[Row], solvers: Solvers, judging: Judging
    ) -> list[Row]:
        names = []
        with suppress(InputError):
            names = [v.name for v in variables_of(built(self.formulate, DataCopy(case.data)))]
        answers = {}
        for row in rows:
            stored = json.loads(row["point"] or "{}")
            point = {k: stored[name] for k, name in enumerate(names) if name in stored}
            endings = Status(row["status"]), row["message"], row["solver_status"]
            answers[row["solver"], 0] = RecordedAnswer(point or None, *endings)
        judged = self.rows(case, answers, solvers, judging)
        for row, now in zip(rows, judged.values(), strict=True):
            is_measured = not np.isnan([row["objective"], now["objective"]]).any()
            data = [name for name in self.columns if isinstance(now.get(name), int | float)]
            if any(
                not are_alike([row.get(name, math.nan)], [now[name]])
                for name in ["objective"] * is_measured + data
            ):
                raise InputError(
                    f"the model or its data has changed since case {quoted(case.name)} was stored; "
                    "choose another folder, or delete that one"
                )
        return [
            row | now | {name: row[name] for name in _OF_THE_RACE}
            for row, now in zip(rows, judged.values(), strict=True)
        ]

    def has_changed(self, then: Row, now: Row) -> str:
        digests = [set(row.get("model_digest", "").split()) for row in (then, now)]
        if "model_digest" in then and not (digests[0] & digests[1] or digests[0] == digests[1]):
            return "the model"
        if now["solver"].partition(" ")[0] in _TOLERANCE_OF:
            return ""
        before, after = (json.loads(row["point"] or "{}") for row in (then, now))
        if before.keys() == after.keys():
            after = {name: after[name] for name in before}
        counts = [[row["iterations"], row["evaluations"]] for row in (then, now)]
        is_same = then["status"] == now["status"] and are_alike(*counts)
        is_same = is_same and are_alike([*before.values()], [*after.values()])
        return "" if is_same else f"the solver {now['solver']!r}"


def _own_call(
    function: Callable[..., object],
    data: DataCopy,
    labels: Labels | None,
    tolerance: float | None,
    iterates: list | None,
) -> Call:
    def values_of(point: object) -> Values:
        return labels.values(data, point) if labels else {}

    def note(point: Any) -> None:
        assert iterates is not None
        try:
            is_the_plugins = isinstance(point, Iterate)
            iterates.append(values_of(point.values if is_the_plugins else point))
        except InputError as error:
            raise InputError(f"in its callback, {error}") from None

    def read(found: Any) -> RecordedAnswer:
        if isinstance(found, Solution) and found.status != Status.OPTIMAL:
            return RecordedAnswer(None, Status(found.status), str(found.message))
        return recorded(found, values_of)

    given = {"tolerance": tolerance, "callback": None if iterates is None else note}
    keywords = {name: value for name, value in given.items() if value is not None}
    return Call(partial(function_of(function), **data.data | keywords), read)


def _judged_rows(
    nlp: NLP, answers: Mapping[AnswerKey, RecordedAnswer], judging: Judging
) -> dict[AnswerKey, Row]:
    of_the_case: Row = {"model_digest": nlp.fingerprint()}
    referee = Referee(nlp, answers, judging)
    optima = referee.optima.found
    of_the_case |= {"optima": len(optima), **referee.proof._asdict()}
    if optima:
        of_the_case["referee_objective"] = nlp.sign * optima[0].cost
        of_the_case["referee_point"] = json.dumps(nlp.by_name(optima[0].point))
    rows = {}
    for key, answer in answers.items():
        ruling = referee.ruling(key, answer)
        path = {}
        try:
            if answer.iterates:
                path["path"] = referee.errors(answer.iterates)
        except InputError as error:
            ruling = ModelRuling(Verdict.FAILED, f"in its callback, {error}")
        rows[key] = _row(answer, ruling) | of_the_case | path
        if ruling.point is not None:
            rows[key]["point"] = json.dumps(nlp.by_name(ruling.point))
    return rows


def _row(answer: RecordedAnswer, ruling: ModelRuling) -> Row:
    """Return an answer's row, with gaps for the case's columns, the solver and the times."""
    has_failed = ruling.verdict == Verdict.FAILED
    return {
        "name": "",
        "solver": "",
        "status": str(Status.FAILED if has_failed else answer.status),
        "objective": ruling.objective,
        "point": "",
        **count_cells(answer),
        "seconds": math.nan,
        "build_seconds": math.nan,
        "message": ruling.reason if has_failed else answer.message,
        "solver_status": answer.solver_status,
        "verdict": str(ruling.verdict),
        "fault": str(ruling.fault),
        "reason": ruling.reason,
        "point_error": ruling.point_error,
        "cost_error": ruling.cost_error,
        "violation": ruling.violation,
        "optima": 0,
        "referee_objective": math.nan,
        "referee_point": "",
        **Proof()._asdict(),
        "model_digest": "",
        "case": None,
        "cpu_seconds": math.nan,
        "wall_seconds": math.nan,
    }


def _cell(value: object) -> float | str:
    """Write a case's datum so that a row can hold it. A stored run has a large one in full too."""
    if value is None:
        return math.nan
    if type(value) in (bool, int, float, str):
        return value  # type: ignore[return-value]
    text = json.dumps(encoded(value))
    return text if len(text) <= _LONGEST_CELL else reprlib.repr(value)


def of_model(given: object, model: SolverSpec) -> CaseSet:
    """Describe the cases of a user's model."""
    if isinstance(model, str) and ":" in model:
        model = Imported(model)
    if not callable(model):
        shown = repr(model) if isinstance(model, str) else f"a {type(model).__name__}"
        raise InputError(
            f"model is {shown}; give a function that builds the model from a case's data, or name "
            "one as FILE.py:FUNCTION"
        )
    cases = model_cases(given)
    columns = tuple(dict.fromkeys(name for case in cases for name in case.data))
    identity = identity_of(len(cases), [json.dumps(encoded(case)).encode() for case in cases])
    identity["model"] = name_of(model)
    return CaseSet(cases.__iter__, identity, ModelProblem(model, columns))


_FAULTS = {
    "infeasible": "infeasible",
    "inexact": "inexact",
    "local optimum": "at another local optimum",
}


def _notes_on(rows: list[Row]) -> list[str]:
    faults = [f"{row['fault']} answer" for row in rows if row["fault"]]
    return [*faults, "several optima"] if rows[0]["optima"] > 1 else faults


def _remarks(found: Findings) -> list[str]:
    remarks = []
    if count := found.notes[Proved.NOTHING]:
        remarks.append(
            f"In {counted(count, 'case')} the referee's point is only the best that it found from "
            "many starts; the column proof_message says why."
        )
    if count := found.notes["several optima"]:
        remarks.append(f"The referee found several local optima in {counted(count, 'case')}.")
    counts = {words: found.notes[f"{fault} answer"] for fault, words in _FAULTS.items()}
    if faults := [f"{count:,} {words}" for words, count in counts.items() if count]:
        remarks.append(f"Answers that it rejects: {listed(faults)}.")
    return remarks


OF_MODELS = Wording(
    "point_error",
    "x",
    "$x$",
    "the referee's optimum",
    _notes_on,
    _remarks,
    flags=lambda _: [],
    numbers=("optima", "objective"),
    texts=("fault", "point", "solver_status"),
    on_proof="to a relative gap of 1e-6 and outside a scaled distance of 0.01",
)
