"""The local optima of a model that many starts lead to. That proves nothing global."""

import math
from dataclasses import replace

import numpy as np

from ecnlp.arrays import Array
from ecnlp.comparison.of_models.nlp import NLP
from ecnlp.comparison.of_models.refinement import Optimum, refined

STARTS = 16  # besides the model's own
MAX_VARIABLES = 200
MAX_ROWS = 400  # constraints; the linear algebra is dense
MAX_OPERANDS = 50_000  # in the model's expressions; each takes some microseconds
_REACH = 5  # an unbounded variable starts within so many times max(1, |start|) of its start
_SAME = 1e-6  # Ipopt's points that are this close need only one refinement
_SAME_OPTIMUM = 1e-10
_FEASIBLE = 1e-9  # for a point that could not be refined to count
# A small barrier keeps Ipopt in the basin where it starts, and off the middle of the bounds.
_OPTIONS = {"tol": 1e-9, "mu_init": 1e-4, "max_iter": 200, "bound_relax_factor": 1e-10}
_FROM_AN_ANSWER = _OPTIONS | {"mu_init": 1e-8, "bound_push": 1e-8, "bound_frac": 1e-8}


def distance(point: Array, reference: Array) -> float:
    """Return the largest difference in a variable x, over max(1, |x|)."""
    return float((np.abs(point - reference) / np.maximum(1.0, np.abs(reference))).max())


def too_large(nlp: NLP) -> str:
    """Say why the referee does not search this model, or return ""."""
    for count, most, what in (
        (nlp.size, MAX_VARIABLES, "free variables"),
        (len(nlp.lower) - nlp.size, MAX_ROWS, "constraints"),
        (len(nlp.precise), MAX_OPERANDS, "operands in its expressions"),
    ):
        if count > most:
            return f"the model has {count:,} {what}, and the referee searches up to {most:,}"
    return ""


class Optima:
    """What the search has found so far."""

    def __init__(self, nlp: NLP) -> None:
        self.found: list[Optimum] = []  # the best first
        self.least_unrefined = math.inf  # the cost of a feasible point that is no known optimum
        self._nlp = nlp
        self._tried: list[tuple[Array, Optimum]] = []  # rough points, and what they led to

    def search(self) -> None:
        """Run Ipopt from the model's start and from a Sobol set, and refine where it ends."""
        for start in _starts(self._nlp):
            self._refine(self._ipopt(start, _OPTIONS))

    def follow(self, answer: Array) -> None:
        """Look for an optimum near a solver's answer, which may be one that no start has found."""
        if self._refine(answer) is None:
            self._refine(self._ipopt(answer, _FROM_AN_ANSWER))

    def _ipopt(self, start: Array, options: dict[str, float]) -> Array:
        from ecnlp.ipopt import builds, job

        data = replace(self._nlp.data, start=start)
        task = job.Job(self._nlp.derivatives, data, options)
        if np.count_nonzero(self._nlp.lower == self._nlp.upper) >= self._nlp.size:
            run = job.with_spare_variable(task, builds.run)  # or Ipopt ignores the objective
        else:
            run = builds.run(task)
        return np.clip(run.x, data.lower, data.upper)

    def _refine(self, point: Array) -> Optimum | None:
        if not np.isfinite(point).all():
            return None
        for earlier, known in self._tried:
            if distance(point, earlier) < _SAME:
                return known
        optimum = refined(self._nlp, point)
        if optimum is None:
            assessed = self._nlp.assess(point)
            if max(assessed.beyond_bounds, assessed.beyond_constraints) <= _FEASIBLE:
                self.least_unrefined = min(self.least_unrefined, assessed.cost)
            return None
        self._tried.append((point, optimum))
        if not any(_are_one(optimum, other) for other in self.found):
            self.found = sorted([*self.found, optimum], key=lambda each: each.cost)
        return optimum


def _are_one(one: Optimum, other: Optimum) -> bool:
    """Tell whether two optima count as one. Those that are not isolated go by their cost."""
    if one.is_isolated and other.is_isolated:
        return distance(one.point, other.point) < _SAME_OPTIMUM
    if one.is_isolated or other.is_isolated:
        return distance(one.point, other.point) < _SAME
    return math.isclose(one.cost, other.cost, rel_tol=_SAME_OPTIMUM, abs_tol=_SAME_OPTIMUM)


def _starts(nlp: NLP) -> Array:
    from scipy.stats import qmc  # slow to import

    data = nlp.data
    own = np.clip(data.start, data.lower, data.upper)
    reach = _REACH * np.maximum(1.0, np.abs(own))
    low = np.where(np.isfinite(data.lower), data.lower, own - reach)
    high = np.where(np.isfinite(data.upper), data.upper, own + reach)
    shares = qmc.Sobol(nlp.size, seed=0).random(STARTS)
    return np.vstack([own, low + shares * (high - low)])
