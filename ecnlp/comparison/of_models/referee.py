"""Judge the answers to one case of a user's model, from the best optimum that is found."""

import math
from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array, Pair
from ecnlp.comparison.of_models.cases import Values
from ecnlp.comparison.of_models.nlp import NLP, Assessed
from ecnlp.comparison.of_models.optima import Optima, distance, too_large
from ecnlp.comparison.of_models.proof import prove
from ecnlp.comparison.of_models.refinement import Optimum
from ecnlp.comparison.protocol import (
    AnswerKey,
    Judging,
    Proof,
    Proved,
    RecordedAnswer,
    Tolerances,
    Verdict,
)
from ecnlp.errors import InputError
from ecnlp.output.display import listed
from ecnlp.solvers.solution import Status

_AT_AN_OPTIMUM = 1e-3  # an answer this near another local optimum is said to be at it
_CLEARLY_BETTER = 1e-6  # relatively; a point that only bends a constraint gains less
_BEYOND_A_CUSP = 1e-3  # likewise, where no multipliers exist to limit that gain
_SOLVED = 1e-12  # of an equality's scale
_MOST_COMPLETED = 3000  # variables; the linear algebra is dense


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


def without_referee(answer: RecordedAnswer, cause: str) -> ModelRuling:
    """Rule on an answer to a case whose model the referee does not have."""
    if answer.status == Status.FAILED:
        return ModelRuling(Verdict.FAILED, answer.message)
    return ModelRuling(Verdict.UNSETTLED, cause)


class Referee:
    """Finds and proves a case's optimum, with the answers' help, and rules on each of them."""

    def __init__(
        self, nlp: NLP, answers: Mapping[AnswerKey, RecordedAnswer], judging: Judging
    ) -> None:
        self._nlp = nlp
        self._tolerances = judging.tolerances
        self.optima = optima = Optima(nlp, judging.starts)
        self._no_reference = nlp.contradiction or too_large(nlp)
        if not (self._no_reference or judging.starts):
            self._no_reference = "no search was asked for"
        self._unconverged = ""  # why an answer as good as the best point is not accepted
        searches = not self._no_reference
        if searches:
            optima.search()
        self._points: dict[AnswerKey, Array] = {}
        self._faults: dict[AnswerKey, str] = {}
        for key, answer in answers.items():
            try:
                if answer.point is not None:
                    self._points[key] = self.completed(answer.point)
            except InputError as error:
                self._faults[key] = str(error)
        for point in self._points.values():
            if searches:
                optima.follow(point)
            elif judging.starts:
                optima.note(point, optima.scales(point).x)
        if nlp.contradiction:
            self.proof = Proof(Proved.INFEASIBLE.value)
        elif not searches:
            self.proof = Proof(proof_message=self._no_reference)
        else:
            self.proof = prove(nlp, optima, judging.proof_nodes)
            if not self.proof.proved:
                self._unconverged = optima.search_on()
                self._renew_gap()
            self._no_reference = self._doubt()
        self._scales = optima.scales()

    def ruling(self, key: AnswerKey, answer: RecordedAnswer) -> ModelRuling:
        """Rule on an answer. A solver that stopped at a limit has failed, but is measured."""
        if key in self._faults:
            return ModelRuling(Verdict.FAILED, self._faults[key])
        found = self._of_point(self._points[key]) if key in self._points else self._of_no_point()
        is_in_doubt = answer.status == Status.OPTIMAL and answer.message
        if answer.status == Status.FAILED or (is_in_doubt and found.verdict != Verdict.AGREE):
            reason = answer.message or "it gave no reason"
            return found._replace(verdict=Verdict.FAILED, reason=reason, fault=Fault.NONE)
        return found

    def errors(self, iterates: tuple[Values, ...]) -> list[Pair]:
        """Return the error of each iterate, in the point and in the cost."""
        if self._no_reference:
            return []
        points = list(map(self.completed, iterates))
        costs = [float(self._nlp.precise.values(point.tolist())[0]) for point in points]
        return list(map(self._errors, points, costs))

    def completed(self, values: Values) -> Array:
        """Return a whole point. The equalities must determine each variable that was not given."""
        nlp = self._nlp
        point = np.array([values.get(position, np.nan) for position in nlp.positions])
        lacking = np.flatnonzero(np.isnan(point))
        if not len(lacking):
            return point
        sizes = self.optima.scales().x
        middle = np.clip(-nlp.start, nlp.data.lower + sizes / 100, nlp.data.upper)
        guesses = [*(each.point for each in self.optima.found[:1]), nlp.start, middle]
        ends = [
            _solved_for(nlp, np.where(np.isnan(point), x, point), lacking, sizes) for x in guesses
        ]
        beyond = [
            max(
                distance(np.clip(e.point, nlp.data.lower, nlp.data.upper), e.point, sizes),
                e.residual,
            )
            for e in ends
        ]
        fitting = [end for end, miss in zip(ends, beyond, strict=True) if miss <= _CLEARLY_BETTER]
        best = fitting[0] if fitting else ends[int(np.argmin(beyond))]
        is_open = best.is_open.copy()
        for other in (each for each in fitting if each.residual <= _SOLVED):
            is_open |= (np.abs(other.point - best.point) / sizes)[lacking] > _AT_AN_OPTIMUM
        if is_open.any():
            names = [
                nlp.variables[k].name
                for k in sorted(lacking[is_open], key=nlp.positions.__getitem__)
            ]
            raise InputError(f"it lacks {listed(names)}, which the equalities do not determine")
        return best.point

    def _renew_gap(self) -> None:
        """Measure the gap from the best optimum, which further starts may have improved."""
        if self.optima.found and not math.isnan(self.proof.bound):
            short = self.optima.found[0].cost - self._nlp.sign * self.proof.bound
            self.proof = self.proof._replace(gap=max(short, 0.0) / self.optima.scales().cost)

    def _doubt(self) -> str:
        """Say why the referee has no point to measure from, or return ""."""
        optima = self.optima
        if self.proof.proved == Proved.INFEASIBLE:
            return "the model is proved infeasible"
        if not optima.found and optima.unrefined is None:
            return "the referee found no feasible point, which is no proof that there is none"
        least = optima.unrefined[0] if optima.unrefined else math.inf
        if optima.found and optima.found[0].cost - least <= _CLEARLY_BETTER * optima.scales().cost:
            return ""
        if self.proof.proved:
            self.proof = Proof(proof_message="a feasible point beats the bound, so it is no proof")
        return (
            "the referee cannot verify the KKT conditions at the best feasible point that it "
            "found; the model may be unbounded, not smooth there, or degenerate"
        )

    def _of_no_point(self) -> ModelRuling:
        if self.proof.proved == Proved.INFEASIBLE:
            return ModelRuling(Verdict.AGREE)
        if self.optima.found or self.optima.unrefined:
            reason = "it says infeasible, but the referee has a feasible point"
            return ModelRuling(Verdict.DISAGREE, reason)
        return ModelRuling(Verdict.UNSETTLED, self._no_reference)

    def _of_point(self, point: Array) -> ModelRuling:
        nlp = self._nlp
        tolerances = self._tolerances
        found = nlp.assess(point, self._scales.x)
        ruling = ModelRuling(
            Verdict.AGREE, "", Fault.NONE, point, nlp.sign * found.cost, found.violation
        )
        if not self._no_reference:
            point_error, cost_error = self._errors(point, found.cost)
            ruling = ruling._replace(point_error=point_error, cost_error=cost_error)

        def rejected(fault: Fault, reason: str) -> ModelRuling:
            return ruling._replace(verdict=Verdict.DISAGREE, fault=fault, reason=reason)

        def unsettled(reason: str) -> ModelRuling:
            return ruling._replace(verdict=Verdict.UNSETTLED, reason=reason)

        if reason := nlp.contradiction or _infeasibility(found, tolerances):
            return rejected(Fault.INFEASIBLE, f"it is infeasible: {reason}")
        if math.isnan(found.cost):
            return unsettled(
                "the model cannot be evaluated at its point, as where a formula is 0/0"
            )
        if self._no_reference:
            if (better := self._better_than(found.cost)) is None:
                return unsettled(self._no_reference)
            reason = f"a feasible point has the objective {nlp.sign * better:.10g}"
            return rejected(Fault.INEXACT, f"{reason}, against its {ruling.objective:.10g}")
        if not (ruling.point_error > tolerances.x or ruling.cost_error > tolerances.objective):
            return (
                unsettled(f"it is the best point found, but {self._unconverged}")
                if self._unconverged
                else ruling
            )
        if other := self._other_optimum(point, found.cost):
            here, best = (nlp.sign * each.cost for each in (other, self.optima.found[0]))
            what = (
                "another local optimum"
                if other.is_isolated
                else "a degenerate local optimum or saddle"
            )
            return rejected(
                Fault.LOCAL, f"it is {what}, with the objective {here:.10g} against {best:.10g}"
            )
        errors = f"{ruling.cost_error:.2g} in cost"
        if not math.isnan(ruling.point_error):
            errors = f"{ruling.point_error:.2g} in the variables and {errors}"
        return rejected(Fault.INEXACT, f"it is inexact: {errors} from the best point found")

    def _better_than(self, cost: float) -> float | None:
        """Return the cost of a feasible point that clearly beats this one, if one is known."""
        optima = self.optima
        rivals = [(each.cost, _CLEARLY_BETTER) for each in optima.found[:1]]
        rivals += [(optima.unrefined[0], _BEYOND_A_CUSP)] if optima.unrefined else []
        for rival, margin in rivals:
            # Where the cost varies far more over the starts, its own size is the better measure.
            scale = min(
                self._scales.cost, max(abs(cost), abs(rival), _BEYOND_A_CUSP * self._scales.cost)
            )
            if cost - rival > max(margin, self._tolerances.objective) * scale:
                return rival
        return None

    def _excess(self, cost: float) -> float:
        """Return by how much a cost is worse than the best, over the cost's scale."""
        return (cost - self.optima.found[0].cost) / self._scales.cost

    def _errors(self, point: Array, cost: float) -> Pair:
        """Measure from the nearest of the optima that are as good as the best."""
        tolerances = self._tolerances
        best = [
            each for each in self.optima.found if self._excess(each.cost) <= tolerances.objective
        ]
        distances = [
            distance(point, each.point, self._scales.x) for each in best if each.is_isolated
        ]
        error = min(distances, default=math.nan)
        if error > tolerances.x and len(distances) < len(best):
            error = math.nan  # it may be anywhere among the others
        return error, abs(self._excess(cost))

    def _other_optimum(self, point: Array, cost: float) -> Optimum | None:
        """Return the worse local optimum at which a point is, if it is nearer no better one."""
        found = self.optima.found
        nearest = min(found, key=lambda each: distance(point, each.point, self._scales.x))
        candidates = (
            [nearest] if distance(point, nearest.point, self._scales.x) < _AT_AN_OPTIMUM else []
        )
        flat = (each for each in found if not each.is_isolated)
        candidates += [
            each for each in flat if abs(cost - each.cost) < _CLEARLY_BETTER * self._scales.cost
        ]
        return next(
            (each for each in candidates if self._excess(each.cost) > self._tolerances.objective),
            None,
        )


def _infeasibility(found: Assessed, tolerances: Tolerances) -> str:
    if found.beyond_bounds > tolerances.x:
        return f"its point is {found.beyond_bounds:.2g} outside the bounds"
    if found.beyond_constraints > tolerances.objective:
        return (
            f"it misses {found.culprit} by {found.beyond_constraints:.2g} of that constraint's size"
        )
    return ""


class _Completion(NamedTuple):
    point: Array
    residual: float  # the largest, over its equality's scale
    is_open: Array  # for each variable that was lacking, whether the equalities leave it free


def _solved_for(nlp: NLP, start: Array, lacking: Array, sizes: Array) -> _Completion:
    """Solve the equalities for some variables, by the Gauss-Newton method."""
    from scipy.linalg import null_space  # slow to import

    rows = np.flatnonzero(nlp.lower == nlp.upper)
    if not len(rows) or len(lacking) > _MOST_COMPLETED:
        return _Completion(start, math.inf, np.ones(len(lacking), dtype=bool))
    row_sizes = nlp.row_sizes(start, sizes)[rows]
    point = start.copy()
    for _ in range(50):
        residuals = (nlp.values(point)[1 + rows] - nlp.lower[rows]) / row_sizes
        matrix = (
            nlp.jacobian(point)[1 + rows][:, lacking].toarray()
            * sizes[lacking]
            / row_sizes[:, None]
        )
        if not np.isfinite([*residuals, matrix.sum()]).all():
            return _Completion(start, math.inf, np.ones(len(lacking), dtype=bool))
        step = np.linalg.lstsq(matrix, -residuals)[0]
        point[lacking] += step * sizes[lacking]
        if np.abs(step).max() < _SOLVED:
            break
    involved = np.abs(matrix).max(axis=1) > 0  # the others concern only what was given
    is_open = np.abs(null_space(matrix, rcond=1e-10)).max(axis=1, initial=0) > 1e-8
    return _Completion(point, float(np.abs(residuals[involved]).max(initial=0)), is_open)
