"""From Ipopt's point, which stands a little off its bounds, to the constraints that really bind.

Newton's method on the KKT conditions takes the barrier's last traces out. A slack or a multiplier
is then 0 if rounding explains it, whatever the model's units.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from ecnlp.arrays import Array
from ecnlp.errors import InputError
from ecnlp.ipopt.sensitivity.kkt import System
from ecnlp.ipopt.sensitivity.parametric import Parametric

# Each of these three is relative to the size of the terms that decide the quantity.
_ZERO = 1e-9
_CONVERGED = 1e-10
_SOLVED = 1e-8  # a residual that a singular system leaves
_ROUGH = 1e-5  # a change in Ipopt's multipliers that its tolerance explains, against the cost
_LEAST_TERM = 1e-5  # is assumed to stand in each constraint, where terms may cancel unseen
_MAX_STEPS = 12


class Linearised(NamedTuple):
    """Derivatives at a point. The columns are the variables, and then the parameters."""

    gradient: Array  # of the cost f
    jacobian: csr_array  # of the binding constraints c
    hessian: csr_array  # of the Lagrangian f - λᵀc, with a row for each variable


@dataclass(frozen=True)
class Binding:
    """The optimum, with each binding bound as a constraint c = side (row - bound) ≥ 0."""

    model: Parametric
    point: Array
    rows: Array
    sides: Array  # 1 for a lower bound, and -1 for an upper one
    is_equality: Array
    multipliers: Array  # λ; it is exactly 0 where a constraint is only weakly active
    unit: float  # the size of the cost's terms
    has_point: bool = True  # whether Newton's method has converged in the variables
    has_multipliers: bool = True

    def linearised(self, point: Array) -> Linearised:
        """Return the derivatives at the optimum, or at a point beside it."""
        model = self.model
        gradient, of_rows = model.gradients(point)
        bounds = self.rows + len(model.owners) * (self.sides < 0)
        slacks = of_rows[self.rows] - model.bound_jacobian(point)[bounds]
        jacobian = diags_array(self.sides) @ slacks
        return Linearised(gradient, jacobian, model.hessian(point, self.by_row(self.multipliers)))

    def by_row(self, multipliers: Array) -> Array:
        """Turn the constraints' multipliers into those of the model's rows."""
        return np.bincount(self.rows, self.sides * multipliers, len(self.model.owners))


class _Iterate(NamedTuple):
    """The KKT conditions at one point, in the variables alone and for all rows."""

    point: Array
    multipliers: Array
    gradient: Array
    jacobian: csr_array
    hessian: csr_array
    sides: Array  # of the nearer bound
    slacks: Array  # to that bound

    @property
    def residual(self) -> Array:
        return self.gradient - self.jacobian.T @ self.multipliers


class _Step(NamedTuple):
    """Where one step of Newton's method leads."""

    point: Array
    multipliers: Array
    is_active: Array  # for the next step
    binds: Array  # also with no multiplier
    has_converged: bool


def binding_at(model: Parametric) -> Binding:
    """Refine Ipopt's point. If Newton's method fails, that point is kept and the result says so."""
    first = _iterate(model, model.start, model.multipliers)
    if first is None:
        raise InputError("the optimum has no derivative: the model's are not finite there")
    reach = np.maximum(1.0, np.abs(model.start[: model.size]))
    unit = float(((np.abs(first.gradient) + abs(first.hessian) @ reach) * reach).max(initial=0))
    unit = unit or 1.0
    guessed = is_active = _first_guess(first, model.lower == model.upper, unit)
    point = model.start
    multipliers = model.multipliers
    for _ in range(_MAX_STEPS):
        at = _iterate(model, point, multipliers * is_active)
        if at is None:
            break
        step = _newton_step(model, first, at, is_active, unit)
        if step.has_converged:
            return _binding(model, step.point, step.multipliers, at.sides, step.binds, unit)
        point = step.point
        multipliers = step.multipliers
        is_active = step.is_active
    # On a flat optimum the point converges slowly, but Ipopt's multipliers already hold.
    changes = np.abs(multipliers - model.multipliers) * (abs(first.jacobian) @ reach)
    return replace(
        _binding(model, model.start, model.multipliers * guessed, first.sides, guessed, unit),
        has_point=False,
        has_multipliers=at is not None and changes.max(initial=0) < _ROUGH * unit,
    )


def _newton_step(
    model: Parametric, first: _Iterate, at: _Iterate, is_active: Array, unit: float
) -> _Step:
    """Solve the linearised conditions of an active set, and correct that set."""
    size = model.size
    system = System(at.hessian, at.jacobian[is_active], unit)
    residual = np.append(at.residual, (at.sides * at.slacks)[is_active])
    step = system.solve(-residual)
    point = np.append(at.point[:size] + step[:size], at.point[size:])
    multipliers = at.multipliers.copy()
    multipliers[is_active] -= step[size:]
    levels = model.levels(point)
    slacks = np.minimum(levels - model.lower, model.upper - levels)

    magnitudes = np.maximum(np.abs(at.point), np.abs(first.point))[:size]
    terms = np.append(_terms(first, at, magnitudes), _row_terms(model, at, magnitudes)[is_active])
    sizes = system.sizes(terms) + np.append(magnitudes, np.abs(at.multipliers[is_active]))
    no_slack = _ZERO * _row_terms(model, at, sizes[:size])
    cleaned = multipliers.copy()
    cleaned[is_active] *= np.abs(multipliers[is_active]) > _ZERO * sizes[size:]
    is_released = (model.lower < model.upper) & (at.sides * cleaned < 0)
    wanted = np.where(is_active, ~is_released, slacks < -no_slack)
    has_converged = (
        (wanted == is_active).all()
        and (np.abs(residual) <= _SOLVED * terms).all()
        and (np.abs(step) <= _CONVERGED * sizes).all()
        # Where no multipliers exist, the sizes grow without limit and would excuse any step.
        and (np.abs(step[:size]) <= _SOLVED * np.maximum(1.0, magnitudes)).all()
    )
    binds = wanted | (slacks <= no_slack)
    return _Step(
        point, cleaned if has_converged else multipliers, wanted, binds, bool(has_converged)
    )


def _iterate(model: Parametric, point: Array, multipliers: Array) -> _Iterate | None:
    """Evaluate the conditions, or return None if they are not finite."""
    size = model.size
    gradient, jacobian = model.gradients(point)
    jacobian = jacobian[:, :size]
    hessian = model.hessian(point, multipliers)[:, :size]
    levels = model.levels(point)
    parts = gradient[:size], jacobian.data, hessian.data, levels
    if not all(np.isfinite(part).all() for part in parts):
        return None
    above = levels - model.lower
    below = model.upper - levels
    sides = np.where(below < above, -1.0, 1.0)
    slacks = np.minimum(above, below)
    return _Iterate(point, multipliers, gradient[:size], jacobian, hessian, sides, slacks)


def _first_guess(at: _Iterate, is_pinned: Array, unit: float) -> Array:
    """Guess the active rows by Tapia's indicator, which has no unit.

    One Newton step with no barrier takes an active row's slack to 0, and another row's multiplier.
    It halves both where a row is only weakly active.
    """
    pressures = at.sides * at.multipliers
    is_tight = is_pinned | (at.slacks <= 0)
    is_open = ~is_tight & (pressures > 0) & np.isfinite(at.slacks)
    if not is_open.any():
        return is_tight
    taken = is_tight | is_open
    diagonal = np.divide(at.slacks, pressures, out=np.zeros(len(taken)), where=is_open)
    system = System(at.hessian, at.jacobian[taken], unit, diagonal[taken])
    residual = at.gradient - at.jacobian.T @ (at.multipliers * taken)
    losses = np.zeros(len(taken))  # of the multipliers
    right = -np.append(residual, (at.sides * at.slacks)[taken])
    losses[taken] = system.solve(right)[len(residual) :]
    return is_tight | (is_open & (at.sides * losses < pressures / 4))


def _terms(first: _Iterate, at: _Iterate, magnitudes: Array) -> Array:
    """Return the size of the terms in each derivative of the Lagrangian."""
    multipliers = np.maximum(np.abs(first.multipliers), np.abs(at.multipliers))
    terms = np.abs(at.gradient) + abs(at.jacobian).T @ multipliers + abs(at.hessian) @ magnitudes
    return terms + 1e-6 * terms.max(initial=0)


def _row_terms(model: Parametric, at: _Iterate, magnitudes: Array) -> Array:
    """Return the size of the terms in each row's slack."""
    bounds = np.where(at.sides > 0, model.lower, model.upper)
    sizes = np.where(np.isfinite(bounds), np.abs(bounds), 0.0)
    return abs(at.jacobian) @ magnitudes + sizes + _LEAST_TERM


def _binding(
    model: Parametric,
    point: Array,
    multipliers: Array,
    sides: Array,
    binds: Array,
    unit: float,
) -> Binding:
    """List the constraints. Equal bounds are two of them if a parameter may move them apart."""
    is_pinned = model.lower == model.upper
    is_equality = is_pinned & ~model.has_moving_bound()
    for row in np.flatnonzero(is_pinned & ~is_equality):
        is_equality[row] = getattr(model.owners[row], "equality", False)
    sides = np.where(is_pinned, np.where(multipliers < 0, -1.0, 1.0), sides)
    rows = np.flatnonzero(binds)
    twice = np.flatnonzero(is_pinned & ~is_equality)
    return Binding(
        model,
        point,
        np.append(rows, twice),
        np.append(sides[rows], -sides[twice]),
        np.append(is_equality[rows], np.zeros(len(twice), dtype=bool)),
        np.append((sides * multipliers)[rows], np.zeros(len(twice))),
        unit,
    )
