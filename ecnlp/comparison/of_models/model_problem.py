"""How a solver is called on a user's model, the row that its answer gets, and the words for it."""

import copy
import json
import math
import reprlib
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.opt import SolverResults, TerminationCondition

from ecnlp.arrays import Array
from ecnlp.comparison.of_models.answers import ModelAnswer, Values, answer_from
from ecnlp.comparison.of_models.cases import ModelCase, model_cases, why_not_taken
from ecnlp.comparison.of_models.nlp import NLP, built
from ecnlp.comparison.of_models.referee import ModelRuling, judge, without_referee
from ecnlp.comparison.of_models.refinement import Optimum
from ecnlp.comparison.own_code import Imported, function_of, name_of
from ecnlp.comparison.protocol import (
    AnswerKey,
    Call,
    CaseSet,
    Findings,
    Row,
    Solvers,
    SolverSpec,
    Tolerances,
    Verdict,
    Wording,
    identity_of,
)
from ecnlp.errors import InputError
from ecnlp.output.display import counted, listed
from ecnlp.solvers import pyomo_solver
from ecnlp.solvers.registry import SOLVERS, name_and_options
from ecnlp.solvers.solution import Solution, Status

# Ipopt's own 1e-8, with the 1e-8 by which it relaxes each bound, misses the default tolerances.
IPOPT_OPTIONS = {"tol": 1e-10, "bound_relax_factor": 1e-10}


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
        if first in SOLVERS:
            raise InputError(f'{first} solves only lines; for a model, name "ipopt" or pyomo:NAME')
        if first.startswith(pyomo_solver.PREFIX):
            if reason := pyomo_solver.unavailable(first.removeprefix(pyomo_solver.PREFIX)):
                raise InputError(reason)
        elif first != "ipopt":
            raise InputError(f"solver is {name!r}; for a model it must be ipopt or pyomo:NAME")

    def why_unfit(self, function: Callable[..., object]) -> str:
        return why_not_taken(function, list(self.columns))

    def takes_tolerance(self, name: str) -> bool:
        first, options = name_and_options(name)
        return first == "ipopt" and "tol" not in options

    def warm_up_case(self, case: ModelCase) -> ModelCase:
        return case

    def takes_work(self, case: ModelCase) -> bool:
        return True

    def call(self, case: ModelCase, spec: SolverSpec, tolerance: float | None) -> Call:
        if not isinstance(spec, str):
            keywords = {} if tolerance is None else {"tolerance": tolerance}
            data = copy.deepcopy(case.data) | keywords  # a solver may write into a list
            return Call(partial(function_of(spec), **data), answer_from)
        name, options = name_and_options(spec)
        if name == "ipopt":
            name = "ecnlp.ipopt"
            options = IPOPT_OPTIONS | ({} if tolerance is None else {"tol": tolerance}) | options
        name = name.removeprefix(pyomo_solver.PREFIX)
        began = perf_counter()
        model = built(self.formulate, case)
        if (duals := model.component("dual")) is not None and name != "ecnlp.ipopt":
            model.del_component(duals)  # some solvers refuse to be asked for them
        solver = pyomo_solver.solver_with(name, options)
        run = partial(pyomo_solver.run, solver, name, model)
        return Call(run, partial(_answer_in, model), perf_counter() - began)

    def rows(
        self,
        case: ModelCase,
        answers: Mapping[AnswerKey, Solution],
        solvers: Solvers,
        tolerances: Tolerances,
        referee_error: str = "",
    ) -> dict[AnswerKey, Row]:
        nlp = None
        try:
            if not referee_error:
                nlp = NLP(built(self.formulate, case))
        except InputError as error:
            referee_error = str(error)
        except Exception as error:  # Pyomo may refuse a user's model in any way
            referee_error = f"the model cannot be read: {type(error).__name__}: {error}"
        optima: list[Optimum] = []
        if nlp is None:
            rulings = {
                key: without_referee(answer, referee_error) for key, answer in answers.items()
            }
        else:
            rulings, optima = judge(nlp, answers, tolerances)
        rows = {key: _row(case, answers[key], rulings[key], nlp, optima) for key in answers}
        for row in rows.values():
            for column in self.columns:
                row[f"case_{column}" if column in row else column] = _cell(case.data.get(column))
        return rows


def _answer_in(model: BlockData, results: SolverResults) -> Solution:
    ending = results.solver.termination_condition
    if pyo.check_optimal_termination(results):
        variables = model.component_data_objects(pyo.Var)
        values: Values = {v.name: float(v.value) for v in variables if v.value is not None}
        answer: Solution = ModelAnswer(Status.OPTIMAL, values=values)
    else:
        status = Status.INFEASIBLE if ending == TerminationCondition.infeasible else Status.FAILED
        said = results.solver.message
        answer = Solution(
            status, f"it ended with {ending}" + (f": {said}" if isinstance(said, str) else "")
        )
    return replace(
        answer, iterations=pyomo_solver.iterations_in(results), solver_status=str(ending)
    )


def _row(
    case: ModelCase,
    answer: Solution,
    ruling: ModelRuling,
    nlp: NLP | None,
    optima: list[Optimum],
) -> Row:
    """Return an answer's row. The comparison fills in the solver, the case and the times."""
    has_failed = ruling.verdict == Verdict.FAILED

    def written(point: Array | None) -> str:
        return "" if nlp is None or point is None else json.dumps(nlp.by_name(point))

    return {
        "name": case.name,
        "solver": "",
        "status": str(Status.FAILED if has_failed else answer.status),
        "objective": ruling.objective,
        "point": written(ruling.point),
        "iterations": answer.iterations or math.nan,
        "evaluations": answer.evaluations or math.nan,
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
        "optima": len(optima),
        "referee_objective": nlp.sign * optima[0].cost if nlp and optima else math.nan,
        "referee_point": written(optima[0].point if optima else None),
        "case": None,
        "cpu_seconds": math.nan,
        "wall_seconds": math.nan,
    }


def _cell(value: object) -> float | str:
    """Write a case's datum so that a row can store it."""
    if value is None:
        return math.nan
    return value if isinstance(value, int | float | str) else reprlib.repr(value)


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
    with np.printoptions(threshold=sys.maxsize, precision=17):
        identity = identity_of(len(cases), [repr(cases).encode(errors="replace")])
    identity["model"] = name_of(getattr(model, "func", model))  # a partial's name has an address
    return CaseSet(cases.__iter__, identity, ModelProblem(model, columns))


_FAULTS = {
    "infeasible": "infeasible",
    "inexact": "inexact",
    "local optimum": "at another local optimum",
}


def _notes_on(rows: list[Row]) -> list[str]:
    faults = [row["fault"] for row in rows if row["fault"]]
    return [*faults, "several optima"] if rows[0]["optima"] > 1 else faults


def _remarks(found: Findings) -> list[str]:
    remarks = [
        "The referee's point is the best that it found from many starts; a better one may exist."
    ]
    if count := found.notes["several optima"]:
        remarks.append(f"It found several local optima in {counted(count, 'case')}.")
    counts = {words: found.notes[fault] for fault, words in _FAULTS.items()}
    if faults := [f"{count:,} {words}" for words, count in counts.items() if count]:
        remarks.append(f"Answers that it rejects: {listed(faults)}.")
    return remarks


def _arguments(row: Row, campaign: Row) -> list[str]:
    model = campaign["model"]
    return ["FILE", "--model", model if ":" in model else f"FILE.py:{model}"]


OF_MODELS = Wording("point_error", "x", "$x$", "the best point", _notes_on, _remarks, _arguments)
