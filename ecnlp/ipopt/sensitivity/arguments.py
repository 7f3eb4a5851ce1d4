"""The parameters and the outputs that a modeller names."""

from collections.abc import Iterable, Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.expr.numvalue import native_numeric_types

from ecnlp.errors import InputError
from ecnlp.ipopt.components import number_of
from ecnlp.ipopt.sensitivity.one_sided import STEP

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
