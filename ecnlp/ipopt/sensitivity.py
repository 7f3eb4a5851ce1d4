"""The derivatives of a solved model's optimum in its parameters p.

With L = f - yᵀ(g - b) over the active constraints g = b, the objective's derivative is ∂L/∂p. The
variables' derivatives solve the optimality conditions, differentiated in p:

    K (dx/dp, -dy/dp) = -(∂²L/∂x∂p, ∂(g - b)/∂p)
"""

import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.expr.numvalue import native_numeric_types
from scipy.sparse import csr_array, hstack

from ecnlp.arrays import Array
from ecnlp.errors import InputError
from ecnlp.ipopt.active_set import Conditions, Constraints
from ecnlp.ipopt.components import number_of
from ecnlp.ipopt.joint import Joint
from ecnlp.ipopt.optimum import optimum_of
from ecnlp.output.display import listed

_MUTABLE = "declare a Param with mutable=True, or fix a Var"


class _Gap(NamedTuple):
    """Derivatives that do not exist: those of these outputs in these parameters."""

    outputs: Array
    parameters: Array
    cause: str


def sensitivities(model: Any, parameters: Any, of: Any) -> pd.DataFrame:
    """Do what `IpoptPlugin.sensitivities` says."""
    chosen = list({id(each): each for each in _checked_parameters(parameters)}.values())
    optimum = optimum_of(model)
    recording = optimum.program.recording
    if of is None and recording.objective is None:
        raise InputError(
            "the model has no objective; say with of=[...] whose derivatives are wanted"
        )
    outputs = list(_checked_outputs(recording.objective if of is None else of))
    if not (chosen and outputs):
        raise InputError(f"{'of' if chosen else 'parameters'} is empty")
    constraints = Constraints(optimum, chosen)
    found = constraints.conditions()
    size = len(constraints.variables)

    in_parameters = found.jacobian[:, size:] - _jacobian_of_bounds(constraints, found)[:, size:]
    # A row for each parameter, and one for each output, in the unknowns of K.
    kkt_rhs = hstack([found.hessian[size:, :size], in_parameters.T], format="csr")
    is_objective = np.array([output is recording.objective for output in outputs])
    others = [0.0 if output is recording.objective else output for output in outputs]
    rows = Joint.of(others, constraints.columns)
    direct = rows.jacobian(found.point)[1:]
    output_jacobian = hstack(
        [direct[:, :size], csr_array((len(outputs), len(found.active)))], format="csr"
    )

    derivatives = direct[:, size:].toarray()
    if len(outputs) < len(chosen):
        derivatives -= (kkt_rhs @ found.system.solve(output_jacobian.T.toarray())).T
    else:
        derivatives -= output_jacobian @ found.system.solve(kkt_rhs.T.toarray())
    of_lagrangian = found.gradient[size:] - in_parameters.T @ found.multipliers
    derivatives[is_objective] = recording.sign * of_lagrangian

    gaps = [
        *_at_kinks(constraints, found, rows, derivatives.shape),
        *_degenerate(constraints, found, kkt_rhs, output_jacobian),
    ]
    if not found.has_converged:
        cause = "the optimum is so flat that Newton's method does not converge to it"
        gaps.append(_Gap(~is_objective, np.ones(len(chosen), dtype=bool), cause))
    frame = pd.DataFrame(derivatives + 0.0, list(map(_name, outputs)), list(map(_name, chosen)))
    return _without(frame, [gap for gap in gaps if gap.outputs.any() and gap.parameters.any()])


def _jacobian_of_bounds(constraints: Constraints, found: Conditions) -> csr_array:
    """Return the derivatives of the active constraints' bounds, which may hold parameters too."""
    sides = zip(found.active.tolist(), found.at_upper.tolist(), strict=True)
    bounds = [
        constraints.owners[k].upper if is_upper else constraints.owners[k].lower
        for k, is_upper in sides
    ]
    return Joint.of(bounds, constraints.columns).jacobian(found.point)[1:]


def _at_kinks(
    constraints: Constraints, found: Conditions, outputs: Joint, shape: tuple[int, ...]
) -> Iterator[_Gap]:
    everything = np.ones(shape[0], dtype=bool), np.ones(shape[1], dtype=bool)
    for kink in constraints.rows.kinks(found.point):
        if kink.row == 0 or kink.row - 1 in found.active:
            where = constraints.owners[kink.row - 1].name if kink.row else "the objective"
            yield _Gap(*everything, f"the optimum lies on a kink of abs, max or min in {where}")
            return
    on_a_kink = np.isin(np.arange(shape[0]) + 1, [kink.row for kink in outputs.kinks(found.point)])
    yield _Gap(on_a_kink, everything[1], "it lies on a kink of abs, max or min")


def _degenerate(
    constraints: Constraints, found: Conditions, kkt_rhs: csr_array, output_jacobian: csr_array
) -> Iterator[_Gap]:
    """Find what a singular K, or a weakly active constraint, leaves without a derivative."""
    system = found.system
    size = len(constraints.variables)
    all_outputs = np.ones(output_jacobian.shape[0], dtype=bool)
    all_parameters = np.ones(kkt_rhs.shape[0], dtype=bool)

    def named(among_active: Array) -> str:
        owners = [constraints.owners[k] for k in found.active[among_active]]
        return listed([f"the bound of {o}" if o.ctype is pyo.Var else o.name for o in owners])

    null = system.null_direction()
    in_x = np.where(np.arange(len(null)) < size, null, 0.0)
    if null[size:].any():
        cause = (
            f"the active constraints depend on one another ({named(null[size:] != 0)}), as when "
            "a demand equals a capacity"
        )
        yield _Gap(all_outputs, system.meets(null - in_x, kkt_rhs), cause)
    if in_x.any():
        free = listed([constraints.variables[k].name for k in np.flatnonzero(in_x)])
        cause = f"the optimum is not unique in {free}"
        yield _Gap(all_outputs, system.meets(in_x, kkt_rhs), cause)
        yield _Gap(system.meets(in_x, output_jacobian), all_parameters, cause)
    if found.is_weak.any():
        # Such a constraint holds to one side and lets go to the other. This is what letting go
        # moves.
        shifts = found.is_weak * np.random.default_rng(0).uniform(1, 2, len(found.active))
        moved = system.solve(np.append(np.zeros(size), shifts))
        cause = f"{named(found.is_weak)} binds with a multiplier of 0"
        yield _Gap(system.meets(moved, output_jacobian), system.meets(moved, kkt_rhs), cause)


def _without(frame: pd.DataFrame, gaps: list[_Gap]) -> pd.DataFrame:
    """Strike out the derivatives that do not exist, and say why."""
    messages = []
    for outputs, parameters, cause in gaps:
        frame.iloc[outputs, parameters] = np.nan
        of = listed(list(frame.index[outputs]))
        by = listed(list(frame.columns[parameters]))
        messages.append(f"there is no derivative of {of} in {by}, or one on one side only: {cause}")
    if frame.isna().all(axis=None):
        raise InputError(
            "; ".join(messages) or "there is no derivative: the derivatives are not finite"
        )
    for message in messages:
        warnings.warn(message, stacklevel=4)
    return frame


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


def _checked_parameters(given: Any) -> Iterator[Any]:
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
            raise InputError(f"{_name(each)} is no parameter; {_MUTABLE}")
        number_of(each)
        yield each


def _checked_outputs(given: Any) -> Iterator[Any]:
    for each in _entries(given):
        if not getattr(each, "is_numeric_type", bool)():
            raise InputError(
                f"of holds {_name(each)}; it takes objectives, variables and expressions"
            )
        yield each


def _name(component: Any) -> str:
    return component.name if hasattr(component, "ctype") else str(component)
