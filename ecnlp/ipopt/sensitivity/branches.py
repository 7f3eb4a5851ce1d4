"""Find where a point lies between two branches: of abs, max, min, a comparison, ceil or floor."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array
from ecnlp.ipopt.terms import PARAMETER, VARIABLE, Shape, TermGroup, operations

_ON_IT = 1e-8  # the distance between two branches, relative to their size or to 1
_KINKS = {"abs", "max", "min"}
_JUMPS = {"<", "<=", "==", "!=", "ceil", "floor", "if"}
_OPERATIONS = operations(np, np.where)


class Branch(NamedTuple):
    """One branch point under a point."""

    row: int
    columns: Array  # those that decide which branch is taken
    may_jump: bool


def branches_at(groups: dict[Shape, TermGroup], point: Array, constants: Array) -> list[Branch]:
    """List the branch points that a change of the point would cross."""
    inputs = np.append(point, constants[::-1])  # a constant's leaf counts from the end
    with np.errstate(all="ignore"):
        return [
            branch
            for shape, group in groups.items()
            if any(step[0] in _KINKS or step[0] in _JUMPS for step in shape)
            for branch in _in_group(shape, group, inputs)
        ]


def _in_group(shape: Shape, group: TermGroup, inputs: Array) -> Iterator[Branch]:
    unused = iter(range(group.leaves.shape[1]))
    values: list[Array] = []
    free_leaves: list[set[int]] = []  # on which each result depends
    for step in shape:
        name, *operands = step
        if step in (VARIABLE, PARAMETER):
            leaf = next(unused)
            values.append(inputs[group.leaves[:, leaf]])
            free_leaves.append({leaf} if step == VARIABLE else set())
            continue
        if name == "number":
            values.append(np.full(len(group.rows), operands[0]))
            free_leaves.append(set())
            continue
        given = [values[place] for place in operands]
        values.append(np.zeros(len(group.rows)) + _OPERATIONS[name](*given))
        free_leaves.append(set().union(*(free_leaves[place] for place in operands)))
        if name in _KINKS or name in _JUMPS:
            deciding = _deciding(shape, step, free_leaves)
            for term in np.flatnonzero(_distance(name, given) < _ON_IT) if deciding else ():
                yield Branch(int(group.rows[term]), group.leaves[term, deciding], name in _JUMPS)


def _deciding(shape: Shape, step: tuple, free_leaves: list[set[int]]) -> list[int]:
    """Return the free leaves that choose the branch. A comparison is a branch point of its own."""
    if step[0] != "if":
        return sorted(free_leaves[-1])

    def is_comparison(place: int) -> bool:
        name, *operands = shape[place]
        return name in _JUMPS or (name == "multiply" and all(map(is_comparison, operands)))

    return [] if is_comparison(step[1]) else sorted(free_leaves[step[1]])


def _distance(name: str, given: list[Array]) -> Array:
    """Return how far each term is from changing its branch."""
    if name in ("abs", "if"):
        return np.abs(given[0])
    if name in ("ceil", "floor"):
        given = [given[0], np.round(given[0])]
    if len(given) < 2:
        return np.full(len(given[0]), np.inf)
    ordered = np.sort(given, axis=0)
    one, other = ordered[-2:] if name == "max" else ordered[:2]
    return (other - one) / np.maximum(1.0, np.abs(one))
