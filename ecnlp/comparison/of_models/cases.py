"""The cases of a user's model: their data, the model built from it, and the labels of its points.

Inside a comparison, a variable is its position in the model. That is the same in every build, and
travels between processes. Names are looked up in one table, and never parsed.
"""

import copy
import math
import os
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.indexed_component import normalize_index
from pyomo.core.base.var import VarData

from ecnlp.comparison.own_code import function_of, keywords_of, parameters_of
from ecnlp.errors import InputError, paired_by_label
from ecnlp.ipopt.components import active_parts
from ecnlp.output.display import listed

_WANTED = "a DataFrame, a dict of columns or a list of dicts; [{}] is one case with no data"


@dataclass(frozen=True)
class ModelCase:
    """One set of data for a model."""

    name: str
    data: dict[str, object]


def model_cases(given: object) -> list[ModelCase]:
    """Make the cases. In a dict of columns, a single value stands for a whole column."""
    rows: list[object]
    if hasattr(given, "columns") and hasattr(given, "to_dict"):
        rows = given.to_dict("records")
    elif isinstance(given, Mapping):
        rows = list(_rows_of_columns(paired_by_label(given)[0]))
    elif isinstance(given, Iterable) and not isinstance(given, str | os.PathLike):
        rows = list(given)
    else:
        raise InputError(f"cases is {given!r}; with a model it must be {_WANTED}")
    cases = []
    for number, row in enumerate(rows, 1):
        if not isinstance(row, Mapping):
            raise InputError(
                f"case {number} is a {type(row).__name__}; with a model, give {_WANTED}"
            )
        data = {str(key): _plain(value) for key, value in row.items()}
        cases.append(ModelCase(str(data.pop("name", number)), data))
    if not cases:
        raise InputError("there are no cases to compare")
    return cases


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value


def _rows_of_columns(columns: Mapping[str, object]) -> list[dict[str, object]]:
    lists = {
        name: list(cells)
        for name, cells in columns.items()
        if isinstance(cells, Iterable) and not isinstance(cells, str | Mapping)
    }
    lengths = {name: len(cells) for name, cells in lists.items()}
    if len(set(lengths.values())) > 1:
        raise InputError(f"the columns differ in length: {lengths}")
    return [
        {name: lists[name][row] if name in lists else cells for name, cells in columns.items()}
        for row in range(max(lengths.values(), default=1))
    ]


def why_not_taken(function: Callable[..., object], keywords: list[str]) -> str:
    """Say why a function cannot be called with these keywords, or return ""."""
    parameters = parameters_of(function)
    if parameters is None:
        return ""
    names = keywords_of(function)
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
    if not takes_any and (unknown := [repr(key) for key in keywords if key not in names]):
        taken = ", ".join(names) or "none"
        return f"does not take the column {listed(unknown, 8)}; it takes {taken}, or add **_ to it"
    needed = [p.name for p in parameters if p.name in names and p.default is p.empty]
    if lacking := [name for name in needed if name not in keywords]:
        return f"needs {listed(lacking, 8)}, which the cases lack"
    return ""


Values = dict[int, float]  # by position


def variables_of(model: BlockData) -> list[VarData]:
    """List all variables. A variable's place in this list is its position."""
    return list({id(v): v for v in model.model().component_data_objects(pyo.Var)}.values())


def values_in(model: BlockData) -> Values:
    """Return the values that a model holds."""
    return {k: float(v.value) for k, v in enumerate(variables_of(model)) if v.value is not None}


class DataCopy:
    """A case's data for one function, which may write into it."""

    def __init__(self, data: dict[str, object]) -> None:
        memo: dict[int, Any] = {}
        self.data = copy.deepcopy(data, memo)
        self._originals = {id(each): original for original, each in memo.items()}

    def key(self, label: object) -> object:
        """Return what a label has in common with its counterpart in any other copy."""
        label = normalize_index(label)
        if isinstance(label, tuple):
            return tuple(map(self.key, label))
        if type(label).__hash__ is object.__hash__ and id(label) in self._originals:
            return object, self._originals[id(label)]
        return label


class Labels:
    """The table of a model's names and indices."""

    def __init__(self, model: BlockData, data: DataCopy) -> None:
        self._variables = variables_of(model)
        positions = {id(variable): k for k, variable in enumerate(self._variables)}
        self._by_name: dict[str, dict[object, int]] = {}
        for component in model.model().component_objects(pyo.Var):
            entries = [(i, v) for i, v in component.items() if id(v) in positions]
            self._by_name[component.name] = {data.key(i): positions[id(v)] for i, v in entries}
            for index, variable in entries if component.is_indexed() else ():
                typed = ",".join(map(str, index if isinstance(index, tuple) else [index]))
                for name in (variable.name, f"{component.name}[{typed}]"):
                    self._by_name.setdefault(name, {None: positions[id(variable)]})

    def values(self, data: DataCopy, point: Any) -> Values:
        """Read a point that a function made from this copy of the data."""
        if not (
            isinstance(point, Mapping)
            or (getattr(point, "ndim", 0) == 1 and hasattr(point, "iloc"))
        ):
            what = "None" if point is None else f"{type(point).__name__} {reprlib.repr(point)}"
            raise InputError(
                f"it returned {what}; it must return a dict of values by the variables' names, or "
                "an Answer with one"
            )
        values: Values = {}
        for name, given in point.items():
            for position, value in self._entries(str(name), given, data):
                if value is not None:  # as a variable that no constraint uses has
                    if position in values:
                        raise InputError(f"it gives {self._variables[position].name} twice")
                    values[position] = _checked(self._variables[position], value)
        return values

    def _entries(self, name: str, given: Any, data: DataCopy) -> Iterator[tuple[int, object]]:
        if name not in self._by_name:
            known = listed([variable.name for variable in self._variables])
            raise InputError(f"it names {name!r}, which is no variable; the model has {known}")
        positions = self._by_name[name]
        if hasattr(given, "items"):
            for label, value in _labelled(given):
                if data.key(label) not in positions:
                    shown = label[0] if len(label) == 1 else label
                    raise InputError(
                        f"it gives {name} the label {shown!r}, which is not in its index"
                    )
                yield positions[data.key(label)], value
            return
        cells = np.asarray(given, dtype=object).ravel().tolist()
        if len(cells) != len(positions) and not isinstance(given, str):
            raise InputError(f"it gives {len(cells)} values for {name}, which has {len(positions)}")
        yield from zip(positions.values(), cells, strict=False)


def _labelled(given: Any) -> Iterator[tuple[tuple, object]]:
    """Yield the cells of a dict, a Series or a DataFrame, each with all its labels."""
    for label, value in (given.T if hasattr(given, "columns") else given).items():
        if hasattr(value, "items"):
            yield from (((label, *inner), cell) for inner, cell in _labelled(value))
        else:
            yield (label,), value


def _checked(variable: VarData, value: Any) -> float:
    try:
        number = math.nan if isinstance(value, str | complex) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(
            f"it gives {variable.name} the value {reprlib.repr(value)}; that must be a number"
        )
    if variable.fixed and not math.isclose(number, variable.value, rel_tol=1e-9):
        raise InputError(
            f"it gives {variable.name} {number}, but that is fixed at {variable.value}"
        )
    return number


def built(formulate: Callable[..., object], data: DataCopy) -> BlockData:
    """Build a case's model. Refuse one that is no NLP with an objective."""
    try:
        model = function_of(formulate)(**data.data)
    except (Exception, SystemExit) as error:  # the user's function may do anything
        raise InputError(f"the model raised {type(error).__name__}: {error}") from None
    if not isinstance(model, BlockData):
        what = "None" if model is None else f"a {type(model).__name__}"
        raise InputError(f"the model's function returned {what}; it must return a ConcreteModel")
    if active_parts(model)[0] is None:
        raise InputError("the model has no active objective")
    return model
