"""Judge the answers to one case of a user's model, from the best local optimum that is found."""

import math
from collections.abc import Hashable, Mapping
from enum import StrEnum
from typing import NamedTuple, TypeVar

from ecnlp.arrays import Array
from ecnlp.comparison.of_models.answers import ModelAnswer, point_of
from ecnlp.comparison.of_models.nlp import NLP, Assessed
from ecnlp.comparison.of_models.optima import Optima, distance, too_large
from ecnlp.comparison.of_models.refinement import Optimum
from ecnlp.comparison.protocol import Tolerances, Verdict
from ecnlp.errors import InputError
from ecnlp.solvers.solution import Solution, Status

_AT_AN_OPTIMUM = 1e-3  # an answer this near another local optimum is said to stand at it
_CLEARLY_BETTER = 1e-6  # relatively; a point that only bends a constraint gains less

Key = TypeVar("Key", bound=Hashable)


class Fault(StrEnum):
    """How an answer that the referee rejects is wrong."""

    NONE = ""
    INFEASIBLE = "infeasible"
    INEXACT = "inexact"
    LOCAL = "local optimum"


class ModelRuling(NamedTuple):
    """A verdict with its reason, and what the referee worked out for the answer's point."""

    verdict: Verdict
    reason: str = ""
    fault: Fault = Fault.NONE
    point: Array | None = None
    objective: float = math.nan
    violation: float = math.nan
    point_error: float = math.nan
    cost_error: float = math.nan


def judge(
    nlp: NLP, answers: Mapping[Key, Solution], tolerances: Tolerances
) -> tuple[dict[Key, ModelRuling], list[Optimum]]:
    """Rule on each answer. Also return the local optima that were found, the best first."""
    rulings = {}
    points = {}
    for key, answer in answers.items():
        if isinstance(answer, ModelAnswer):
            try:
                points[key] = point_of(nlp, answer.values)
            except InputError as error:
                rulings[key] = ModelRuling(Verdict.FAILED, str(error))
    optima = Optima(nlp)
    doubt = nlp.contradiction or too_large(nlp)
    if not doubt:
        optima.search()
        for point in points.values():
            optima.follow(point)
        doubt = _doubt(optima)
    for key, answer in answers.items():
        if key in points:
            rulings[key] = _of_point(nlp, points[key], optima, doubt, tolerances)
        elif key not in rulings:
            rulings[key] = _of_no_point(nlp, answer, optima, doubt)
    return rulings, optima.found


def without_referee(answer: Solution, cause: str) -> ModelRuling:
    """Rule on an answer to a case whose model the referee does not have."""
    if answer.status == Status.FAILED:
        return ModelRuling(Verdict.FAILED, answer.message)
    return ModelRuling(Verdict.UNSETTLED, cause)


def _doubt(optima: Optima) -> str:
    """Say why the referee has no point to measure from, or return ""."""
    if not optima.found and optima.least_unrefined == math.inf:
        return "the referee found no feasible point, which is no proof that there is none"
    if optima.found and _excess(optima.found[0].cost, optima.least_unrefined) <= _CLEARLY_BETTER:
        return ""
    return (
        "the referee cannot verify the KKT conditions at the best feasible point that it found; "
        "the model may be unbounded, not smooth there, or degenerate"
    )


def _excess(cost: float, reference: float) -> float:
    """Return by how much a cost is worse than another, over max(1, |that|)."""
    return (cost - reference) / max(1.0, abs(reference)) if reference < math.inf else -math.inf


def _of_no_point(nlp: NLP, answer: Solution, optima: Optima, doubt: str) -> ModelRuling:
    if answer.status == Status.FAILED:
        return ModelRuling(Verdict.FAILED, answer.message or "it gave no reason")
    if nlp.contradiction:
        return ModelRuling(Verdict.AGREE)
    if optima.found or optima.least_unrefined < math.inf:
        return ModelRuling(
            Verdict.DISAGREE, "it says infeasible, but the referee has a feasible point"
        )
    return ModelRuling(Verdict.UNSETTLED, doubt)


def _of_point(
    nlp: NLP, point: Array, optima: Optima, doubt: str, tolerances: Tolerances
) -> ModelRuling:
    found = nlp.assess(point)
    ruling = ModelRuling(
        Verdict.AGREE, "", Fault.NONE, point, nlp.sign * found.cost, found.violation
    )
    if not doubt:
        ruling = _with_errors(ruling, point, found.cost, optima.found, tolerances)

    def rejected(fault: Fault, reason: str) -> ModelRuling:
        return ruling._replace(verdict=Verdict.DISAGREE, fault=fault, reason=reason)

    if reason := nlp.contradiction or _infeasibility(found, tolerances):
        return rejected(Fault.INFEASIBLE, f"it is infeasible: {reason}")
    if math.isnan(found.cost):
        doubt = "the model cannot be evaluated at its point, as where a formula is 0/0"
    if doubt:
        return ruling._replace(verdict=Verdict.UNSETTLED, reason=doubt)
    if not (ruling.point_error > tolerances.x or ruling.cost_error > tolerances.objective):
        return ruling
    if other := _other_optimum(point, found.cost, optima.found, tolerances):
        here, best = (nlp.sign * each.cost for each in (other, optima.found[0]))
        what = (
            "another local optimum" if other.is_isolated else "a degenerate local optimum or saddle"
        )
        reason = f"it is {what}, with the objective {here:.10g} against {best:.10g}"
        return rejected(Fault.LOCAL, reason)
    errors = f"{ruling.cost_error:.2g} in cost"
    if not math.isnan(ruling.point_error):
        errors = f"{ruling.point_error:.2g} in the variables and {errors}"
    return rejected(Fault.INEXACT, f"it is inexact: {errors} from the best point found")


def _infeasibility(found: Assessed, tolerances: Tolerances) -> str:
    if found.beyond_bounds > tolerances.x:
        return f"its point is {found.beyond_bounds:.2g} outside the bounds"
    if found.beyond_constraints > tolerances.objective:
        return (
            f"it misses {found.culprit} by {found.beyond_constraints:.2g} of that constraint's size"
        )
    return ""


def _with_errors(
    ruling: ModelRuling, point: Array, cost: float, optima: list[Optimum], tolerances: Tolerances
) -> ModelRuling:
    """Measure from the nearest of the optima that are as good as the best."""
    best = [each for each in optima if _excess(each.cost, optima[0].cost) <= tolerances.objective]
    isolated = [each for each in best if each.is_isolated]
    error = min((distance(point, each.point) for each in isolated), default=math.nan)
    if error > tolerances.x and len(isolated) < len(best):
        error = math.nan  # it may stand anywhere among the others
    return ruling._replace(point_error=error, cost_error=abs(_excess(cost, optima[0].cost)))


def _other_optimum(
    point: Array, cost: float, optima: list[Optimum], tolerances: Tolerances
) -> Optimum | None:
    """Return the worse local optimum at which a point stands, if it is nearer no better one."""
    nearest = min(optima, key=lambda each: distance(point, each.point))
    candidates = [nearest] if distance(point, nearest.point) < _AT_AN_OPTIMUM else []
    flat = (each for each in optima if not each.is_isolated)
    candidates += [each for each in flat if abs(_excess(cost, each.cost)) < _CLEARLY_BETTER]
    worse = (
        each for each in candidates if _excess(each.cost, optima[0].cost) > tolerances.objective
    )
    return next(worse, None)
