"""A solved model as a function of one vector: its variables, and then the chosen parameters.

Its rows are the constraints, followed by the variables. Each has a lower and an upper bound.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import native_types
from pyomo.core.expr.visitor import identify_mutable_parameters, identify_variables
from scipy.sparse import csr_array, eye_array, vstack

from ecnlp.arrays import Array
from ecnlp.errors import InputError
from ecnlp.ipopt.components import number_of
from ecnlp.ipopt.derivatives import Evaluator, differentiate
from ecnlp.ipopt.program import Optimum, Recording, record
from ecnlp.ipopt.simplify import examine, fold
from ecnlp.ipopt.terms import PARAMETER, VARIABLE, Shape, TermGroup, merged, operations
from ecnlp.output.display import listed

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


class ParametricFunction:
    """A recording as a function of one vector, in which `columns` gives places by `id`.

    Whatever has no place stays at its value. A chosen parameter is never folded away, since its
    derivative counts even where it is 0 or 1.
    """

    def __init__(self, recording: Recording, columns: Mapping[int, int]) -> None:
        _refuse_hidden(recording.parameters, columns)
        # A leaf i is variable i, and a leaf ~j counts from the end, to parameter j.
        leaves = [*recording.variables, *reversed(recording.parameters)]
        places = np.array([columns.get(id(leaf), -1) for leaf in leaves])
        constants = [*recording.parameters, *recording.variables]
        self._constants = np.array([0.0 if id(c) in columns else number_of(c) for c in constants])
        as_constant = np.append(
            ~(len(recording.parameters) + np.arange(len(recording.variables))),
            np.arange(-len(recording.parameters), 0),
        )
        groups = _regrouped(recording.groups, np.where(places >= 0, places, as_constant))
        with np.errstate(all="ignore"):
            choices = [examine(s, group.leaves, self._constants)[0] for s, group in groups.items()]
        self._shape = len(recording.constraints) + 1, len(columns)
        self._groups = fold(groups, choices)
        self._derivatives = differentiate(self._groups, *self._shape, len(constants))
        self.leaves = constants  # every variable, parameter and number that the rows read

    @classmethod
    def of(cls, expressions: Sequence[Any], columns: Mapping[int, int]) -> "ParametricFunction":
        """Record expressions as the rows from 1 on."""
        rows = [SimpleNamespace(body=each, name="an expression") for each in expressions]
        return cls(record(None, rows), columns)

    def values(self, point: Array) -> Array:
        return Evaluator(self._derivatives.values, self._constants)(point)

    def jacobian(self, point: Array) -> csr_array:
        entries = Evaluator(self._derivatives.jacobian, self._constants)(point)
        return csr_array((entries, self._derivatives.jacobian_entries), shape=self._shape)

    def hessian(self, point: Array, weights: Array) -> csr_array:
        """Return the Hessian of the rows' weighted sum, in full."""
        upper = Evaluator(self._derivatives.hessian, self._constants)(point, weights)
        i, j = self._derivatives.hessian_entries
        entries = (
            np.append(upper, upper[i != j]),
            (np.append(i, j[i != j]), np.append(j, i[i != j])),
        )
        return csr_array(entries, shape=(len(point), len(point)))

    def branches(self, point: Array) -> list[Branch]:
        return branches_at(self._groups, point, self._constants)


def _regrouped(groups: dict[Shape, TermGroup], new_leaves: Array) -> dict[Shape, TermGroup]:
    """Give each leaf its new number, and each term the shape that says which are now free."""
    parts: dict[Shape, list[TermGroup]] = defaultdict(list)
    for shape, (rows, scales, leaves) in groups.items():
        leaves = new_leaves[leaves.astype(int)]
        patterns, pattern_of = np.unique(leaves >= 0, axis=0, return_inverse=True)
        for number, pattern in enumerate(patterns):
            kinds = iter(VARIABLE if is_free else PARAMETER for is_free in pattern)
            new = tuple(next(kinds) if step in (VARIABLE, PARAMETER) else step for step in shape)
            terms = pattern_of.ravel() == number
            parts[new].append(TermGroup(rows[terms], scales[terms], leaves[terms]))
    return merged(parts)


def _refuse_hidden(constants: list[Any], columns: Mapping[int, int]) -> None:
    """Refuse a chosen parameter inside an operation that was recorded by its value alone."""
    for node in constants:
        if getattr(node, "is_expression_type", bool)():
            for leaf in (*identify_variables(node), *identify_mutable_parameters(node)):
                if id(leaf) in columns:
                    raise InputError(
                        f"{leaf} stands in {node.getname()}, which has no algebraic form to "
                        "differentiate"
                    )


class Parametric:
    """The cost that Ipopt minimised and the rows, with Ipopt's point and multipliers."""

    def __init__(self, optimum: Optimum, parameters: list[Any]) -> None:
        recording = optimum.program.recording
        self.variables = recording.variables
        self.size = len(self.variables)
        self.owners = [*recording.constraints, *self.variables]
        self.columns: Mapping[int, int] = {
            id(each): k for k, each in enumerate([*self.variables, *parameters])
        }
        self.functions = ParametricFunction(recording, self.columns)  # objective and constraints
        self.sign = recording.sign * optimum.sense  # -1 if the objective is maximised
        self._sense = optimum.sense
        self.lower = np.array([-np.inf if o.lb is None else o.lb for o in self.owners], float)
        self.upper = np.array([np.inf if o.ub is None else o.ub for o in self.owners], float)

        # The lower bounds, and then the upper ones. Those that are no plain numbers may move.
        bounds = [*(o.lower for o in self.owners), *(o.upper for o in self.owners)]
        places = [k for k, bound in enumerate(bounds) if type(bound) not in native_types]
        self.bounds = ParametricFunction.of([bounds[k] for k in places], self.columns)
        entries = np.ones(len(places)), (places, np.arange(1, len(places) + 1))
        self._bound_rows = csr_array(entries, shape=(len(bounds), len(places) + 1))

        # A variable that only a factor of 0 touches was no part of the solve, and has no value.
        given = np.array([variable.value or 0.0 for variable in self.variables])
        first = len(recording.constraints)
        given = np.clip(given, self.lower[first:], self.upper[first:])
        self.start = np.append(given, [parameter.value for parameter in parameters])
        solved = [*optimum.program.constraints, *optimum.program.variables]
        found = optimum.sense * np.append(optimum.row_multipliers, optimum.bound_multipliers)
        by_id = dict(zip(map(id, solved), found.tolist(), strict=True))
        self.multipliers = np.array([by_id.get(id(owner), 0.0) for owner in self.owners])

    def levels(self, point: Array) -> Array:
        """Return the value of each row."""
        return np.append(self.functions.values(point)[1:], point[: self.size])

    def gradients(self, point: Array) -> tuple[Array, csr_array]:
        """Return the gradient of the cost, and the Jacobian of the rows."""
        found = self.functions.jacobian(point)
        jacobian = vstack([found[1:], eye_array(self.size, len(point))], format="csr")
        return self._sense * found[[0]].toarray().ravel(), jacobian

    def hessian(self, point: Array, multipliers: Array, of_cost: float = 1.0) -> csr_array:
        """Return the variables' rows of the Hessian of the cost less the multipliers times rows."""
        of_constraints = multipliers[: len(self.owners) - self.size]
        weights = np.append(of_cost * self._sense, -of_constraints)
        return self.functions.hessian(point, weights)[: self.size]

    def bound_jacobian(self, point: Array) -> csr_array:
        """Return the Jacobian of the lower bounds, and below it that of the upper ones."""
        return self._bound_rows @ self.bounds.jacobian(point)

    def has_moving_bound(self) -> Array:
        """Tell, for each row, whether a chosen parameter stands in one of its bounds."""
        entries = np.diff(self.bounds.jacobian(self.start).indptr)  # also those that are 0 here
        return (self._bound_rows @ entries).reshape(2, -1).any(axis=0)

    def named(self, rows: Array) -> str:
        """Name some rows, for a message."""
        owners = [self.owners[k] for k in np.unique(rows)]
        return listed([f"the bound of {o}" if o.ctype is pyo.Var else o.name for o in owners])
