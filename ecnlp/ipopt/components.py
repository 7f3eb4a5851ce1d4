"""Read what a Pyomo model asks for, and refuse what no continuous NLP can honour."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent

from ecnlp.errors import InputError

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


def active_parts(model: Any) -> tuple[Any, list[Any]]:
    """Return the one active objective, or None, and the active constraints."""
    if not isinstance(model, BlockData) or not model.parent_component().is_constructed():
        kernel = "; pyomo.kernel is not supported" if "kernel" in type(model).__module__ else ""
        raise InputError(f"{model!r} is not a concrete Pyomo model or block{kernel}")
    # By identity, since a Reference leads to a component a second time.
    found: dict[Any, dict[int, Any]] = {pyo.Objective: {}, pyo.Constraint: {}}
    for block in model.block_data_objects(active=True):
        for kind in block.collect_ctypes(active=True, descend_into=False):
            if kind.__name__ in ("DerivativeVar", "Integral"):
                name = next(block.component_objects(kind, descend_into=False)).name
                raise InputError(f"{name} is not discretised; apply a dae transformation first")
            if kind in found:
                own = block.component_data_objects(kind, active=True, descend_into=False)
                found[kind].update((id(component), component) for component in own)
            elif kind not in _UNDERSTOOD and issubclass(kind, ActiveComponent):
                for other in block.component_data_objects(kind, active=True, descend_into=False):
                    raise InputError(
                        f"{other.name} is a {kind.__name__}, which is no part of an NLP"
                    )
    objectives, constraints = (list(each.values()) for each in found.values())
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives[:5])
        raise InputError(f"several objectives are active ({names}); deactivate all but one")
    return (objectives[0] if objectives else None), constraints


def number_of(leaf: Any) -> float:
    """Return the current value of a number, Param, unit or fixed variable."""
    value = pyo.value(leaf, exception=False)
    if value is None or math.isnan(value):
        raise InputError(f"{getattr(leaf, 'name', leaf)} has no value")
    return value
