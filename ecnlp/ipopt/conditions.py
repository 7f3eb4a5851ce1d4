"""The first-order conditions at Ipopt's last point, checked without Ipopt."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ecnlp.ipopt.derivatives import Evaluator
from ecnlp.ipopt.job import Job, Run

TOLERANCE = 1e-5  # of a slope, against the terms that it sums, or 1 if they are smaller
FEASIBILITY = COMPLEMENTARITY = 1e-4  # Ipopt's own limits, before any scaling
_ROUNDING = 1e-9  # a residual passes if moving x by this share of itself would explain it


def violation(job: Job, run: Run) -> str:
    """Which condition the point and its multipliers break, or "" if none."""
    derivatives, numbers, x = job.derivatives, job.numbers, run.x
    slope_limit, gap_limit, product_limit = _limits(job.options)
    weights = np.append(1.0, -run.row_multipliers)
    levels = Evaluator(derivatives.values, numbers.parameters)(x)
    first = Evaluator(derivatives.jacobian, numbers.parameters)(x)
    second = Evaluator(derivatives.hessian, numbers.parameters)(x, weights)
    if not (np.isfinite(levels).all() and np.isfinite(first).all()):
        return "the model cannot be evaluated at its point"

    # A negative obj_scaling_factor is Ipopt's way to maximise, and turns each multiplier round.
    sense = np.sign(job.options.get("obj_scaling_factor", 1))
    of_bounds = run.lower_multipliers + run.upper_multipliers
    for what, level, lower, upper, multiplier in (
        ("constraint", levels[1:], numbers.row_lower, numbers.row_upper, run.row_multipliers),
        ("bound", x, numbers.lower, numbers.upper, of_bounds),
    ):
        size = np.maximum(1.0, np.abs(level))
        if (gap := np.maximum(lower - level, level - upper) / size).max(initial=0) > gap_limit:
            return f"a {what} is broken by {gap.max():.1e}"
        room = np.minimum(np.where(sense * multiplier > 0, level - lower, upper - level) / size, 1)
        product = np.where(lower < upper, room * np.minimum(np.abs(multiplier), 1), 0)
        if product.max(initial=0) > product_limit:
            return f"a {what} that does not bind has a multiplier"

    def by_variable(columns: Any, values: Any) -> Any:
        return np.bincount(columns, values, minlength=len(x))

    (rows, columns), (i, j) = derivatives.jacobian_entries, derivatives.hessian_entries
    terms, bends = weights[rows] * first, np.nan_to_num(np.abs(second), posinf=0)
    residual = np.abs(by_variable(columns, terms) - of_bounds) * (numbers.lower < numbers.upper)
    allowed = slope_limit * np.maximum(1.0, by_variable(columns, np.abs(terms)))
    allowed += _ROUNDING * (by_variable(i, bends * abs(x[j])) + by_variable(j, bends * abs(x[i])))
    if not (residual <= allowed).all():
        return f"the Lagrangian still has a slope of {residual[np.argmax(residual / allowed)]:.1e}"
    return ""


def _limits(options: Mapping[str, Any]) -> tuple[float, float, float]:
    """A user who asks Ipopt for less is held to no more."""

    def loosest(least: float, name: str) -> float:
        return max(least, options.get(name, 0), options.get(f"acceptable_{name}", 0))

    slope = loosest(TOLERANCE / 10, "tol") * 10
    gap = loosest(FEASIBILITY, "constr_viol_tol") + options.get("bound_relax_factor", 0)
    return slope, gap, loosest(COMPLEMENTARITY, "compl_inf_tol") + 10 * options.get("mu_target", 0)
