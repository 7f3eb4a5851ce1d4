"""The general solvers that race on a user's model. Ipopt and SLSQP share one translation."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.opt import SolverResults, TerminationCondition

from ecnlp.arrays import Array
from ecnlp.comparison.of_models.cases import Values, values_in
from ecnlp.comparison.of_models.nlp import NLP
from ecnlp.comparison.protocol import Call, RecordedAnswer
from ecnlp.solvers import pyomo_solver
from ecnlp.solvers.solution import Status

if TYPE_CHECKING:
    from ecnlp.ipopt.job import Job

# Ipopt's own 1e-8 misses the default tolerances. Beyond a relaxed bound, x ** 1.5 has no value.
_IPOPT = {"tol": 1e-10, "bound_relax_factor": 0.0}
_SLSQP = {"ftol": 1e-14, "maxiter": 1000}
_ORDINARY_SIZES = 1e-2, 1e3
_ORDINARY_MOVEMENTS = 1.0, 1e4


def translated_call(
    model: BlockData,
    name: str,
    options: dict[str, Any],
    tolerance: float | None,
    iterates: list | None,
) -> Call:
    """Get "ipopt" or "slsqp" ready. Only variables far from ordinary units are scaled."""
    from ecnlp.ipopt.plugin import preferred_settings

    nlp = NLP(model)
    if nlp.contradiction:
        found = RecordedAnswer(None, Status.INFEASIBLE, nlp.contradiction)
        return Call(lambda: None, lambda _: found)
    own = nlp.ranges[0]
    low, high = _ORDINARY_SIZES
    is_ordinary = np.any([(low <= x) & (x <= high) for x in (own, np.abs(nlp.start))], axis=0)
    sizes = np.where(is_ordinary, 1.0, own)
    movements = nlp.typical_movements(np.where(is_ordinary, np.minimum(own, nlp.ranges[-1]), own))
    if name == "ipopt":  # which scales moderate gradients itself, as SLSQP does not
        movements /= np.clip(movements, *_ORDINARY_MOVEMENTS)
    job = nlp.job(sizes, movements)

    def values_at(x: Array) -> Values:
        point = np.clip(x * sizes, nlp.data.lower, nlp.data.upper)
        return dict(zip(nlp.positions, point.tolist(), strict=True))

    if iterates is not None:
        job = replace(job, on_iterate=lambda x: iterates.append(values_at(x)))
    if name == "slsqp":
        asked = {} if tolerance is None else {"ftol": tolerance}
        run = _slsqp(replace(job, options=_SLSQP | asked | options))
        return Call(run, partial(_of_slsqp, values_at))
    from ecnlp.ipopt.attempts import best_run  # loads CasADi

    job = replace(job, options=_IPOPT | ({} if tolerance is None else {"tol": tolerance}) | options)
    return Call(
        partial(best_run, job, preferred_settings(model), None), partial(_of_ipopt, values_at)
    )


def _of_ipopt(values_at: Callable[[Array], Values], checked: Any) -> RecordedAnswer:
    run = checked.run
    status = Status.OPTIMAL
    message = ""
    if not checked.is_optimal:
        is_infeasible = run.status == "Infeasible_Problem_Detected" and not checked.fault
        status = Status.INFEASIBLE if is_infeasible else Status.FAILED
        message = ", but ".join(filter(None, [f"it ended with {run.status}", checked.fault]))
    has_point = status != Status.INFEASIBLE and np.isfinite(run.x).all()
    point = values_at(run.x) if has_point else None
    counts = {"iterations": run.iterations, "evaluations": run.evaluations}
    return RecordedAnswer(point, status, message, run.status, **counts)


def _slsqp(job: "Job") -> Callable[[], Any]:
    """Return the call of SciPy's SLSQP, with exact gradients."""
    from scipy.optimize import Bounds, minimize  # slow to import

    from ecnlp.ipopt.derivatives import Evaluator

    data = job.numbers
    values = Evaluator(job.derivatives.values, data.parameters)
    nonzeros = Evaluator(job.derivatives.jacobian, data.parameters)
    matrix = np.zeros((1 + len(data.row_lower), len(data.start)))

    def jacobian(x: Array) -> Array:
        matrix[job.derivatives.jacobian_entries] = nonzeros(x)
        return matrix

    def constraint(kind: str, is_chosen: Array, bounds: Array, sign: int) -> dict[str, object]:
        rows = 1 + np.flatnonzero(is_chosen)
        return {
            "type": kind,
            "fun": lambda x: sign * (values(x)[rows] - bounds[is_chosen]),
            "jac": lambda x: sign * jacobian(x)[rows],
        }

    is_equality = data.row_lower == data.row_upper
    groups = [
        ("eq", is_equality, data.row_lower, 1),
        ("ineq", ~is_equality & np.isfinite(data.row_lower), data.row_lower, 1),
        ("ineq", ~is_equality & np.isfinite(data.row_upper), data.row_upper, -1),
    ]
    start = np.clip(data.start, data.lower, data.upper)
    if job.on_iterate:
        job.on_iterate(start)
    return partial(
        minimize,
        lambda x: values(x)[0],
        start,
        jac=lambda x: jacobian(x)[0].copy(),
        method="SLSQP",
        bounds=Bounds(data.lower, data.upper),
        constraints=[constraint(*group) for group in groups if group[1].any()],
        callback=job.on_iterate,
        options=dict(job.options),
    )


def _of_slsqp(values_at: Callable[[Array], Values], result: Any) -> RecordedAnswer:
    code = result.get("status", 0) if np.isfinite(result.x).all() else None
    # At so tight a tolerance, rounding often ends its line search at the optimum, with the code 8.
    # The message then leaves it to the referee whether that is a failure.
    return RecordedAnswer(
        None if code is None else values_at(result.x),
        Status.OPTIMAL if code in (0, 8) else Status.FAILED,
        "" if code == 0 else f"it ended with: {result.message}",
        result.message,
        iterations=result.get("nit"),
        evaluations=result.get("nfev"),
    )


def pyomo_call(model: BlockData, name: str, options: dict[str, Any]) -> Call:
    """Get any of Pyomo's solvers ready. Whatever it writes or translates is on its clock."""
    if (duals := model.component("dual")) is not None:
        model.del_component(duals)  # some solvers refuse to be asked for them
    solver = pyomo_solver.solver_with(name, options)
    return Call(partial(pyomo_solver.run, solver, name, model), partial(_of_pyomo, model))


def _of_pyomo(model: BlockData, results: SolverResults) -> RecordedAnswer:
    ending = results.solver.termination_condition
    status = Status.OPTIMAL
    message = ""
    if not pyo.check_optimal_termination(results):
        status = Status.INFEASIBLE if ending == TerminationCondition.infeasible else Status.FAILED
        said = results.solver.message
        message = f"it ended with {ending}" + (f": {said}" if isinstance(said, str) else "")
    has_point = status == Status.OPTIMAL or (status == Status.FAILED and len(results.solution))
    point = values_in(model) if has_point else None
    iterations = pyomo_solver.iterations_in(results) or None
    return RecordedAnswer(point, status, message, str(ending), iterations=iterations)
