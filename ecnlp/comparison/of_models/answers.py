"""What a solver returned for a model, as values by the names of its variables."""

import reprlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from ecnlp.arrays import Array
from ecnlp.comparison.of_models.nlp import NLP
from ecnlp.errors import InputError
from ecnlp.output.display import listed
from ecnlp.solvers.solution import Solution, Status

Values = dict[str, float | list[float]]  # an indexed variable's stand in the order of its index


@dataclass(frozen=True)
class ModelAnswer(Solution):
    """How a solve of a model ended, and its point."""

    values: Values = field(default_factory=dict)


def answer_from(found: object) -> Solution:
    """Return an answer of plain values, or a failed one that says what was returned instead."""
    if isinstance(found, Solution) and found.status != Status.OPTIMAL:
        return Solution(Status(found.status), str(found.message))
    if not isinstance(found, Mapping):
        what = "None" if found is None else f"{type(found).__name__} {reprlib.repr(found)}"
        wanted = "a dict of values by the variables' names"
        return Solution(Status.FAILED, f"it returned {what}; it must return {wanted}")
    values: Values = {}
    for name, value in found.items():
        try:
            values |= _entries(str(name), value)
        except (TypeError, ValueError, OverflowError):
            message = f"it gives {name} the value {reprlib.repr(value)}; that must be a number"
            return Solution(Status.FAILED, message)
    return ModelAnswer(Status.OPTIMAL, values=values)


def _entries(name: str, value: object) -> Values:
    if isinstance(value, Mapping):  # by index, as a variable's extract_values gives them
        indices = (",".join(map(str, k)) if isinstance(k, tuple) else k for k in value)
        names = (name if index is None else f"{name}[{index}]" for index in indices)
        return dict(zip(names, map(float, value.values()), strict=True))
    if value is None or isinstance(value, str):
        raise TypeError
    numbers = np.asarray(value, dtype=float)
    return {name: numbers.ravel().tolist() if numbers.ndim else float(numbers)}


def point_of(nlp: NLP, values: Values) -> Array:
    """Return the values in the order of the model's free variables."""
    by_variable: dict[int, float] = {}
    for name, value in values.items():
        variables = _variables_named(nlp, name)
        numbers = value if isinstance(value, list) else [value]
        if len(numbers) != len(variables):
            raise InputError(
                f"it gives {len(numbers)} values for {name}, which has {len(variables)}"
            )
        for variable, number in zip(variables, numbers, strict=True):
            if not np.isfinite(number):
                raise InputError(f"it gives {variable.name} the value {number}")
            if variable.fixed and not np.isclose(number, variable.value, rtol=1e-9, atol=1e-12):
                raise InputError(
                    f"it gives {variable.name} {number}, but that is fixed at {variable.value}"
                )
            by_variable[id(variable)] = number
    if lacking := [variable.name for variable in nlp.variables if id(variable) not in by_variable]:
        raise InputError(f"its answer lacks {listed(lacking)}")
    return np.array([by_variable[id(variable)] for variable in nlp.variables])


def _variables_named(nlp: NLP, name: str) -> list[VarData]:
    component = None
    with suppress(Exception):  # Pyomo raises many kinds for a name that it cannot parse
        component = nlp.model.find_component(name)
    if getattr(component, "ctype", None) is not pyo.Var:
        known = listed([variable.name for variable in nlp.variables])
        raise InputError(f"its answer names {name!r}, which is no variable; the model has {known}")
    assert component is not None
    return list(component.values()) if component.is_indexed() else [component]
