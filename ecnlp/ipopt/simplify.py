"""Simplify terms where a constant is 0 or 1, as Pyomo's own writer does.

`0 * log(z)` is then 0 wherever z stands, and `x**1` has a second derivative at 0. The constants
may be Params, so `examine` runs before every solve, on all terms of a shape at once.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from math import nan
from typing import Any

import numpy as np

from ecnlp.arrays import Array
from ecnlp.ipopt.terms import (
    ONE,
    PARAMETER,
    VARIABLE,
    ZERO,
    Shape,
    TermGroup,
    merged,
    operations,
    part_of,
)

# By the place of an operation, for each term: KEEP, an operand to stand in its stead (by its
# position), or the leaf ZERO or ONE.
Choices = dict[int, Any]
KEEP = 9

_OPERATIONS = operations(np, np.where)


def examine(shape: Shape, leaves: Array, parameters: Array) -> tuple[Choices, Any]:
    """Return what to simplify in each term, and its value: NaN if a free variable enters it."""
    columns = iter(leaves.T)
    choices: Choices = {}
    values: list[Any] = []
    for place, step in enumerate(shape):
        name, *operands = step
        if step in (VARIABLE, PARAMETER):
            column = next(columns)
            value = nan if step == VARIABLE else parameters[~column]
        elif name == "number":
            value = np.full(len(leaves), operands[0])
        elif all(values[i] is nan for i in operands):
            value = nan if operands else np.zeros(len(leaves))
        else:
            given = [values[i] for i in operands]
            value = _value_of(name, given)
            for applies, choice, result in _rules(name, *given):
                if (where := applies & np.isnan(value)).any():
                    choices.setdefault(place, np.full(len(leaves), KEEP))[where] = choice
                    value = np.where(where, result, value)
        values.append(value)
    return choices, values[-1]


def _value_of(name: str, given: list[Any]) -> Any:
    """Apply an operation. Return NaN if the result depends on a free variable."""
    if any(operand is nan for operand in given):
        return nan
    unknown = reduce(np.logical_or, map(np.isnan, given))
    return np.where(unknown, nan, _OPERATIONS[name](*given))


def _rules(name: str, *given: Any) -> Iterator[tuple[Any, int, Any]]:
    """Yield where a rule applies, what it chooses, and the value that results."""
    if name == "multiply":
        yield (given[0] == 0) | (given[1] == 0), ZERO, 0.0
    elif name == "divide":
        yield (given[0] == 0) & np.isnan(given[1]), ZERO, 0.0
    elif name == "power":
        yield (given[0] == 1) | (given[1] == 0), ONE, 1.0
        yield given[0] == 0, ZERO, 0.0
        yield given[1] == 1, 0, given[0]
    elif name == "if":
        yield np.abs(given[0]) > 0, 1, given[1]
        yield given[0] == 0, 2, given[2]


def fold(groups: dict[Shape, TermGroup], chosen: list[Choices]) -> dict[Shape, TermGroup]:
    """Return the groups with those choices made, which may split and merge them."""
    parts: dict[Shape, list[TermGroup]] = defaultdict(list)
    for (shape, group), choices in zip(groups.items(), chosen, strict=True):
        if not choices:
            parts[shape].append(group)
            continue
        kinds, kind_of = np.unique(np.array(list(choices.values())).T, axis=0, return_inverse=True)
        extended = np.column_stack([group.leaves, np.tile([ONE, ZERO], (len(group.rows), 1))])
        for number, kind in enumerate(kinds.tolist()):
            simpler, columns = _simplified(shape, dict(zip(choices, kind, strict=True)))
            terms = np.flatnonzero(kind_of.ravel() == number)
            leaves = extended[terms][:, columns]
            parts[simpler].append(TermGroup(group.rows[terms], group.scales[terms], leaves))
    return merged(parts)


def _simplified(shape: Shape, choices: dict[int, int]) -> tuple[Shape, list[int]]:
    """Return the shape without what is no longer needed, and the columns of the leaves it keeps.

    ZERO and ONE are negative, and so count from the end of the columns.
    """
    steps = list(shape)
    leaves = (place for place, step in enumerate(shape) if step in (VARIABLE, PARAMETER))
    columns = {place: column for column, place in enumerate(leaves)}
    for place, choice in choices.items():
        if choice in (ZERO, ONE):
            steps[place] = PARAMETER
            columns[place] = choice
        elif choice != KEEP:
            steps[place] = ("add", shape[place][1 + choice])
    simpler, kept = part_of(tuple(steps), len(steps) - 1)
    return simpler, [columns[place] for place in kept]
