"""A solved model as a function of one vector: its variables, and then the chosen parameters.

Its rows are the constraints, followed by the variables. Each has a lower and an upper bound.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import native_types
from scipy.sparse import csr_array, eye_array, vstack

from ecnlp.arrays import Array
from ecnlp.ipopt.optimum import Optimum
from ecnlp.ipopt.sensitivity.joint import Joint
from ecnlp.output.display import listed


class Parametric:
    """The cost that Ipopt minimised and the rows, with Ipopt's point and multipliers."""

    def __init__(self, optimum: Optimum, parameters: list[Any]) -> None:
        recording = optimum.program.recording
        self.variables = recording.variables
        self.size = len(self.variables)
        self.owners = [*recording.constraints, *self.variables]
        self.columns: Mapping[int, int] = {
            id(each): k for k, each in enumerate([*self.variables, *parameters])
        }
        self.functions = Joint(recording, self.columns)  # the objective, and the constraints
        self.sign = recording.sign * optimum.sense  # -1 if the objective is maximised
        self._sense = optimum.sense
        self.lower = np.array([-np.inf if o.lb is None else o.lb for o in self.owners], float)
        self.upper = np.array([np.inf if o.ub is None else o.ub for o in self.owners], float)

        # The lower bounds, and then the upper ones. Those that are no plain numbers may move.
        bounds = [*(o.lower for o in self.owners), *(o.upper for o in self.owners)]
        places = [k for k, bound in enumerate(bounds) if type(bound) not in native_types]
        self.bounds = Joint.of([bounds[k] for k in places], self.columns)
        entries = np.ones(len(places)), (places, np.arange(1, len(places) + 1))
        self._bound_rows = csr_array(entries, shape=(len(bounds), len(places) + 1))

        # A variable that only a factor of 0 touches was no part of the solve, and has no value.
        given = np.array([variable.value or 0.0 for variable in self.variables])
        first = len(recording.constraints)
        given = np.clip(given, self.lower[first:], self.upper[first:])
        self.start = np.append(given, [parameter.value for parameter in parameters])
        solved = [*optimum.program.constraints, *optimum.program.variables]
        found = optimum.sense * np.append(optimum.row_multipliers, optimum.bound_multipliers)
        by_id = dict(zip(map(id, solved), found.tolist(), strict=True))
        self.multipliers = np.array([by_id.get(id(owner), 0.0) for owner in self.owners])

    def levels(self, point: Array) -> Array:
        """Return the value of each row."""
        return np.append(self.functions.values(point)[1:], point[: self.size])

    def gradients(self, point: Array) -> tuple[Array, csr_array]:
        """Return the gradient of the cost, and the Jacobian of the rows."""
        found = self.functions.jacobian(point)
        jacobian = vstack([found[1:], eye_array(self.size, len(point))], format="csr")
        return self._sense * found[[0]].toarray().ravel(), jacobian

    def hessian(self, point: Array, multipliers: Array, of_cost: float = 1.0) -> csr_array:
        """Return the variables' rows of the Hessian of the cost less the multipliers times rows."""
        of_constraints = multipliers[: len(self.owners) - self.size]
        weights = np.append(of_cost * self._sense, -of_constraints)
        return self.functions.hessian(point, weights)[: self.size]

    def bound_jacobian(self, point: Array) -> csr_array:
        """Return the Jacobian of the lower bounds, and below it that of the upper ones."""
        return self._bound_rows @ self.bounds.jacobian(point)

    def has_moving_bound(self) -> Array:
        """Tell, for each row, whether a chosen parameter stands in one of its bounds."""
        entries = np.diff(self.bounds.jacobian(self.start).indptr)  # also those that are 0 here
        return (self._bound_rows @ entries).reshape(2, -1).any(axis=0)

    def named(self, rows: Array) -> str:
        """Name some rows, for a message."""
        owners = [self.owners[k] for k in np.unique(rows)]
        return listed([f"the bound of {o}" if o.ctype is pyo.Var else o.name for o in owners])
