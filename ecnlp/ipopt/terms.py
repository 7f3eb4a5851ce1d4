"""Cut Pyomo expressions into terms, and record each term as a shape with its leaves.

A plant of 10,000 lines has only a handful of shapes, so it needs only a handful of
derivatives. Cutting sums also keeps one long constraint from slowing every other.
"""

import operator
from collections.abc import Callable, Container, Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import expr as nodes
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.numvalue import native_types
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor, identify_variables

from ecnlp.arrays import Array
from ecnlp.errors import InputError

# A shape lists operations in order of evaluation: a name, then the places of its operands.
Shape = tuple[tuple[Any, ...], ...]
# What a term is multiplied or divided by: ("multiply" or "divide", a constant expression).
Factors = tuple[tuple[str, Any], ...]

VARIABLE = ("variable",)
PARAMETER = ("parameter",)
# As leaves: they are the first two parameters of every model.
ZERO = ~0
ONE = ~1

_FUNCTIONS = [
    "log",
    "log10",
    "exp",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "asinh",
    "acosh",
    "atanh",
    "ceil",
    "floor",
]


class TermGroup(NamedTuple):
    """All terms of one shape, as arrays: the row that each adds to, its scale and its leaves."""

    rows: Array
    scales: Array
    leaves: Array


def merged(parts: dict[Shape, list[TermGroup]]) -> dict[Shape, TermGroup]:
    """Join the groups of each shape."""
    return {
        shape: TermGroup(*map(np.concatenate, zip(*same, strict=True)))
        for shape, same in parts.items()
    }


def part_of(shape: Shape, last: int, inputs: Container[int] = ()) -> tuple[Shape, list[int]]:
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


def operations(library: Any, choose: Callable[..., Any]) -> dict[str, Callable[..., Any]]:
    """Map each name in a shape to what it does, in NumPy or in CasADi."""
    return {
        "add": lambda *terms: sum(terms),
        "negate": operator.neg,
        "multiply": operator.mul,
        "divide": operator.truediv,
        "power": operator.pow,
        "if": choose,
        "max": lambda *terms: reduce(library.fmax, terms),
        "min": lambda *terms: reduce(library.fmin, terms),
        "==": operator.eq,
        "!=": operator.ne,
        "<": operator.lt,
        "<=": operator.le,
        "abs": library.fabs,
        **{name: getattr(library, name) for name in _FUNCTIONS},
    }


_OPERATIONS = {
    nodes.SumExpression: "add",
    nodes.NegationExpression: "negate",
    nodes.ProductExpression: "multiply",
    nodes.DivisionExpression: "divide",
    nodes.PowExpression: "power",
    nodes.UnaryFunctionExpression: "function",
    nodes.Expr_ifExpression: "if",
    MaxExpression: "max",
    MinExpression: "min",
    nodes.EqualityExpression: "==",
    nodes.NotEqualExpression: "!=",
    nodes.InequalityExpression: "inequality",
    nodes.RangedExpression: "range",
}
_kinds: dict[type, str] = {}


def _kind(node: Any) -> str:
    kind = _kinds.get(type(node))
    if kind is None:
        if type(node) in native_types:
            kind = "number"
        elif not node.is_expression_type():
            kind = "variable" if node.is_variable_type() else "parameter"
        elif node.is_named_expression_type():
            kind = "named"
        else:
            kind = next((k for cls, k in _OPERATIONS.items() if isinstance(node, cls)), "other")
        _kinds[type(node)] = kind
    return kind


def _is_constant(node: Any) -> bool:
    return type(node) in native_types or not node.is_potentially_variable()


def _inside(named: Any) -> Any:
    if named.expr is None:
        raise InputError(f"the Expression {named.name} has no value")
    return named.expr


def split(
    expression: Any,
    named: dict[int, tuple[Any, Any]],
    whole: Container[int] = (),
    is_constant: Callable[[Any], bool] = _is_constant,
) -> Iterator[tuple[float, Factors, Any]]:
    """Yield (scale, factors, term), whose products add up to the expression.

    The named Expressions that it opens are noted in `named`. Nodes whose id is in `whole`
    are never opened.
    """
    stack: list[tuple[float, Factors, Any]] = [(1.0, (), expression)]
    opened: set[int] = set()  # opening a shared sum at every use could take exponential time
    while stack:
        scale, factors, node = stack.pop()
        kind = "whole" if id(node) in whole else _kinds.get(type(node)) or _kind(node)
        if kind == "variable":
            yield scale, factors, node
        elif kind == "add" and id(node) not in opened:
            opened.add(id(node))
            stack += [(scale, factors, child) for child in node.args]
        elif kind == "multiply" and type(node.args[0]) in native_types:
            stack.append((scale * node.args[0], factors, node.args[1]))
        elif kind == "named":
            named[id(node)] = node, node.expr
            stack.append((scale, factors, _inside(node)))
        elif kind == "negate":
            stack.append((-scale, factors, node.args[0]))
        elif kind == "divide" and is_constant(node.args[1]):
            stack.append((scale, (*factors, (kind, node.args[1])), node.args[0]))
        elif kind == "multiply" and any(map(is_constant, node.args)):
            factor, rest = node.args if is_constant(node.args[0]) else node.args[::-1]
            if type(factor) in native_types:
                stack.append((scale * factor, factors, rest))
            else:
                stack.append((scale, (*factors, (kind, factor)), rest))
        else:
            yield scale, factors, node


class Recorder(StreamBasedExpressionVisitor):
    """Records terms, and numbers the variables and parameters that they share.

    A leaf is i ≥ 0 for `variables[i]`, and ~j for `parameters[j]`. Numbers and fixed
    variables count as parameters, so their values are no part of any shape.
    """

    def __init__(self) -> None:
        super().__init__()
        self.variables: list[Any] = []
        self.parameters: list[Any] = [0.0, 1.0]
        self.named: dict[int, tuple[Any, Any]] = {}
        self._leaf_of: dict[object, int] = {}
        self._shape: list[tuple[Any, ...]] = []
        self._leaves: list[int] = []
        self._seen: dict[int, int] = {}

    def record(self, factors: Factors, term: Any) -> tuple[Shape, list[int]]:
        if not factors and _kinds.get(type(term)) == "variable" and not term.fixed:
            known = self._leaf_of.get(id(term))  # most terms of a large model are such
            if known is not None:
                return (VARIABLE,), [known]
        self._shape = []
        self._leaves = []
        self._seen = {}
        place = self._place(term)
        for operation, factor in factors:
            place = self._append((operation, place, self._place(factor)))
        return tuple(self._shape), self._leaves

    def _place(self, node: Any) -> int:
        descend, place = self.beforeChild(None, node, 0)
        return self.walk_expression(node) if descend else place

    def _append(self, operation: tuple[Any, ...]) -> int:
        self._shape.append(operation)
        return len(self._shape) - 1

    def beforeChild(self, parent: Any, node: Any, position: int) -> tuple[bool, Any]:
        place = self._seen.get(id(node))
        if place is not None:
            return False, place
        kind = _kinds.get(type(node)) or _kind(node)
        if kind == "number":
            if position == 1 and _kinds[type(parent)] == "power":
                # A known exponent gives simpler derivatives, which are also finite at 0.
                return False, self._append(("number", float(node)))
            return False, self._leaf(node, ("number", node), free=False)
        if kind == "variable" or kind == "parameter":
            free = kind == "variable" and not node.fixed
            place = self._seen[id(node)] = self._leaf(node, id(node), free)
            return False, place
        if kind == "named":
            self.named[id(node)] = node, _inside(node)
        elif kind == "other" and node.is_fixed():
            # It needs no derivative. Its variables are noted, since one may be freed later.
            self.parameters.extend(identify_variables(node))
            return False, self._leaf(node, id(node), free=False)
        elif kind == "other":
            external = isinstance(node, nodes.ExternalFunctionExpression)
            what = "the external function" if external else "the operation"
            raise InputError(f"{what} {node.getname()} has no algebraic form to differentiate")
        return True, None

    def _leaf(self, node: Any, key: object, free: bool) -> int:
        leaf = self._leaf_of.get(key)
        if leaf is None:
            leaf = self._leaf_of[key] = len(self.variables) if free else ~len(self.parameters)
            (self.variables if free else self.parameters).append(node)
        self._leaves.append(leaf)
        self._shape.append(VARIABLE if free else PARAMETER)
        return len(self._shape) - 1

    def exitNode(self, node: Any, operands: list[int]) -> int:
        kind = _kinds[type(node)]
        if kind == "function":
            kind = node.getname()
            if kind != "abs" and kind not in _FUNCTIONS:
                raise InputError(f"the function {kind} has no algebraic form to differentiate")
        elif kind == "inequality":
            kind = "<" if node.strict else "<="
        elif kind == "range":
            low, high = ("<" if strict else "<=" for strict in node.strict)
            kind = "multiply"
            operands = [self._append((low, *operands[:2])), self._append((high, *operands[1:]))]
        place = operands[0] if kind == "named" else self._append((kind, *operands))
        self._seen[id(node)] = place
        return place
