"""The derivatives in one parameter, worked out for each side to which it can move."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from ecnlp.arrays import Array
from ecnlp.ipopt.sensitivity.active_kkt import NOISE, ActiveKKT, Dependence, NoMultipliers
from ecnlp.ipopt.sensitivity.active_set import Binding, Linearised
from ecnlp.ipopt.sensitivity.kkt import have_part_along
from ecnlp.ipopt.sensitivity.parametric import ParametricFunction

STEP = 1e-9  # off a kink, relatively
_EQUAL = 1e-6  # two sides' derivatives, relatively
ON_A_KINK = "the parameter stands on a kink or a jump, or is a bound that ties with a domain"


class Outputs(NamedTuple):
    """The quantities whose derivatives are wanted. The objective's row is a constant 0."""

    functions: ParametricFunction
    is_objective: Array


class _Columns(NamedTuple):
    """All that depends on a parameter, in a form that gives one parameter's share quickly."""

    gradient: Array
    of_constraints: csc_array
    mixed: csc_array
    of_outputs: csc_array


class Sides:
    """Compares the directional derivatives at one optimum."""

    def __init__(
        self,
        binding: Binding,
        at: Linearised,
        kkt: ActiveKKT,
        dependence: Dependence,
        outputs: Outputs,
    ) -> None:
        self._binding = binding
        self._at = at
        self._base = kkt
        self._dependence = dependence
        self._outputs = outputs
        self._here = self._columns(at, binding.point)
        self._in_variables = csr_array(self._here.of_outputs[:, : binding.model.size])
        self._kkt_of = lru_cache(maxsize=4)(self._kkt)

    def derivatives(
        self, column: int, directions: list[int], is_on_kink: bool
    ) -> tuple[Array, str]:
        """Return each output's derivative, or NaN where the sides differ, and the cause of that."""
        binding = self._binding
        nothing = np.full(len(self._outputs.is_objective), np.nan)
        sides = []
        for direction in directions:
            columns = self._here
            jumps = np.zeros(len(nothing), dtype=bool)
            if is_on_kink:
                step = np.zeros(len(binding.point))
                step[column] = direction * STEP * (abs(binding.point[column]) or 1.0)
                columns = self._columns(
                    binding.linearised(binding.point + step), binding.point + step
                )
                jumps = self._jumps(step)
                if jumps.all():
                    return nothing, ON_A_KINK
            found = self._directional(columns, column, direction)
            if found is NoMultipliers.UNKNOWN:
                return nothing, self._dependence.cause
            if found is not NoMultipliers.INFEASIBLE:
                sides.append((np.where(jumps, np.nan, direction * found[0]), found[1]))
        if not sides:
            return nothing, "the model is infeasible at any other value nearby"
        one, noise = sides[0]
        other, more_noise = sides[-1]
        agree = np.abs(one - other) <= _EQUAL * np.abs(one) + noise + more_noise
        return np.where(agree, one, np.nan), "" if agree.all() else self._cause(is_on_kink, column)

    def _cause(self, is_on_kink: bool, column: int) -> str:
        if is_on_kink:
            return ON_A_KINK
        is_weak = ~self._base.is_held & ~self._dependence.is_dependent
        touched = self._here.of_constraints[:, [column]].indices
        if self._dependence.is_dependent[touched].any() or not is_weak.any():
            return self._dependence.cause
        return (
            f"{self._binding.model.named(self._binding.rows[is_weak])} binds with a multiplier of 0"
        )

    def _directional(
        self, columns: _Columns, column: int, direction: int
    ) -> tuple[Array, Array] | NoMultipliers:
        """Return the outputs' derivatives as the parameter moves one way, and their noise."""
        binding = self._binding
        of_constraints, mixed, direct = (
            direction * _column(matrix, column) for matrix in columns[1:]
        )
        if not np.isfinite(np.append(of_constraints, mixed)).all():
            return NoMultipliers.UNKNOWN
        multipliers = self._dependence.best_multipliers(of_constraints)
        if isinstance(multipliers, NoMultipliers):
            return multipliers
        found = np.full(len(direct), np.nan)
        noise = np.zeros(len(direct))
        is_objective = self._outputs.is_objective
        if not is_objective.all():
            kkt = self._kkt_of((binding.is_equality | (multipliers > 0)).tobytes())
            is_defined = kkt.is_minimum and not have_part_along(csr_array([mixed]), kkt.flat)[0]
            if is_defined and (solved := kkt.step(mixed, of_constraints)):
                found = direct + self._in_variables @ solved[0]
                found[have_part_along(self._in_variables, kkt.flat)] = np.nan
                noise = NOISE * np.abs(direct) + abs(self._in_variables) @ solved[1]
        own = direction * columns.gradient[column]
        found[is_objective] = binding.model.sign * (own - multipliers @ of_constraints)
        reach = np.maximum(1.0, np.abs(binding.point[: len(mixed)]))
        terms = abs(own) + np.abs(multipliers) @ np.abs(of_constraints) + np.abs(mixed) @ reach
        noise[is_objective] = NOISE * terms
        return found, noise

    def _kkt(self, held: bytes) -> ActiveKKT:
        is_held = np.frombuffer(held, dtype=bool)
        if (is_held == self._base.is_held).all():
            return self._base
        return ActiveKKT(self._binding, self._at, is_held)

    def _columns(self, at: Linearised, point: Array) -> _Columns:
        of_outputs = self._outputs.functions.jacobian(point)[1:]
        return _Columns(at.gradient, at.jacobian.tocsc(), at.hessian.tocsc(), of_outputs.tocsc())

    def _jumps(self, step: Array) -> Array:
        """Tell which outputs jump as a parameter takes this step. All do if the model does."""
        binding = self._binding
        model = binding.model
        multipliers = binding.by_row(binding.multipliers)

        def of_model(point: Array) -> Array:
            hessian = model.hessian(point, multipliers)
            parts = model.functions.jacobian(point), hessian
            in_variables = [part.data[part.indices < model.size] for part in parts]
            values = model.functions.values(point), model.bounds.values(point)
            return np.concatenate([*values, *in_variables])

        def jumps(here: Array, near: Array, far: Array) -> Array:
            return ~(np.abs(near - here) <= 3 * np.abs(far - near) + 1e-12 * (1 + np.abs(here)))

        points = [binding.point + k * step for k in range(3)]
        outputs = self._outputs.functions
        of_outputs = jumps(*(outputs.values(point)[1:] for point in points))
        gradients = [outputs.jacobian(point)[1:].tocoo() for point in points]
        changed = jumps(*(each.data for each in gradients)) & (gradients[0].col < model.size)
        of_outputs[gradients[0].row[changed]] = True
        return of_outputs | jumps(*map(of_model, points)).any()


def _column(matrix: csc_array, k: int) -> Array:
    """Return a dense column. SciPy's indexing takes a hundred times as long."""
    own = slice(*matrix.indptr[k : k + 2])
    return np.bincount(matrix.indices[own], matrix.data[own], matrix.shape[0]).astype(float)
