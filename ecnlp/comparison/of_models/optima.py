"""The local optima of a model that many starts lead to. That proves nothing global."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ecnlp.arrays import Array
from ecnlp.comparison.of_models.nlp import NLP, Scales
from ecnlp.comparison.of_models.refinement import Optimum, refined

if TYPE_CHECKING:
    from ecnlp.ipopt.job import Job

FIRST_STARTS = 17  # the model's own, and 16 of a Sobol set
MAX_VARIABLES = 200
MAX_ROWS = 400  # constraints; the linear algebra is dense
MAX_OPERANDS = 50_000  # in the model's expressions; each takes some microseconds
_REACH = 5  # where no bound is near, a variable starts within so many of its sizes of its start
_SAME = 1e-6  # Ipopt's points that are this close need only one refinement
_SAME_OPTIMUM = 1e-10
_FEASIBLE = 1e-12  # for a point that could not be refined to count
# A small barrier keeps Ipopt in the basin where it starts, and off the middle of the bounds.
_OPTIONS = {"tol": 1e-9, "mu_init": 1e-4, "max_iter": 200, "bound_relax_factor": 0.0}
_FROM_AN_ANSWER = _OPTIONS | {"mu_init": 1e-8, "bound_push": 1e-8, "bound_frac": 1e-8}


def distance(point: Array, reference: Array, sizes: Array) -> float:
    """Return the largest difference in a variable, over its size."""
    return float((np.abs(point - reference) / np.maximum(sizes, np.abs(reference))).max())


def too_large(nlp: NLP) -> str:
    """Say why the referee does not search this model, or return ""."""
    for count, most, what in (
        (nlp.size, MAX_VARIABLES, "free variables"),
        (len(nlp.constraints), MAX_ROWS, "constraints"),
        (len(nlp.precise), MAX_OPERANDS, "operands in its expressions"),
    ):
        if count > most:
            return f"the model has {count:,} {what}, and the referee searches up to {most:,}"
    return ""


def starts_needed(optima: int) -> int:
    """Return the starts N from which W optima are taken to be all, by Boender and Rinnooy Kan.

    Their estimate W (N - 1) / (N - W - 2) of the number of optima is then below W + 1/2.
    """
    return 2 * optima**2 + 3 * optima + 3


@dataclass
class _Multistart:
    """Ipopt's runs from one box of starts, in units of one guess at the variables' sizes."""

    sizes: Array
    job: "Job"
    starts: Array
    runs: int = 0
    costs: list[float] = field(default_factory=list)  # of the optimum of each run that reached one


class Optima:
    """What the search has found so far."""

    def __init__(self, nlp: NLP, budget: int) -> None:
        self.found: list[Optimum] = []  # the best first
        self.unrefined: tuple[float, Array] | None = None  # the best feasible point of the others
        self._nlp = nlp
        self._budget = budget
        self._finest = np.min(nlp.ranges, axis=0)
        self._tried: list[tuple[Array, Optimum]] = []  # rough points, and what they led to
        self._searches = [
            _Multistart(
                sizes, nlp.job(sizes, nlp.typical_movements(sizes)), _starts(nlp, sizes, budget)
            )
            for sizes in nlp.ranges
        ]
        self._costs_of_starts = [
            np.array([nlp.values(start)[0] for start in each.starts[:FIRST_STARTS]])
            for each in self._searches
        ]

    def search(self) -> None:
        """Run Ipopt from the first starts, and refine where it ends."""
        for each in self._searches:
            while each.runs < min(FIRST_STARTS, self._budget):
                self._run_next(each)

    def search_on(self) -> str:
        """Go on until the count of optima has converged. Say why it has not, or return ""."""
        for each in self._searches:
            while each.costs and len(each.costs) < (needed := starts_needed(self._count(each))):
                if each.runs + needed - len(each.costs) > self._budget:
                    return (
                        f"the count of local optima is {self._count(each)} after {each.runs} "
                        f"starts, and it would take {needed} that reach one to trust it; give "
                        "more starts"
                    )
                self._run_next(each)
        return "" if any(each.costs for each in self._searches) else "no start led to an optimum"

    def follow(self, point: Array) -> None:
        """Look for an optimum near a point, which may be one that no start has found."""
        for each in self._searches:
            if self._refine(point, each.sizes) is None:
                self._refine(self._ipopt(each, point, _FROM_AN_ANSWER), each.sizes)

    def note(self, point: Array, sizes: Array) -> None:
        """Keep a point that is no known optimum, if it is feasible and the best such."""
        assessed = self._nlp.assess(point, sizes)
        is_feasible = (
            assessed.beyond_bounds <= _FEASIBLE and assessed.beyond_constraints <= _FEASIBLE
        )
        if is_feasible and (self.unrefined is None or assessed.cost < self.unrefined[0]):
            self.unrefined = assessed.cost, point

    def scales(self, point: Array | None = None) -> Scales:
        """Return the scales at the best point so far, or at this one if there is none."""
        nlp = self._nlp
        if self.found:
            return self.scales_at(self.found[0])
        if self.unrefined:
            point = self.unrefined[1]
        point = nlp.start if point is None else np.clip(point, nlp.data.lower, nlp.data.upper)
        return self.scales_at(Optimum(point, nlp.values(point)[0], False, np.zeros(len(nlp.lower))))

    def scales_at(self, optimum: Optimum) -> Scales:
        """Return an optimum's scales.

        A cost near 0 counts against how much it varies: over the starts, or over the variables'
        scales if that is less. The curvature alone would be far too much in a narrow well.
        """
        nlp = self._nlp
        spreads = [
            np.abs(costs[np.isfinite(costs)] - optimum.cost) for costs in self._costs_of_starts
        ]
        variation = min((float(np.median(each)) for each in spreads if len(each)), default=math.nan)
        sizes = np.maximum(self._finest, np.abs(optimum.point))
        if optimum.is_isolated:
            sizes = nlp.sizes_at(optimum.point, optimum.multipliers)
            hessian = np.abs(nlp.hessian(optimum.point, optimum.multipliers).diagonal())
            bends = np.nan_to_num(hessian, posinf=0.0) * sizes**2 / 2
            slopes = np.nan_to_num(
                np.abs(nlp.jacobian(optimum.point)[[0]].toarray()[0]), posinf=0.0
            )
            variation = float(np.fmin(variation, (slopes * sizes + bends).max()))
        return Scales(sizes, nlp.cost_scale(optimum.cost, variation))

    def _count(self, search: _Multistart) -> int:
        """Count the optima. Those of equal cost are one, or a periodic model would never stop."""
        steps = np.diff(np.unique(search.costs))
        return 1 + (int((steps > _SAME_OPTIMUM * self.scales().cost).sum()) if len(steps) else 0)

    def _run_next(self, search: _Multistart) -> None:
        point = self._ipopt(search, search.starts[search.runs], _OPTIONS)
        search.runs += 1
        if optimum := self._refine(point, search.sizes):
            search.costs.append(optimum.cost)

    def _ipopt(self, search: _Multistart, start: Array, options: dict[str, float]) -> Array:
        from ecnlp.ipopt import builds, job  # loads CasADi

        nlp = self._nlp
        task = replace(search.job.started_at(start / search.sizes), options=options)
        if np.count_nonzero(nlp.lower == nlp.upper) >= nlp.size:
            run = job.with_spare_variable(task, builds.run)  # or Ipopt ignores the objective
        else:
            run = builds.run(task)
        return np.clip(run.x * search.sizes, nlp.data.lower, nlp.data.upper)

    def _refine(self, point: Array, sizes: Array) -> Optimum | None:
        if not np.isfinite(point).all():
            return None
        for earlier, known in self._tried:
            if distance(point, earlier, self._finest) < _SAME and (
                known.is_isolated or len(self._searches) == 1
            ):
                return known
        optimum = refined(self._nlp, point, sizes)
        if optimum is None:
            self.note(point, self._finest)
            return None
        self._tried.append((point, optimum))
        twins = [other for other in self.found if self._are_one(optimum, other)]
        if not twins or (optimum.is_isolated and not any(each.is_isolated for each in twins)):
            others = [other for other in self.found if not any(other is twin for twin in twins)]
            self.found = sorted([*others, optimum], key=lambda each: each.cost)
        return optimum

    def _are_one(self, one: Optimum, other: Optimum) -> bool:
        """Tell whether two optima count as one. Those that are not isolated go by their cost."""
        apart = distance(one.point, other.point, self._finest)
        if one.is_isolated or other.is_isolated:
            return apart < (_SAME_OPTIMUM if one.is_isolated and other.is_isolated else _SAME)
        return abs(one.cost - other.cost) <= _SAME_OPTIMUM * self.scales_at(other).cost


def _starts(nlp: NLP, sizes: Array, count: int) -> Array:
    """Return the model's start, and then a Sobol set within the bounds and the reach."""
    from scipy.stats import qmc  # slow to import

    low = np.maximum(nlp.data.lower, nlp.start - _REACH * sizes)
    high = np.minimum(nlp.data.upper, nlp.start + _REACH * sizes)
    if nlp.size > MAX_VARIABLES:  # it gets no search, and a few points show how its cost varies
        shares = np.random.default_rng(0).random((2, nlp.size))
    else:
        shares = qmc.Sobol(nlp.size, seed=0).random_base2(math.ceil(math.log2(max(count, 16))))
    return np.vstack([nlp.start, low + shares * (high - low)])
