"""One case of a user's model, built and ready for the referee."""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from ecnlp.arrays import Array
from ecnlp.comparison.of_models.cases import ModelCase
from ecnlp.comparison.of_models.precise import PreciseFunctions
from ecnlp.comparison.own_code import function_of
from ecnlp.errors import InputError
from ecnlp.ipopt.components import active_parts


class Assessed(NamedTuple):
    """A point's cost, and by how much it misses the constraints. All are NaN if it has none."""

    cost: float  # of the objective that is minimised
    violation: float  # the largest, of a constraint or a bound
    beyond_bounds: float  # over max(1, |x|)
    beyond_constraints: float  # over the size of the constraint's terms, or 1 if that is less
    culprit: str  # the constraint of which that is


def built(formulate: Callable[..., object], case: ModelCase) -> BlockData:
    """Build a case's model. Refuse one that is no NLP with an objective."""
    try:
        model = function_of(formulate)(**copy.deepcopy(case.data))
    except (Exception, SystemExit) as error:  # the user's function may do anything
        raise InputError(f"the model raised {type(error).__name__}: {error}") from None
    if not isinstance(model, BlockData):
        what = "None" if model is None else f"a {type(model).__name__}"
        raise InputError(f"the model's function returned {what}; it must return a ConcreteModel")
    if active_parts(model)[0] is None:
        raise InputError("the model has no active objective")
    return model


class NLP:
    """Minimise the cost, so that each row lies within its bounds.

    The rows are the model's constraints, and then its variables.
    """

    def __init__(self, model: BlockData) -> None:
        from ecnlp.ipopt import program  # loads CasADi

        self.model = model
        translated, self.data, _ = program.translate(model)
        if translated.derivatives is None:
            raise InputError("the model has no free variable")
        self.contradiction = program.contradiction(translated, self.data)
        self.derivatives = translated.derivatives
        self.variables = translated.variables
        self.sign = translated.recording.sign  # -1 if the model maximises
        self.size = len(self.variables)
        self.lower = np.append(self.data.row_lower, self.data.lower)
        self.upper = np.append(self.data.row_upper, self.data.upper)
        self._constraints = translated.constraints
        bodies = [constraint.body for constraint in self._constraints]
        cost = self.sign * translated.recording.objective.expr
        self.precise = PreciseFunctions([cost, *bodies, *self.variables], self.variables)

    def by_name(self, point: Array) -> dict[str, float]:
        """Return a point's values by the variables' names, in the order that the model has them."""
        places = {id(v): k for k, v in enumerate(self.model.component_data_objects(pyo.Var))}
        pairs = zip(self.variables, point.tolist(), strict=True)
        ordered = sorted(pairs, key=lambda pair: places.get(id(pair[0]), -1))
        return {variable.name: value for variable, value in ordered}

    def jacobian(self, point: Array) -> Array:
        """Return the gradient of the cost, and below it that of each row, in double precision."""
        entries = self.derivatives.jacobian(point, self.data.parameters).full().ravel()
        matrix = np.zeros((1 + len(self._constraints), self.size))
        matrix[self.derivatives.jacobian_entries] = entries
        return np.vstack([matrix, np.eye(self.size)])

    def hessian(self, point: Array, multipliers: Array) -> Array:
        """Return the Hessian of the Lagrangian f - λᵀc."""
        weights = np.append(1.0, -multipliers[: len(self._constraints)])
        entries = self.derivatives.hessian(point, self.data.parameters, weights).full().ravel()
        upper = np.zeros((self.size, self.size))
        upper[self.derivatives.hessian_entries] = entries
        return upper + np.triu(upper, 1).T

    def row_sizes(self, point: Array) -> Array:
        """Return by how much each row moves if each variable moves by max(1, |x|)."""
        gradients = np.nan_to_num(np.abs(self.jacobian(point)[1:]), posinf=0.0)
        return gradients @ np.maximum(1.0, np.abs(point))

    def assess(self, point: Array) -> Assessed:
        """Evaluate a point at high precision."""
        cost, *levels = self.precise.values(point.tolist())
        if np.isnan([float(value) for value in (cost, *levels)]).any():
            return Assessed(np.nan, np.nan, np.nan, np.nan, "")
        rows = zip(self.lower.tolist(), levels, self.upper.tolist(), strict=True)
        excess = np.array([float(max(low - level, level - high, 0)) for low, level, high in rows])
        scaled = excess / np.maximum(1.0, self.row_sizes(point))
        of_constraints = scaled[: len(self._constraints)]
        culprit = self._constraints[of_constraints.argmax()].name if self._constraints else ""
        return Assessed(
            float(cost),
            float(excess.max()),
            float(scaled[len(self._constraints) :].max()),
            float(of_constraints.max(initial=0)),
            culprit,
        )
