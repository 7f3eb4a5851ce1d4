"""Exact sparse derivatives of a sum of terms. CasADi does all the differentiating.

Long sums are first taken out of the terms that hold them. Differentiating (x1 + ... + xn)² as a
whole takes about n⁴ steps. As u² with u = x1 + ... + xn it takes n, and the chain rule then fills
in the Hessian with one sparse product.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ecnlp.arrays import Array
from ecnlp.ipopt.terms import PARAMETER, VARIABLE, Shape, TermGroup, merged, operations, part_of

LONG = 16  # operands; a shorter sum is quicker to differentiate in place
_FEW = 50  # terms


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
        rest, inputs = part_of(shape, len(shape) - 1, sums)
        leaves = []
        for place in inputs:
            if place not in sums:
                leaves.append(group.leaves[:, column_at[place]])
                continue
            operands: dict[Shape, list[list[int]]] = defaultdict(list)
            for operand in shape[place][1:]:
                part, own = part_of(shape, operand)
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


KINKED = ("abs", "max", "min")
_OPERATIONS = operations(ca, ca.if_else)


@dataclass(frozen=True)
class Derivatives:
    """CasADi functions of the variables x and parameters p. Row 0 is the objective."""

    values: Any  # (x, p) -> every row
    jacobian: Any  # (x, p) -> the nonzeros at `jacobian_entries`
    hessian: Any  # (x, p, a weight for each row) -> the nonzeros at `hessian_entries`
    jacobian_entries: tuple[Array, Array]  # rows and columns, sorted by column
    hessian_entries: tuple[Array, Array]  # likewise, in the upper triangle
    kinked: dict[Shape, TermGroup] = field(default_factory=dict)  # the terms with abs, max or min


@dataclass(frozen=True)
class _Template:
    """One shape's functions, and the leaves that their nonzeros belong to."""

    value: Any
    gradient: Any
    hessian: Any
    gradient_leaves: Array
    hessian_leaves: tuple[Array, Array]


def evaluated(shape: Shape, lifts: Any = None) -> tuple[Any, list[Any], Array]:
    """Return symbols for a shape's leaves, each operation's result, and which leaves are free.

    `lifts` are added to the results of kinked operations, so that derivatives in those can be
    taken.
    """
    kinds = [step for step in shape if step in (VARIABLE, PARAMETER)]
    leaves = ca.SX.sym("leaf", len(kinds))
    unused = iter(ca.vertsplit(leaves))
    results: list[Any] = []
    for name, *operands in shape:
        if not operands and name != "add":
            result = next(unused)
        elif name == "number":
            result = operands[0]
        else:
            result = _OPERATIONS[name](*(results[place] for place in operands))
        if lifts is not None and name in KINKED:
            result = result + lifts[len(results)]
        results.append(ca.SX(result))
    return leaves, results, np.flatnonzero([kind == VARIABLE for kind in kinds])


@lru_cache(maxsize=256)
def _template(shape: Shape) -> _Template:
    leaves, results, free = evaluated(shape)
    value = results[-1]
    weight = ca.SX.sym("weight")
    hessian = ca.SX(0, 0)
    gradient = ca.SX(0, 1)
    if len(free):
        hessian, gradient = ca.hessian(value, leaves[free.tolist()])
    hessian = ca.sparsify(ca.triu(hessian))
    gradient = ca.sparsify(gradient)
    rows, columns = hessian.sparsity().get_triplet()
    return _Template(
        ca.Function("value", [leaves], [ca.densify(value)]),
        ca.Function("gradient", [leaves], [_nonzeros(gradient)]),
        ca.Function("hessian", [leaves, weight], [weight * _nonzeros(hessian)]),
        free[gradient.row()],
        (free[rows], free[columns]),
    )


def _nonzeros(matrix: Any) -> Any:
    return ca.sparsity_cast(matrix, ca.Sparsity.dense(matrix.nnz(), 1))


def differentiate(
    groups: dict[Shape, TermGroup], rows: int, variables: int, parameters: int
) -> Derivatives:
    """Return the derivatives of the rows that these terms add up to."""
    if sum(len(group.rows) for group in groups.values()) > _FEW:
        return _differentiated(groups, rows, variables, parameters)
    # In a sweep over small models, making the same functions again takes a quarter of each solve.
    cells = tuple(
        (shape, *(tuple(part.ravel().tolist()) for part in group))
        for shape, group in groups.items()
    )
    return _remembered(cells, rows, variables, parameters)


@lru_cache(maxsize=64)
def _remembered(cells: tuple, *sizes: int) -> Derivatives:
    groups = {
        shape: TermGroup(
            np.array(rows), np.array(scales), np.array(leaves, int).reshape(len(rows), -1)
        )
        for shape, rows, scales, leaves in cells
    }
    return _differentiated(groups, *sizes)


def _differentiated(
    groups: dict[Shape, TermGroup], rows: int, variables: int, parameters: int
) -> Derivatives:
    outer, inner, sums = nested(groups, variables)
    found = _term_by_term(outer, rows, variables + sums, parameters)
    if sums:
        found = _chained(found, differentiate(inner, sums, variables, parameters))
    kinked = {shape: group for shape, group in groups.items() if any(s[0] in KINKED for s in shape)}
    return replace(found, kinked=kinked)


def _chained(outer: Derivatives, inner: Derivatives) -> Derivatives:
    """Apply the chain rule to outer(x, u), where u = inner(x)."""
    n = inner.values.nnz_in(0)
    x = ca.MX.sym("x", n)
    p = ca.MX.sym("p", inner.values.nnz_in(1))
    weights = ca.MX.sym("w", outer.values.nnz_out(0))
    both = ca.vertcat(x, inner.values(x, p))
    size = both.numel()
    of_inner = matrix_of(size - n, n, inner.jacobian_entries, inner.jacobian(x, p))
    of_both = ca.vertcat(ca.MX.eye(n), of_inner)
    first = matrix_of(weights.numel(), size, outer.jacobian_entries, outer.jacobian(both, p))
    upper = matrix_of(size, size, outer.hessian_entries, outer.hessian(both, p, weights))
    second = upper + ca.triu(upper, False).T
    inner_weights = ca.densify(ca.mtimes(first[:, n:].T, weights))
    within = matrix_of(n, n, inner.hessian_entries, inner.hessian(x, p, inner_weights))
    jacobian = ca.mtimes(first, of_both)
    hessian = ca.triu(ca.mtimes(of_both.T, ca.mtimes(second, of_both))) + within
    return Derivatives(
        ca.Function("values", [x, p], [outer.values(both, p)]),
        ca.Function("jacobian", [x, p], [_nonzeros(jacobian)]),
        ca.Function("hessian", [x, p, weights], [_nonzeros(hessian)]),
        _entries(jacobian),
        _entries(hessian),
    )


def matrix_of(rows: int, columns: int, entries: tuple[Array, Array], nonzeros: Any) -> Any:
    """Return a sparse CasADi matrix. Its entries are sorted by column."""
    starts = np.searchsorted(entries[1], np.arange(columns + 1))
    pattern = ca.Sparsity(rows, columns, starts.tolist(), entries[0].tolist())
    return ca.MX(pattern, nonzeros) if pattern.nnz() else ca.MX(rows, columns)


def _entries(matrix: Any) -> tuple[Array, Array]:
    columns = np.repeat(np.arange(matrix.size2()), np.diff(matrix.colind()))
    return np.array(matrix.row(), dtype=int), columns


def _term_by_term(
    groups: dict[Shape, TermGroup], rows: int, variables: int, parameters: int
) -> Derivatives:
    """Map each shape's functions over its terms, and add the results into place."""
    x = ca.MX.sym("x", variables)
    p = ca.MX.sym("p", parameters)
    weights = ca.MX.sym("w", rows)
    inputs = ca.vertcat(x, p)
    values = _Sum()
    jacobian = _Sum()
    hessian = _Sum()
    for shape, group in groups.items():
        template = _template(shape)
        count = len(group.rows)
        row = group.rows[:, None]
        scale = group.scales[:, None]
        leaves = group.leaves
        places = np.where(leaves >= 0, leaves, variables + ~leaves)
        gathered = ca.reshape(inputs[places.ravel().tolist()], -1, count)
        if shape == (VARIABLE,):  # a linear term needs no function
            values.add(gathered, row, scale)
            jacobian.add(ca.MX.ones(count), leaves * rows + row, scale)
            continue
        values.add(template.value.map(count)(gathered), row, scale)
        if len(template.gradient_leaves):
            keys = leaves[:, template.gradient_leaves] * rows + row
            jacobian.add(template.gradient.map(count)(gathered), keys, scale)
        if len(template.hessian_leaves[0]):
            i, j = (leaves[:, side] for side in template.hessian_leaves)
            keys = np.maximum(i, j) * variables + np.minimum(i, j)
            weight = ca.reshape(weights[group.rows.tolist()], 1, count)
            hessian.add(template.hessian.map(count)(gathered, weight), keys, scale)
    first, first_keys = jacobian.total()
    second, second_keys = hessian.total()
    return Derivatives(
        ca.Function("values", [x, p], [values.total()[0]]),
        ca.Function("jacobian", [x, p], [first]),
        ca.Function("hessian", [x, p, weights], [second]),
        (first_keys % rows, first_keys // rows),
        (second_keys % variables, second_keys // variables),
    )


@dataclass
class _Sum:
    """Scaled contributions, added up by key through one sparse product."""

    parts: list[Any] = field(default_factory=list)
    keys: list[Any] = field(default_factory=list)
    scales: list[Any] = field(default_factory=list)

    def add(self, part: Any, keys: Array, scale: Array) -> None:
        self.parts.append(ca.vec(part))
        self.keys.append(keys.ravel())
        self.scales.append(np.broadcast_to(scale, keys.shape).ravel())

    def total(self) -> tuple[Any, Any]:
        """Return the sum for each distinct key, and those keys in rising order."""
        if not self.parts:
            return ca.MX(0, 1), np.zeros(0, dtype=int)
        keys, places = np.unique(np.concatenate(self.keys), return_inverse=True)
        count = len(places)
        pattern = ca.Sparsity(len(keys), count, list(range(count + 1)), places.tolist())
        adder = ca.DM(pattern, np.concatenate(self.scales))
        return ca.densify(ca.mtimes(adder, ca.vertcat(*self.parts))), keys


class Evaluator:
    """One CasADi function, called without conversions and only when its input changes."""

    def __init__(self, function: Any, parameters: Array) -> None:
        self._inputs = [np.full(function.nnz_in(i), np.nan) for i in range(function.n_in())]
        self._inputs[1][:] = parameters
        self._output = np.zeros(function.nnz_out(0))
        self._buffer, self._evaluate = function.buffer()
        for i, array in enumerate(self._inputs):
            self._buffer.set_arg(i, array.data)
        self._buffer.set_res(0, self._output.data)
        self.calls = 0

    def __call__(self, x: Array, weights: Array | None = None) -> Array:
        if weights is not None:
            self._inputs[2][:] = weights
        elif (x == self._inputs[0]).all():
            return self._output
        self._inputs[0][:] = x
        self._evaluate()
        self.calls += 1
        return self._output
