"""From a rough point to a local optimum, by Newton's method on the KKT conditions.

The residuals are worked out at high precision, and the KKT matrix in double precision. So each step
gains about as many digits as a solve in double precision has.
"""

from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array
from ecnlp.comparison.of_models.nlp import NLP
from ecnlp.comparison.of_models.precise import Real, mp

_NEARLY_ACTIVE = 1e-6  # a row with less slack, over its size, is first taken to be active
_LAST_STEP = 1e-22  # relative; Newton's method has converged after a step below this
_MAX_STEPS = 12
_GUESSES = 8  # at the active set
_ZERO = 1e-18  # a scaled slack or multiplier at high precision
# Where the KKT matrix is singular, convergence is only linear. A point then counts if it has so
# small a residual.
_ROUGH_RESIDUAL = 1e-11
_SINGULAR = 1e-10  # an eigenvalue or singular value, against the largest


class Optimum(NamedTuple):
    """A point that meets the first-order conditions, and has no direction of negative curvature."""

    point: Array
    cost: float
    is_isolated: bool  # whether the second-order sufficient condition holds, so the point is known


class _Stationary(NamedTuple):
    point: list[Real]
    multipliers: Array  # by row, over the size of the cost's gradient and times the row's size
    hessian: Array  # of the Lagrangian, with these three scaled alike
    jacobian: Array
    cost: float
    slacks: tuple[Array, Array]  # to each row's lower and upper bound, over the row's size
    has_converged: bool


def refined(nlp: NLP, start: Array) -> Optimum | None:
    """Return the local optimum near a point, or None if Newton's method finds none.

    Each row is taken to stand at its lower bound (+1), at its upper bound (-1), or at neither (0).
    That guess is corrected until the point is feasible and the multipliers have the right signs.
    """
    levels = np.array([float(level) for level in nlp.precise.values(start.tolist())[1:]])
    reach = _NEARLY_ACTIVE * nlp.row_sizes(start)
    is_equality = nlp.lower == nlp.upper
    sides = np.where(levels - nlp.lower <= nlp.upper - levels, 1, -1)
    sides *= is_equality | (np.minimum(levels - nlp.lower, nlp.upper - levels) <= reach)
    guessed: set[tuple[int, ...]] = set()
    for _ in range(_GUESSES):
        if tuple(sides) in guessed:  # they can cycle where no feasible point is near
            return None
        guessed.add(tuple(sides))
        found = _newton(nlp, start, sides)
        if found is None:
            # Nearly active rows may contradict one another. Free the one with the most slack.
            slack = np.minimum(levels - nlp.lower, nlp.upper - levels) / (reach + 1e-300)
            candidates = np.flatnonzero((sides != 0) & ~is_equality)
            if not len(candidates):
                return None
            sides[candidates[slack[candidates].argmax()]] = 0
            continue
        zero = _ZERO if found.has_converged else _ROUGH_RESIDUAL
        above_lower, below_upper = found.slacks
        slack = np.where(sides == 0, np.minimum(above_lower, below_upper), 0.0)
        pressures = np.where(is_equality, 0.0, sides * found.multipliers)
        if slack.min() < -zero:
            sides[slack.argmin()] = 1 if above_lower[slack.argmin()] < 0 else -1
        elif pressures.min() < -zero:
            sides[pressures.argmin()] = 0
        else:
            is_strong = is_equality | (pressures > zero)
            is_weak = ~is_strong & (np.minimum(above_lower, below_upper) <= zero)
            return _checked(found, is_strong, is_weak)
    return None


def _newton(nlp: NLP, start: Array, sides: Array) -> _Stationary | None:
    """Solve the KKT equations of an active set. A singular step is the shortest that fits."""
    active = np.flatnonzero(sides)
    targets = np.where(sides > 0, nlp.lower, nlp.upper)[active].tolist()
    point = [mp.mpf(x) for x in start.tolist()]
    multipliers = [mp.zero] * len(sides)
    sizes = np.maximum(1.0, np.abs(start))
    row_sizes = nlp.row_sizes(start)
    row_sizes[row_sizes == 0] = 1.0
    step_size = np.inf
    for count in range(_MAX_STEPS + 1):
        rough = np.array(point, dtype=float)
        gradients = nlp.jacobian(rough) * sizes
        jacobian = gradients[1:] / row_sizes[:, None]
        if not np.isfinite(gradients[[0, *(1 + active)]]).all():
            return None
        if count == 0:
            first = np.linalg.lstsq(jacobian[active].T, gradients[0], rcond=_SINGULAR)[0]
            for k, multiplier in zip(active, first / row_sizes[active], strict=True):
                multipliers[k] = mp.mpf(multiplier)
        rough_multipliers = np.array(multipliers, dtype=float)
        hessian = nlp.hessian(rough, rough_multipliers) * np.outer(sizes, sizes)
        if count == 0:
            unit = max(np.abs(gradients[0]).max(), np.abs(hessian).max()) or 1.0  # of the cost
        weights = [1, *(-multiplier for multiplier in multipliers)]
        (cost, *levels), gradient = nlp.precise.values_and_gradient(point, weights)
        gaps = [levels[k] - target for k, target in zip(active, targets, strict=True)]
        residual = np.append(
            np.array(gradient, dtype=float) * sizes / unit,
            np.array(gaps, dtype=float) / row_sizes[active],
        )
        if not np.isfinite([*residual, float(cost), unit, *hessian.ravel()]).all():
            return None
        if step_size < _LAST_STEP or count == _MAX_STEPS:
            break
        corner = np.zeros((len(active), len(active)))
        matrix = np.block([[hessian / unit, jacobian[active].T], [jacobian[active], corner]])
        step = np.linalg.lstsq(matrix, -residual, rcond=1e-14)[0]
        step_size = np.abs(step).max()
        if np.abs(step[: nlp.size]).max() > 1:  # it has left the neighbourhood
            return None
        point = [x + dx for x, dx in zip(point, (step[: nlp.size] * sizes).tolist(), strict=True)]
        for k, change in zip(active, step[nlp.size :].tolist(), strict=True):
            multipliers[k] -= change * unit / row_sizes[k]
    # With huge multipliers, even a tiny gap in a constraint is worth much of the cost.
    worth_of_gaps = np.abs(rough_multipliers[active]) @ np.abs(np.array(gaps, dtype=float)) / unit
    if max(np.abs(residual).max(), worth_of_gaps) > _ROUGH_RESIDUAL:
        return None
    above = [level - bound for level, bound in zip(levels, nlp.lower.tolist(), strict=True)]
    below = [bound - level for level, bound in zip(levels, nlp.upper.tolist(), strict=True)]
    slacks = np.array(above, dtype=float) / row_sizes, np.array(below, dtype=float) / row_sizes
    if np.isnan(slacks).any():
        return None
    return _Stationary(
        point,
        rough_multipliers * row_sizes / unit,
        hessian / unit,
        jacobian,
        float(cost),
        slacks,
        has_converged=step_size < _LAST_STEP and np.abs(residual).max() < _ZERO,
    )


def _checked(found: _Stationary, is_strong: Array, is_weak: Array) -> Optimum | None:
    """Check the second-order conditions. A weakly active row may be left, one at a time."""

    def least_curvature(is_held: Array) -> float:
        """Return the least eigenvalue of the Hessian on the null space of these rows."""
        from scipy.linalg import null_space  # slow to import

        directions = np.eye(len(found.point))
        if is_held.any():
            directions = null_space(found.jacobian[is_held], rcond=_SINGULAR)
        if not directions.size:
            return np.inf
        return float(np.linalg.eigvalsh(directions.T @ found.hessian @ directions)[0])

    curvature = least_curvature(is_strong)
    if curvature < -_SINGULAR:
        held = is_strong | is_weak
        released = [held & (np.arange(len(held)) != k) for k in np.flatnonzero(is_weak)]
        if any(least_curvature(rows) < -_SINGULAR for rows in released or [held]):
            return None
    is_isolated = found.has_converged and curvature > _SINGULAR
    return Optimum(np.array(found.point, dtype=float), found.cost, bool(is_isolated))
