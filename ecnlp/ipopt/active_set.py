"""From Ipopt's point, which stands a little off its bounds, to the constraints that really bind.

Newton's method on the optimality conditions takes the barrier's last traces out. A constraint
that binds with a multiplier of 0 then shows as such, whatever the model's units.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from ecnlp.arrays import Array
from ecnlp.errors import InputError
from ecnlp.ipopt.joint import Joint
from ecnlp.ipopt.kkt import System, largest_by_row
from ecnlp.ipopt.optimum import Optimum

_ZERO = 1e-9  # a scaled slack or a scaled multiplier
_CONVERGED = 1e-10  # a step, relatively
_MAX_STEPS = 12


class Conditions(NamedTuple):
    """The optimality conditions at one point. The columns are the variables, then the parameters.

    The constraints are the model's own, followed by the bounds of each variable.
    """

    point: Array
    gradient: Array  # of the objective that Ipopt minimises
    hessian: csr_array  # of the Lagrangian
    active: Array  # the constraints that bind, by number
    jacobian: csr_array  # of those
    multipliers: Array  # of those
    at_upper: Array  # whether each of those stands at its upper bound
    is_weak: Array  # whether each of those binds with no multiplier
    system: System
    has_converged: bool = False


class Constraints:
    """A solved model's constraints and bounds, over all its variables and the chosen parameters."""

    def __init__(self, optimum: Optimum, parameters: list[Any]) -> None:
        recording = optimum.program.recording
        self.variables = recording.variables
        self.owners = [*recording.constraints, *self.variables]
        self.columns: Mapping[int, int] = {
            id(each): k for k, each in enumerate([*self.variables, *parameters])
        }
        self.rows = Joint(recording, self.columns)
        self._sense = optimum.sense
        self._lower = np.array([-np.inf if o.lb is None else o.lb for o in self.owners], float)
        self._upper = np.array([np.inf if o.ub is None else o.ub for o in self.owners], float)

        # A variable that only a factor of 0 touches was no part of the solve, and has no value.
        given = np.array([v.value or 0.0 for v in self.variables])
        given = np.clip(
            given, *(b[len(recording.constraints) :] for b in (self._lower, self._upper))
        )
        self._start = np.append(given, [parameter.value for parameter in parameters])
        solved = [*optimum.program.constraints, *optimum.program.variables]
        found = np.append(optimum.row_multipliers, optimum.bound_multipliers)
        by_id = dict(zip(map(id, solved), found.tolist(), strict=True))
        self._multipliers = np.array([by_id.get(id(owner), 0.0) for owner in self.owners])

    def conditions(self) -> Conditions:
        """Return the conditions at the refined optimum, or at Ipopt's if Newton's method fails."""
        point = self._start.copy()
        multipliers = self._multipliers.copy()
        size = len(self.variables)
        first = None
        for _ in range(_MAX_STEPS):
            found, gaps = self._at(point, multipliers)
            first = first or found
            if found is None:
                break
            residual = (found.gradient - found.jacobian.T @ found.multipliers)[:size]
            step = found.system.solve(-np.append(residual, gaps))
            point[:size] += step[:size]
            multipliers[:] = 0.0
            multipliers[found.active] = found.multipliers - step[size:]
            moves = np.abs(step) / np.maximum(1.0, np.abs([*point[:size], *found.multipliers]))
            if moves.max(initial=0) < _CONVERGED:
                return found._replace(has_converged=True)
        if first is None:
            raise InputError(
                "the optimum has no derivative: the model's derivatives are not finite there"
            )
        return first

    def _at(self, point: Array, multipliers: Array) -> tuple[Conditions | None, Array]:
        """Choose the active constraints, and return the conditions and their residuals."""
        size = len(self.variables)
        count = len(self.owners) - size
        of_rows = self.rows.jacobian(point)
        hessian = self.rows.hessian(point, np.append(1.0, -multipliers[:count]))
        if not (np.isfinite(of_rows.data).all() and np.isfinite(hessian.data).all()):
            return None, np.zeros(0)
        gradient = of_rows[[0]].toarray().ravel()
        jacobian = vstack([of_rows[1:], eye_array(size, len(point))], format="csr")
        levels = np.append(self.rows.values(point)[1:], point[:size])
        at_upper = self._upper - levels < levels - self._lower
        gaps = levels - np.where(at_upper, self._upper, self._lower)

        # The slack to the nearer bound, and its multiplier, each scaled to have no unit.
        sizes = np.maximum(1.0, np.abs(point))
        steepness = abs(jacobian[:, :size])
        scaled_slack = np.where(at_upper, -gaps, gaps) / (abs(jacobian) @ sizes + 1e-300)
        terms = np.abs(gradient[:size]) + steepness.T @ np.abs(multipliers)
        terms += abs(hessian[:size]) @ sizes + 1e-6 * terms.max(initial=0) + 1e-300
        leverage = largest_by_row(steepness / terms)
        scaled_multiplier = self._sense * np.where(at_upper, -multipliers, multipliers) * leverage

        is_equality = self._lower == self._upper
        is_active = is_equality | (
            (scaled_slack < np.maximum(scaled_multiplier, _ZERO)) & (scaled_multiplier > -_ZERO)
        )
        active = np.flatnonzero(is_active)
        hessian = self.rows.hessian(point, np.append(1.0, -(multipliers * is_active)[:count]))
        conditions = Conditions(
            point.copy(),
            gradient,
            hessian,
            active,
            jacobian[active],
            multipliers[active],
            at_upper[active],
            (~is_equality & (scaled_multiplier < _ZERO))[active],
            System(hessian[:size, :size], jacobian[active][:, :size]),
        )
        return conditions, gaps[active]
