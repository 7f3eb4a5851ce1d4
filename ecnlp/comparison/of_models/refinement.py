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
_ZERO = 1e-18  # a scaled residual at high precision
_ROUNDING = 1e-14  # of the data, to which a row holds that is active but not needed
# Where the KKT matrix is singular, convergence is only linear. A point then counts if it has so
# small a residual.
_ROUGH_RESIDUAL = 1e-11
_SINGULAR = 1e-10  # an eigenvalue or singular value, against the largest
_STEEPEST = 1e200  # stands for the infinite derivative of x ** 0.5 at a bound of 0


class Optimum(NamedTuple):
    """A point that meets the first-order conditions, and has no direction of negative curvature."""

    point: Array
    cost: float
    is_isolated: bool  # whether the second-order sufficient condition holds, so the point is known
    multipliers: Array  # by row


class _Stationary(NamedTuple):
    optimum: Optimum  # if it passes the checks
    multipliers: Array  # by row, over the size of the cost's gradient and times the row's size
    hessian: Array  # of the Lagrangian, with these three scaled alike
    jacobian: Array
    slacks: tuple[Array, Array]  # to each row's lower and upper bound, over the row's size
    has_converged: bool


def refined(nlp: NLP, start: Array, sizes: Array) -> Optimum | None:
    """Return the local optimum near a point, or None if Newton's method finds none.

    Each row is taken to be active at its lower bound (+1), at its upper bound (-1), or inactive
    (0). That guess is corrected until the point is feasible and the multipliers have the right
    signs.
    """
    sizes = np.maximum(sizes, np.abs(start))
    levels = nlp.values(start)[1:]
    row_sizes = nlp.row_sizes(start, sizes)
    if np.isnan(levels).any():
        return None
    is_equality = nlp.lower == nlp.upper
    first_slacks = np.minimum(levels - nlp.lower, nlp.upper - levels) / row_sizes
    sides = np.where(levels - nlp.lower <= nlp.upper - levels, 1, -1)
    sides *= is_equality | (first_slacks <= _NEARLY_ACTIVE)
    sides = _independent(_scaled_jacobian(nlp, start, sizes, row_sizes), sides, is_equality)
    guessed: set[tuple[int, ...]] = set()
    for _ in range(_GUESSES):
        if tuple(sides) in guessed:  # they can cycle where no feasible point is near
            return None
        guessed.add(tuple(sides))
        found = _newton(nlp, start, sides, sizes, row_sizes)
        if found is None:
            # Nearly active rows may contradict one another. Free the one with the most slack.
            candidates = np.flatnonzero((sides != 0) & ~is_equality)
            if not len(candidates):
                return None
            sides[candidates[first_slacks[candidates].argmax()]] = 0
            continue
        zero = _ROUNDING if found.has_converged else _ROUGH_RESIDUAL
        above_lower, below_upper = found.slacks
        slack = np.where(sides == 0, np.minimum(above_lower, below_upper), 0.0)
        pressures = np.where(is_equality, 0.0, sides * found.multipliers)
        if slack.min() < -zero:
            sides[slack.argmin()] = 1 if above_lower[slack.argmin()] < 0 else -1
        elif pressures.min() < -zero:
            sides[pressures.argmin()] = 0
        else:
            is_strong = is_equality | (pressures > zero)
            return _checked(found, is_strong, ~is_strong & (slack <= zero))
    return None


def _scaled_jacobian(nlp: NLP, point: Array, sizes: Array, row_sizes: Array) -> Array:
    """Return the cost's gradient, and below it those of the rows, for variables of size 1."""
    gradients = np.clip(nlp.jacobian(point).toarray(), -_STEEPEST, _STEEPEST) * sizes
    return gradients / np.append(1.0, row_sizes)[:, None]


def _independent(gradients: Array, sides: Array, is_equality: Array) -> Array:
    """Keep only as many active rows as are needed. At a degenerate vertex, others are active too.

    Non-negative least squares finds multipliers of the right sign, on rows that are independent.
    """
    from scipy.optimize import nnls  # slow to import

    active = np.flatnonzero(sides)
    normals = gradients[1:][active]
    is_usable = np.abs(normals).max(initial=0) < 1e100 and np.isfinite(gradients[0]).all()
    if not is_usable or not len(active) or np.linalg.matrix_rank(normals, _SINGULAR) == len(active):
        return sides
    from scipy.linalg import qr

    kept = np.zeros_like(sides)
    basis = np.zeros((gradients.shape[1], 0))
    if is_equality.any():
        q, r, order = qr(gradients[1:][is_equality].T, mode="economic", pivoting=True)
        rank = np.count_nonzero(np.abs(np.diag(r)) > _SINGULAR)
        kept[np.flatnonzero(is_equality)[order[:rank]]] = 1
        basis = q[:, :rank]
    rows = np.flatnonzero((sides != 0) & ~is_equality)
    if len(rows):
        target = gradients[0] / (np.abs(gradients[0]).max() or 1.0)
        both = np.column_stack([gradients[1:][rows].T * sides[rows], target])
        both -= basis @ (basis.T @ both)
        both[np.abs(both) < _ROUNDING] = 0.0
        needed = rows[nnls(both[:, :-1], both[:, -1], maxiter=30 * len(rows))[0] > _SINGULAR]
        kept[needed] = sides[needed]
    return kept


def _newton(
    nlp: NLP, start: Array, sides: Array, sizes: Array, row_sizes: Array
) -> _Stationary | None:
    """Solve the KKT equations of an active set. A singular step is the shortest that fits.

    A variable on a bound is held there, so that it needs no finite derivative.
    """
    count = len(nlp.constraints)
    bounds = np.where(sides > 0, nlp.lower, nlp.upper)
    active = np.flatnonzero(sides[:count])
    free = np.flatnonzero(sides[count:] == 0)
    point: list[Real] = [mp.mpf(x) for x in np.where(sides[count:], bounds[count:], start).tolist()]
    multipliers: list[Real] = [mp.zero] * len(sides)
    step_size = np.inf if len(free) else 0.0
    for number in range(_MAX_STEPS + 1):
        rough = np.array(point, dtype=float)
        gradients = _scaled_jacobian(nlp, rough, sizes, row_sizes)
        normals = gradients[1 + active][:, free]
        if not np.isfinite([*gradients[0], *normals.ravel()]).all():
            return None
        if number == 0 and len(free):
            first = np.linalg.lstsq(normals.T, gradients[0, free], rcond=_SINGULAR)[0]
            for k, multiplier in zip(active, first / row_sizes[active], strict=True):
                multipliers[k] = mp.mpf(multiplier)
        rough_multipliers = np.array(multipliers, dtype=float)
        hessian = nlp.hessian(rough, rough_multipliers).toarray() * np.outer(sizes, sizes)
        reduced = hessian[np.ix_(free, free)]
        if number == 0:
            terms = np.abs([*gradients[0], *reduced.ravel()])
            unit = terms[terms < 1e-50 * _STEEPEST].max(initial=0) or 1.0  # of the cost
        weights = [1, *(-multiplier for multiplier in multipliers)]
        (cost, *levels), gradient = nlp.precise.values_and_gradient(point, weights)
        gaps = np.array([levels[k] - bounds[k] for k in active], dtype=float)
        slopes = np.array(gradient, dtype=float) * sizes / unit
        residual = np.append(slopes[free], gaps / row_sizes[active])
        if not np.isfinite([*residual, float(cost), *reduced.ravel()]).all():
            return None
        if step_size < _LAST_STEP or number == _MAX_STEPS:
            break
        corner = np.zeros((len(active), len(active)))
        matrix = np.block([[reduced / unit, normals.T], [normals, corner]])
        step = np.linalg.lstsq(matrix, -residual, rcond=1e-14)[0]
        step_size = np.abs(step).max()
        if np.abs(step[: len(free)]).max() > 1:  # it has left the neighbourhood
            return None
        for k, change in zip(free, (step[: len(free)] * sizes[free]).tolist(), strict=True):
            point[k] += change
        for k, change in zip(active, step[len(free) :].tolist(), strict=True):
            multipliers[k] -= change * unit / row_sizes[k]

    # With huge multipliers, even a tiny gap in a constraint is worth much of the cost.
    steepest = min(np.abs(gradients[0]).max() or unit, unit)
    worth_of_gaps = np.abs(rough_multipliers[active]) @ np.abs(gaps) / steepest
    largest = np.abs(residual).max(initial=0)
    if max(largest, worth_of_gaps) > _ROUGH_RESIDUAL:
        return None
    scaled = rough_multipliers * row_sizes / unit
    in_double = gradients[0] / unit - scaled[active] @ gradients[1 + active]
    scaled[count:] = np.where(np.isnan(slopes), in_double, slopes) * (sides[count:] != 0)
    above = [level - bound for level, bound in zip(levels, nlp.lower.tolist(), strict=True)]
    below = [bound - level for level, bound in zip(levels, nlp.upper.tolist(), strict=True)]
    slacks = np.array(above, dtype=float) / row_sizes, np.array(below, dtype=float) / row_sizes
    if np.isnan([*slacks, scaled]).any():
        return None
    return _Stationary(
        Optimum(rough, float(cost), False, rough_multipliers),
        scaled,
        np.nan_to_num(hessian / unit, posinf=1.0, neginf=-1.0),
        np.clip(np.nan_to_num(gradients[1:]), -1e3, 1e3),
        slacks,
        has_converged=step_size < _LAST_STEP and largest < _ZERO,
    )


def _checked(found: _Stationary, is_strong: Array, is_weak: Array) -> Optimum | None:
    """Check the second-order conditions. A weakly active row may be left, one at a time."""

    def least_curvature(is_held: Array) -> float:
        """Return the least eigenvalue of the Hessian on the null space of these rows."""
        from scipy.linalg import null_space  # slow to import

        directions = np.eye(len(found.hessian))
        if is_held.any():
            directions = null_space(found.jacobian[is_held], rcond=_SINGULAR)
        if not directions.size:
            return np.inf
        return float(np.linalg.eigvalsh(directions.T @ found.hessian @ directions)[0])

    curvature = least_curvature(is_strong)
    if curvature <= _SINGULAR and is_weak.any():
        is_strong = is_strong | _can_be_strong(found, is_strong, is_weak)
        is_weak = is_weak & ~is_strong
        curvature = least_curvature(is_strong)
    if curvature < -_SINGULAR:
        held = is_strong | is_weak
        released = [held & (np.arange(len(held)) != k) for k in np.flatnonzero(is_weak)]
        if any(least_curvature(rows) < -_SINGULAR for rows in released or [held]):
            return None
    return found.optimum._replace(is_isolated=bool(found.has_converged and curvature > _SINGULAR))


def _can_be_strong(found: _Stationary, is_strong: Array, is_weak: Array) -> Array:
    """Return the weak rows to which other multipliers give a share, by a linear program.

    It seeks a change of the multipliers that keeps the Lagrangian stationary. Each weak row's
    change is the sum of a part up to 1, which counts, and any further one.
    """
    from scipy.optimize import linprog  # slow to import

    above_lower, below_upper = found.slacks
    weak = found.jacobian[is_weak].T * np.where(above_lower <= below_upper, 1, -1)[is_weak]
    count = weak.shape[1]
    matrix = np.hstack([weak, weak, found.jacobian[is_strong].T])
    bounds = [(0, 1)] * count + [(0, 1e3)] * count + [(-1e3, 1e3)] * is_strong.sum()
    gains = np.arange(len(bounds)) < count
    best = linprog(-1.0 * gains, A_eq=matrix, b_eq=np.zeros(len(matrix)), bounds=bounds)
    promoted = np.zeros_like(is_weak)
    promoted[is_weak] = best.x[:count] > 0.5 if best.success else False
    return promoted
