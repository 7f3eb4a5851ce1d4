"""The first-order conditions at Ipopt's last point, checked without Ipopt.

On a kink of abs, max or min, the derivative is the mean of those on its two sides. Where the
Lagrangian bends upwards there, that is a subgradient, and the conditions still mean what they
should. Where it bends downwards, they can hold on a peak.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ecnlp.arrays import Array
from ecnlp.ipopt.derivatives import KINKED, Derivatives, Evaluator, evaluated
from ecnlp.ipopt.job import Job, Options, Run
from ecnlp.ipopt.terms import Shape

TOLERANCE = 1e-5  # of a derivative, against the terms that it sums or else the cost's unit
FEASIBILITY = COMPLEMENTARITY = 1e-4  # Ipopt's own limits, before any scaling
_ROUNDING = 1e-9  # a residual passes if moving x by this share of itself would explain it


def violation(job: Job, run: Run) -> str:
    """Say which condition the point and its multipliers break, or "" if none."""
    numbers = job.numbers
    levels = _levels(job, run.x)
    jacobian = Evaluator(job.derivatives.jacobian, numbers.parameters)(run.x)
    # A variable that equal bounds pin cannot move, so it needs no finite derivative.
    is_free = numbers.lower < numbers.upper
    jacobian = np.where(is_free[job.derivatives.jacobian_entries[1]], jacobian, 0.0)
    if not (np.isfinite(levels).all() and np.isfinite(jacobian).all()):
        return "the model cannot be evaluated at its point"

    of_bounds = np.where(is_free, run.lower_multipliers + run.upper_multipliers, 0.0)
    rows = levels[1:], numbers.row_lower, numbers.row_upper, run.row_multipliers
    return (
        _unmet("constraint", *rows, job.options)
        or _unmet("bound", run.x, numbers.lower, numbers.upper, of_bounds, job.options)
        or _not_stationary(job, run, jacobian, of_bounds)
    )


def overstep(job: Job, x: Array) -> str:
    """Say so if the cost or a row owes its value to the bounds that Ipopt relaxes, or return ""."""
    if "bound_relax_factor" in job.options:  # the user's own choice, or 0
        return ""
    levels = _levels(job, x)
    inside = _levels(job, np.clip(x, job.numbers.lower, job.numbers.upper))
    units = np.append(_unit_of_cost(job.options), np.ones(len(levels) - 1))
    matters = np.abs(inside - levels) > FEASIBILITY * np.maximum(units, np.abs(levels))
    return "it lies beyond a bound, by enough to change the answer" if matters.any() else ""


def _levels(job: Job, x: Array) -> Array:
    return Evaluator(job.derivatives.values, job.numbers.parameters)(x)


def sense_of(options: Options) -> float:
    """Return -1 under a negative obj_scaling_factor, which is Ipopt's way to maximise."""
    return np.sign(options.get("obj_scaling_factor", 1))


def _unit_of_cost(options: Options) -> float:
    """Return 1, or less for an objective that is scaled up."""
    return 1 / max(1.0, abs(options.get("obj_scaling_factor", 1)))


def _unmet(
    what: str, level: Array, lower: Array, upper: Array, multiplier: Array, options: Options
) -> str:
    """Check feasibility and complementary slackness."""
    size = np.maximum(1.0, np.abs(level))
    gap = (np.maximum(lower - level, level - upper) / size).max(initial=0)
    relaxed_by = options.get("bound_relax_factor", 0)
    if gap > _loosest(FEASIBILITY, "constr_viol_tol", options) + relaxed_by:
        return f"a {what} is broken by {gap:.1e}"

    room = np.where(sense_of(options) * multiplier > 0, level - lower, upper - level) / size
    product = np.minimum(room, 1) * np.minimum(np.abs(multiplier) / _unit_of_cost(options), 1)
    allowed = _loosest(COMPLEMENTARITY, "compl_inf_tol", options) + 10 * options.get("mu_target", 0)
    if product[lower < upper].max(initial=0) > allowed:
        return f"a {what} that does not bind has a multiplier"
    return ""


def _not_stationary(job: Job, run: Run, jacobian: Array, of_bounds: Array) -> str:
    """Check that the Lagrangian is stationary."""
    x = run.x

    def by_variable(columns: Array, values: Array) -> Array:
        return np.bincount(columns, values, minlength=len(x))

    weights = np.append(1.0, -run.row_multipliers)
    rows, columns = job.derivatives.jacobian_entries
    terms = weights[rows] * jacobian
    residual = np.abs(by_variable(columns, terms) - of_bounds)

    second = Evaluator(job.derivatives.hessian, job.numbers.parameters)(x, weights)
    curvature = np.nan_to_num(np.abs(second), posinf=0)
    i, j = job.derivatives.hessian_entries
    sensitivity = by_variable(i, curvature * abs(x[j])) + by_variable(j, curvature * abs(x[i]))
    tolerance = 10 * _loosest(TOLERANCE / 10, "tol", job.options)
    least = _unit_of_cost(job.options) * (np.maximum(1.0, job.scales[1]) if job.scales else 1.0)
    allowed = tolerance * np.maximum(least, by_variable(columns, np.abs(terms)))
    allowed += _ROUNDING * sensitivity
    if (residual <= allowed).all():
        return ""
    return f"the Lagrangian still has a derivative of {residual[np.argmax(residual / allowed)]:.1e}"


def _loosest(least: float, name: str, options: Options) -> float:
    """Return a limit. A user who asks Ipopt for less is held to no more."""
    return max(least, options.get(name, 0), options.get(f"acceptable_{name}", 0))


_ON_IT = 1e-8  # the distance between its two branches, relative to their size or to 1
_FLAT = 1e-7  # a change in derivative that is no kink, as that of x * abs(x)
_STEP = 1e-2  # to a start beside it


class Kink(NamedTuple):
    """One kink under a point."""

    row: int
    bend: float  # of that row; positive if upwards
    variables: Array  # of its term


def kinks_at(derivatives: Derivatives, x: Array, parameters: Array) -> Iterator[Kink]:
    """Yield each kink that x lies on."""
    inputs = np.append(x, parameters)
    for shape, (rows, scales, leaves) in derivatives.kinked.items():
        given = inputs[np.where(leaves >= 0, leaves, len(x) + ~leaves)].T
        gaps, bends = (part.full().T for part in _probe(shape).map(len(rows)).call([given]))
        bends = bends * scales[:, None]
        for term, k in zip(*np.nonzero((gaps < _ON_IT) & (np.abs(bends) > _FLAT)), strict=True):
            yield Kink(int(rows[term]), float(bends[term, k]), leaves[term][leaves[term] >= 0])


def peaks_at(derivatives: Derivatives, x: Array, parameters: Array, weights: Array) -> list[Kink]:
    """List the kinks at which the rows, summed with these weights, bend downwards."""
    kinks = kinks_at(derivatives, x, parameters)
    return [kink for kink in kinks if kink.bend * weights[kink.row] < -_FLAT]


def beside(x: Array, kinks: list[Kink], upper: Array) -> Array:
    """Move the variables of these kinks a little, and leave the others where they are."""
    # Unequal parts also leave the kink of abs(x - y).
    steps = _STEP * np.random.default_rng(0).uniform(0.5, 1, len(x)) * np.maximum(1.0, np.abs(x))
    beside = np.where(x + steps <= upper, x + steps, x - steps)
    moved = x.copy()
    for kink in kinks:
        moved[kink.variables] = beside[kink.variables]
    return moved


@lru_cache(maxsize=256)
def _probe(shape: Shape) -> Any:
    """Return a function from a term's leaves to each kink's distance, and the term's bend there."""
    lifts = ca.SX.sym("lift", len(shape))
    leaves, results, free = evaluated(shape, lifts)
    gradient = ca.gradient(results[-1], lifts)
    gaps = []
    bends = []
    for place, (name, *operands) in enumerate(shape):
        if name not in KINKED or not ca.depends_on(results[place], leaves[free.tolist()]):
            continue
        branches = [results[operand] for operand in operands]
        if name == "abs":
            branches.append(-branches[0])
        distances = ca.fabs(ca.vertcat(*branches) - results[place])
        # One branch is the result itself, so the nearest other one ends the least pair.
        pairs = [distances[i] + distances[j] for i in range(len(branches)) for j in range(i)]
        gaps.append(ca.mmin(ca.vertcat(np.inf, *pairs)) / ca.fmax(1, ca.fabs(results[place])))
        bends.append(-gradient[place] if name == "min" else gradient[place])
    outputs = [ca.vertcat(np.inf, *gaps), ca.vertcat(0, *bends)]
    unlifted = ca.substitute([ca.SX(each) for each in outputs], [lifts], [ca.SX.zeros(len(shape))])
    return ca.Function("probe", [leaves], [ca.densify(each) for each in unlifted])
