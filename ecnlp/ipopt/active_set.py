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

_ZERO = 1e-9  # a room or a force, relatively
_SETTLED = 1e-10  # a step, relatively
_MAX_STEPS = 12


class Conditions(NamedTuple):
    """The optimality conditions at one point. The columns are the variables, then the parameters.

    The limits are the constraints, and then the variables, each between its bounds.
    """

    point: Array
    gradient: Array  # of the objective that Ipopt minimises
    hessian: csr_array  # of the Lagrangian
    active: Array  # the limits that bind, by number
    slopes: csr_array  # of those
    multipliers: Array  # of those
    at_upper: Array  # whether each of those stands at its upper bound
    is_weak: Array  # whether each of those binds with no multiplier
    system: System
    is_settled: bool = False


class Limits:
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
        """Return the conditions at the refined optimum, or at Ipopt's if Newton does not settle."""
        point = self._start.copy()
        multipliers = self._multipliers.copy()
        size = len(self.variables)
        first = None
        for _ in range(_MAX_STEPS):
            found, gaps = self._at(point, multipliers)
            first = first or found
            if found is None:
                break
            residual = (found.gradient - found.slopes.T @ found.multipliers)[:size]
            step = found.system.solve(-np.append(residual, gaps))
            point[:size] += step[:size]
            multipliers[:] = 0.0
            multipliers[found.active] = found.multipliers - step[size:]
            moves = np.abs(step) / np.maximum(1.0, np.abs([*point[:size], *found.multipliers]))
            if moves.max(initial=0) < _SETTLED:
                return found._replace(is_settled=True)
        if first is None:
            raise InputError(
                "the optimum has no slope: the model's derivatives are not finite there"
            )
        return first

    def _at(self, point: Array, multipliers: Array) -> tuple[Conditions | None, Array]:
        """Choose the active limits, and return their conditions and their gaps to their bounds."""
        size = len(self.variables)
        count = len(self.owners) - size
        jacobian = self.rows.jacobian(point)
        hessian = self.rows.hessian(point, np.append(1.0, -multipliers[:count]))
        if not (np.isfinite(jacobian.data).all() and np.isfinite(hessian.data).all()):
            return None, np.zeros(0)
        gradient = jacobian[[0]].toarray().ravel()
        slopes = vstack([jacobian[1:], eye_array(size, len(point))], format="csr")
        levels = np.append(self.rows.values(point)[1:], point[:size])
        at_upper = self._upper - levels < levels - self._lower
        gaps = levels - np.where(at_upper, self._upper, self._lower)

        # The room to the nearer bound, and the force of its multiplier, each without a unit.
        sizes = np.maximum(1.0, np.abs(point))
        steepness = abs(slopes[:, :size])
        room = np.where(at_upper, -gaps, gaps) / (abs(slopes) @ sizes + 1e-300)
        forces = np.abs(gradient[:size]) + steepness.T @ np.abs(multipliers)
        forces += abs(hessian[:size]) @ sizes + 1e-6 * forces.max(initial=0) + 1e-300
        leverage = largest_by_row(steepness / forces)
        force = self._sense * np.where(at_upper, -multipliers, multipliers) * leverage

        is_equality = self._lower == self._upper
        is_active = is_equality | ((room < np.maximum(force, _ZERO)) & (force > -_ZERO))
        active = np.flatnonzero(is_active)
        hessian = self.rows.hessian(point, np.append(1.0, -(multipliers * is_active)[:count]))
        conditions = Conditions(
            point.copy(),
            gradient,
            hessian,
            active,
            slopes[active],
            multipliers[active],
            at_upper[active],
            (~is_equality & (force < _ZERO))[active],
            System(hessian[:size, :size], slopes[active][:, :size]),
        )
        return conditions, gaps[active]
