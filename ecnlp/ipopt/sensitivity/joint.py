"""Derivatives of a model's rows in its variables and in chosen parameters together."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from pyomo.core.expr.visitor import identify_mutable_parameters, identify_variables
from scipy.sparse import csr_array

from ecnlp.arrays import Array
from ecnlp.errors import InputError
from ecnlp.ipopt.components import number_of
from ecnlp.ipopt.derivatives import Evaluator, differentiate
from ecnlp.ipopt.recording import Recording, record
from ecnlp.ipopt.sensitivity.branches import Branch, branches_at
from ecnlp.ipopt.simplify import examine, fold
from ecnlp.ipopt.terms import PARAMETER, VARIABLE, Shape, TermGroup, merged


class Joint:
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
    def of(cls, expressions: Sequence[Any], columns: Mapping[int, int]) -> "Joint":
        """Record expressions as the rows from 1 on."""
        rows = [SimpleNamespace(body=each, name="an expression") for each in expressions]
        return cls(record(None, rows), columns)

    def values(self, point: Array) -> Array:
        return Evaluator(self._derivatives.values, self._constants)(point)

    def jacobian(self, point: Array) -> csr_array:
        entries = Evaluator(self._derivatives.jacobian, self._constants)(point)
        return csr_array((entries, self._derivatives.jacobian_entries), shape=self._shape)

    def hessian(self, point: Array, weights: Array) -> csr_array:
        """Return that of the rows' weighted sum, in full."""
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
