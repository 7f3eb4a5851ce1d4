"""Work out all derivatives, withhold those that break the rule, and say why."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.expr.numvalue import native_numeric_types
from scipy.sparse import csr_array, hstack

from ecnlp.arrays import Array
from ecnlp.errors import InputError, warn
from ecnlp.ipopt.components import number_of
from ecnlp.ipopt.program import optimum_of
from ecnlp.ipopt.sensitivity.active_kkt import ActiveKKT, Dependence
from ecnlp.ipopt.sensitivity.active_set import Binding, binding_at
from ecnlp.ipopt.sensitivity.kkt import have_part_along
from ecnlp.ipopt.sensitivity.one_sided import STEP, Outputs, Sides
from ecnlp.ipopt.sensitivity.parametric import Parametric, ParametricFunction
from ecnlp.output.display import listed

_MUTABLE = "declare a Param with mutable=True, or fix a Var"


def _entries(given: Any) -> Iterator[Any]:
    """Yield the single components in a component, a slice or any nest of lists."""
    if isinstance(given, IndexedComponent):
        if given.ctype is pyo.Param and not given.mutable:
            raise InputError(f"{given.name} is not mutable; {_MUTABLE}")
        yield from given.values()
    elif isinstance(given, Iterable) and not isinstance(given, str):
        for each in given:
            yield from _entries(each)
    else:
        yield given


def checked_parameters(given: Any) -> Iterator[Any]:
    for each in _entries(given):
        kind = getattr(each, "ctype", None)
        if type(each) in native_numeric_types:
            raise InputError(
                f"the parameter {each} is a plain number, as an entry of a Param that is not "
                f"mutable is; {_MUTABLE}"
            )
        if kind is pyo.Var and not each.fixed:
            raise InputError(f"{each.name} is a Var that is not fixed; {_MUTABLE}")
        if kind not in (pyo.Var, pyo.Param):
            raise InputError(f"{name_of(each)} is no parameter; {_MUTABLE}")
        number_of(each)
        yield each


def checked_outputs(given: Any) -> Iterator[Any]:
    for each in _entries(given):
        if not getattr(each, "is_numeric_type", bool)():
            raise InputError(
                f"of holds {name_of(each)}; it takes objectives, variables and expressions"
            )
        yield each


def name_of(component: Any) -> str:
    return component.name if hasattr(component, "ctype") else str(component)


def refuse_foreign(model: Any, given: Iterable[Any], used: Iterable[Any]) -> None:
    """Refuse a component of another model, unless this one's algebra really reads it."""
    known = set(map(id, used))
    own = model.model()
    for each in given:
        if hasattr(each, "ctype") and id(each) not in known and each.model() is not own:
            raise InputError(
                f"{each.name} belongs to another model, as it does after clone() or "
                "create_instance(); give the solved model's own"
            )


def directions_of(parameter: Any) -> list[int]:
    """Return the sides, 1 and -1, to which a parameter's bounds, domain and validation let it move.

    An integer counts as continuous between the ends of its domain.
    """
    value = parameter.value
    step = STEP * (abs(value) or 1.0)
    return [side for side in (1, -1) if _may_be(parameter, value + side * step)]


def _may_be(parameter: Any, value: float) -> bool:
    is_variable = parameter.ctype is pyo.Var
    domain = parameter.domain if is_variable else parameter.parent_component().domain
    if is_variable or domain.isdiscrete():
        low, high = parameter.bounds if is_variable else domain.bounds()
        return (low is None or low <= value) and (high is None or value <= high)
    before = parameter.value
    try:
        parameter.set_value(value)
    except ValueError:
        return False
    parameter.set_value(before)
    return True


_COLUMNS_AT_ONCE = 32  # more would take memory, and save no time


class _Gap(NamedTuple):
    """Derivatives that are withheld: those of these outputs in these parameters, as masks."""

    outputs: Array
    parameters: Array
    cause: str


def sensitivities(model: Any, parameters: Any, of: Any) -> pd.DataFrame:
    """Do what `IpoptPlugin.sensitivities` says."""
    chosen = list({id(each): each for each in checked_parameters(parameters)}.values())
    optimum = optimum_of(model)
    objective = optimum.program.recording.objective
    if of is None and objective is None:
        raise InputError(
            "the model has no objective; say with of=[...] whose derivatives are wanted"
        )
    wanted = list(checked_outputs(objective if of is None else of))
    if not (chosen and wanted):
        raise InputError(f"{'of' if chosen else 'parameters'} is empty")
    parametric = Parametric(optimum, chosen)
    functions = ParametricFunction.of(
        [0.0 if each is objective else each for each in wanted], parametric.columns
    )
    used = [*parametric.functions.leaves, *parametric.bounds.leaves]
    refuse_foreign(model, [*chosen, *functions.leaves], used)
    outputs = Outputs(functions, np.array([each is objective for each in wanted]))

    derivatives = _Derivatives(binding_at(parametric), outputs, chosen)
    names = [list(map(name_of, each)) for each in (wanted, chosen)]
    frame = pd.DataFrame(derivatives.values, *names, copy=False)
    messages = [
        f"there is no derivative of {listed(list(frame.index[gap.outputs]))} in "
        f"{listed(list(frame.columns[gap.parameters]))}, or none that holds on each side: "
        f"{gap.cause}"
        for gap in derivatives.gaps
    ]
    if np.isnan(derivatives.values).all():
        raise InputError("; ".join(messages))
    for message in messages:
        warn(message)
    return frame


class _Derivatives:
    """`values` has a row by output and a column by parameter. `gaps` explains its NaNs."""

    def __init__(self, binding: Binding, outputs: Outputs, parameters: list[Any]) -> None:
        self._binding = binding
        self._outputs = outputs
        self._size = binding.model.size
        self._at = binding.linearised(binding.point)
        self._kkt = ActiveKKT(binding, self._at, binding.is_equality | (binding.multipliers > 0))
        self._dependence = Dependence(binding, self._at, self._kkt)
        self._all_outputs = np.ones(len(outputs.is_objective), dtype=bool)
        self._all_parameters = np.ones(len(parameters), dtype=bool)
        # These two have a row for each parameter.
        self._of_constraints = csr_array(self._at.jacobian[:, self._size :].T)
        mixed = self._at.hessian[:, self._size :].T
        self._kkt_rhs = hstack([mixed, self._of_constraints[:, self._kkt.is_held]], format="csr")
        self._directions = list(map(directions_of, parameters))

        self.gaps: list[_Gap] = []
        with np.errstate(invalid="ignore"):
            self.values = self._two_sided()
            of_the_optimum = [gap for gap in self._without_derivative() if _is_some(gap)]
            open_outputs = self._all_outputs.copy()
            open_parameters = self._all_parameters.copy()
            for gap in of_the_optimum:
                open_outputs &= ~(gap.outputs & gap.parameters.all())
                open_parameters &= ~(gap.parameters & gap.outputs.all())
            by_sides = self._by_sides(open_parameters)
        for gap in of_the_optimum:
            self._withhold(gap)
        for gap in by_sides:
            self._withhold(gap._replace(outputs=gap.outputs & open_outputs))
        is_lost = ~np.isfinite(self.values)
        for gap in self.gaps:
            is_lost[np.ix_(gap.outputs, gap.parameters)] = False
        self._withhold(_Gap(is_lost.any(axis=1), is_lost.any(axis=0), "it is not finite"))

    def _withhold(self, gap: _Gap) -> None:
        if _is_some(gap):
            self.values[np.ix_(gap.outputs, gap.parameters)] = np.nan
            self.gaps.append(gap)

    def _two_sided(self) -> Array:
        """Solve K for each parameter, or for each output if those are fewer."""
        size = self._size
        solve = self._kkt.system.solve
        of_outputs = self._outputs.functions.jacobian(self._binding.point)[1:]
        values = of_outputs[:, size:].toarray()
        in_multipliers = csr_array((len(values), self._kkt.is_held.sum()))
        output_jacobian = hstack([of_outputs[:, :size], in_multipliers], format="csr")
        if len(values) < values.shape[1]:
            filled = values
            solved_for = output_jacobian
            other = self._kkt_rhs
        else:
            filled = values.T
            solved_for = self._kkt_rhs
            other = output_jacobian
        for first in range(0, len(filled), _COLUMNS_AT_ONCE):
            some = slice(first, first + _COLUMNS_AT_ONCE)
            filled[some] -= (other @ solve(solved_for[some].T.toarray())).T
        of_cost = self._at.gradient[size:] - self._of_constraints @ self._binding.multipliers
        values[self._outputs.is_objective] = self._binding.model.sign * of_cost
        values += 0.0  # so that no zero has a sign
        return values

    def _without_derivative(self) -> Iterator[_Gap]:
        """Yield what has no derivative for a reason that lies in the optimum itself."""
        binding = self._binding
        model = binding.model
        size = self._size
        everything = self._all_outputs, self._all_parameters
        for row, columns, may_jump in model.functions.branches(binding.point):
            if (columns < size).any() and (may_jump or row == 0 or row - 1 in binding.rows):
                where = model.owners[row - 1].name if row else "the objective"
                yield _Gap(*everything, f"the optimum lies on a kink or a jump in {where}")
                return
        if not self._kkt.is_minimum:
            cause = (
                "the point is stationary, but the Lagrangian curves downwards along the active "
                "constraints, so it may be a maximum or a saddle point; start the solve elsewhere"
            )
            yield _Gap(*everything, cause)
            return
        if not binding.has_point:
            outputs = ~(self._outputs.is_objective & binding.has_multipliers)
            cause = "the optimum is so degenerate that Newton's method does not converge to it"
            yield _Gap(outputs, self._all_parameters, cause)
        is_curved = self._dependence.curved_columns()
        if is_curved.any():
            parameters = is_curved[size:] | is_curved[:size].any()
            yield _Gap(self._all_outputs, parameters, self._dependence.cause)
        branches = self._outputs.functions.branches(binding.point)
        rows = [row - 1 for row, columns, _ in branches if (columns < size).any()]
        on_a_kink = np.isin(np.arange(len(self._all_outputs)), rows)
        yield _Gap(on_a_kink, self._all_parameters, "it lies on a kink or a jump")
        is_stuck = np.array([not directions for directions in self._directions])
        yield _Gap(self._all_outputs, is_stuck, "the parameter accepts no other value nearby")
        if self._kkt.flat.any():
            yield from self._not_unique()

    def _not_unique(self) -> Iterator[_Gap]:
        """Yield the outputs that differ between the optima, and the parameters that choose one."""
        binding = self._binding
        flat = self._kkt.flat
        free = listed([binding.model.variables[k].name for k in np.flatnonzero(flat)])
        cause = f"the optimum may not be unique in {free}"
        # At another of the optima, since p x² does not show that it depends on x at x = 0.
        step = np.append(flat, np.zeros(len(self._all_parameters)))
        step *= 1e-4 / np.abs(step / np.maximum(1.0, np.abs(binding.point))).max()
        mixed = binding.linearised(binding.point + step).hessian[:, self._size :]
        yield _Gap(self._all_outputs, have_part_along(csr_array(mixed.T), flat), cause)
        of_outputs = self._outputs.functions.jacobian(binding.point + step)[1:, : self._size]
        yield _Gap(have_part_along(of_outputs, flat), self._all_parameters, cause)

    def _by_sides(self, is_open: Array) -> list[_Gap]:
        """Work out afresh each parameter whose two sides may differ, and return where they do."""
        binding = self._binding
        is_on_kink = np.zeros(len(binding.point), dtype=bool)
        for functions in (binding.model.functions, binding.model.bounds, self._outputs.functions):
            for branch in functions.branches(binding.point):
                is_on_kink[branch.columns] = True
        is_on_kink = is_on_kink[self._size :]
        parts_constraints = have_part_along(self._of_constraints, self._dependence.combination)
        parts_constraints &= self._dependence.is_dependent.any()
        if not binding.has_point:
            doubtful = is_open & (is_on_kink | parts_constraints)
            return [_Gap(self._all_outputs, doubtful, "the optimum is degenerate")]
        of_weak = self._of_constraints[:, ~self._kkt.is_held]
        moves_weak = self._kkt.moves_weak_constraints(self._kkt_rhs, of_weak)
        irregular = np.flatnonzero(is_open & (is_on_kink | parts_constraints | moves_weak))
        if not len(irregular):
            return []
        sides = Sides(binding, self._at, self._kkt, self._dependence, self._outputs)
        alike: dict[tuple[bytes, str], list[int]] = defaultdict(list)
        for k in irregular.tolist():
            found, cause = sides.derivatives(self._size + k, self._directions[k], is_on_kink[k])
            self.values[:, k] = found + 0.0
            alike[np.isnan(found).tobytes(), cause].append(k)
        return [
            _Gap(np.frombuffer(outputs, dtype=bool), np.isin(np.arange(len(is_open)), same), cause)
            for (outputs, cause), same in alike.items()
        ]


def _is_some(gap: _Gap) -> bool:
    return bool(gap.outputs.any() and gap.parameters.any())
