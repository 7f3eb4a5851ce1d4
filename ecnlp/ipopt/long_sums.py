"""Take long sums out of the terms that hold them, so that each is one input of its term.

Differentiating (x1 + ... + xn)² as a whole takes about n⁴ steps. As u² with u = x1 + ... + xn it
takes n, and the chain rule then fills in the Hessian with one sparse product.
"""

from collections import defaultdict
from collections.abc import Container
from typing import NamedTuple

import numpy as np

from ecnlp.ipopt.terms import PARAMETER, VARIABLE, Shape, TermGroup, merged

LONG = 16  # operands; a shorter sum is quicker to differentiate in place


class Nested(NamedTuple):
    """Terms in which variable n + k stands for sum k, and the terms of those sums, as rows."""

    outer: dict[Shape, TermGroup]
    inner: dict[Shape, TermGroup]
    sums: int


def nested(groups: dict[Shape, TermGroup], variables: int) -> Nested:
    """Take out the outermost long sums. Equal ones in terms of one shape are taken out once."""
    outer: dict[Shape, list[TermGroup]] = defaultdict(list)
    inner: dict[Shape, list[TermGroup]] = defaultdict(list)
    count = 0
    for shape, group in groups.items():
        sums = _long_sums(shape)
        if not sums:
            outer[shape].append(group)
            continue
        leaf_places = (place for place, step in enumerate(shape) if step in (VARIABLE, PARAMETER))
        column_at = {place: column for column, place in enumerate(leaf_places)}
        rest, inputs = _part(shape, len(shape) - 1, sums)
        leaves = []
        for place in inputs:
            if place not in sums:
                leaves.append(group.leaves[:, column_at[place]])
                continue
            operands: dict[Shape, list[list[int]]] = defaultdict(list)
            for operand in shape[place][1:]:
                part, own = _part(shape, operand)
                operands[part].append([column_at[each] for each in own])
            used = [column for same in operands.values() for own in same for column in own]
            numbers: dict[bytes, int] = {}
            keys = (own.tobytes() for own in group.leaves[:, used])
            number_of = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
            distinct = group.leaves[np.unique(number_of, return_index=True)[1]]
            for part, same in operands.items():
                rows = np.repeat(count + np.arange(len(numbers)), len(same))
                of_part = distinct[:, np.array(same, dtype=int)].reshape(len(rows), len(same[0]))
                inner[part].append(TermGroup(rows, np.ones(len(rows)), of_part))
            leaves.append(variables + count + number_of)
            count += len(numbers)
        outer[rest].append(TermGroup(group.rows, group.scales, np.column_stack(leaves)))
    return Nested(merged(outer), merged(inner), count)


def _long_sums(shape: Shape) -> set[int]:
    """Return the places of the sums with many operands that depend on variables."""
    if len(shape) < LONG or any(step[0] == "if" for step in shape):
        return set()  # a branch that is not taken may have no derivative, and must stay unseen
    varies: list[bool] = []
    sums = set()
    for place, (name, *operands) in enumerate(shape):
        varying = 0 if name == "number" else sum(varies[operand] for operand in operands)
        varies.append(name == "variable" or varying > 0)
        if name == "add" and varying >= LONG:
            sums.add(place)
    return sums


def _part(shape: Shape, last: int, inputs: Container[int] = ()) -> tuple[Shape, list[int]]:
    """Return the steps that one result needs, and the places of their leaves.

    The results at `inputs` become variables.
    """
    steps = {}
    waiting = [last]
    while waiting:
        place = waiting.pop()
        if place not in steps:
            step = steps[place] = VARIABLE if place in inputs else shape[place]
            if step[0] != "number":
                waiting += step[1:]
    new = {place: k for k, place in enumerate(sorted(steps))}
    kept = (steps[place] for place in new)
    return (
        tuple(s if s[0] == "number" else (s[0], *(new[i] for i in s[1:])) for s in kept),
        [place for place in new if steps[place] in (VARIABLE, PARAMETER)],
    )
