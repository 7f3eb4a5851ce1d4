"""A Pyomo model's objective and constraints, and their gradients, at 50 digits.

The expressions are read from the model itself, so nothing here depends on the route to Ipopt.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import mpmath
from pyomo.core import expr as nodes
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.numvalue import native_types
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from ecnlp.arrays import Symbolic
from ecnlp.ipopt.components import number_of

mp = mpmath.mp.clone()  # a context of its own, so that a user's precision is left alone
mp.dps = 50

Real: TypeAlias = Symbolic  # mpmath's numbers have no static type


class _Operation(NamedTuple):
    """A function of some operands, and its partial derivatives given its result and them."""

    value: Callable[..., Real]
    partials: Callable[..., Sequence[Real]]
    name: str = ""  # Pyomo's


def _unary(value: Callable[[Real], Real], derivative: Callable[[Real, Real], Real]) -> _Operation:
    return _Operation(value, lambda y, x: [derivative(y, x)])


def _stepwise(value: Callable[..., Real]) -> _Operation:
    return _Operation(lambda *x: mp.mpf(value(*x)), lambda _, *x: [0] * len(x))


def _choosing(y: Real, *x: Real) -> list[int]:
    return [int(k == x.index(y)) for k in range(len(x))]


def _of_power(y: Real, base: Real, exponent: Real) -> list[Real]:
    in_base = exponent * base ** (exponent - 1) if exponent else 0
    return [in_base, y * mp.log(base) if base > 0 else 0]


_FUNCTIONS = {
    "exp": _unary(mp.exp, lambda y, _: y),
    "log": _unary(mp.log, lambda _, x: 1 / x),
    "log10": _unary(mp.log10, lambda _, x: 1 / (x * mp.ln10)),
    "sqrt": _unary(mp.sqrt, lambda y, _: 1 / (2 * y)),
    "sin": _unary(mp.sin, lambda _, x: mp.cos(x)),
    "cos": _unary(mp.cos, lambda _, x: -mp.sin(x)),
    "tan": _unary(mp.tan, lambda y, _: 1 + y * y),
    "asin": _unary(mp.asin, lambda _, x: 1 / mp.sqrt(1 - x * x)),
    "acos": _unary(mp.acos, lambda _, x: -1 / mp.sqrt(1 - x * x)),
    "atan": _unary(mp.atan, lambda _, x: 1 / (1 + x * x)),
    "sinh": _unary(mp.sinh, lambda _, x: mp.cosh(x)),
    "cosh": _unary(mp.cosh, lambda _, x: mp.sinh(x)),
    "tanh": _unary(mp.tanh, lambda y, _: 1 - y * y),
    "asinh": _unary(mp.asinh, lambda _, x: 1 / mp.sqrt(x * x + 1)),
    "acosh": _unary(mp.acosh, lambda _, x: 1 / mp.sqrt(x * x - 1)),
    "atanh": _unary(mp.atanh, lambda _, x: 1 / (1 - x * x)),
    "abs": _unary(abs, lambda _, x: mp.sign(x)),
    "ceil": _stepwise(mp.ceil),
    "floor": _stepwise(mp.floor),
}
_PRODUCT = _Operation(operator.mul, lambda _, a, b: [b, a])
_CHOICE = _Operation(lambda c, a, b: a if c else b, lambda _, c, a, b: [0, bool(c), not c])
_OPERATIONS = {
    nodes.SumExpression: _Operation(lambda *x: mp.fsum(x), lambda _, *x: [1] * len(x)),
    nodes.NegationExpression: _unary(operator.neg, lambda *_: -1),
    nodes.ProductExpression: _PRODUCT,
    nodes.DivisionExpression: _Operation(operator.truediv, lambda y, _, b: [1 / b, -y / b]),
    nodes.PowExpression: _Operation(operator.pow, _of_power),
    nodes.Expr_ifExpression: _CHOICE,
    MaxExpression: _Operation(lambda *x: max(x), _choosing),
    MinExpression: _Operation(lambda *x: min(x), _choosing),
    nodes.EqualityExpression: _stepwise(operator.eq),
    nodes.NotEqualExpression: _stepwise(operator.ne),
}


class PreciseFunctions(StreamBasedExpressionVisitor):
    """Some expressions as functions of chosen variables. All else keeps its value.

    They are held as a list of steps, each of which applies an operation to earlier results.
    """

    def __init__(self, expressions: Sequence[Symbolic], variables: Sequence[VarData]) -> None:
        super().__init__()
        self._size = len(variables)
        self._places = {id(variable): k for k, variable in enumerate(variables)}
        self._initial: list[Real] = [None] * self._size  # with the constants among the results
        self._steps: list[tuple[int, _Operation, list[int]]] = []
        self._varying = set(range(self._size))
        self._kept: list[Symbolic] = []  # so that no later node gets the id of one in `_places`
        self._outputs = [self._place_of(expression) for expression in expressions]

    def __len__(self) -> int:
        """Return the number of operands in all steps, which is what an evaluation costs."""
        return sum(len(operands) for _, _, operands in self._steps)

    def values(self, point: Sequence[Real]) -> list[Real]:
        """Return each expression's value. It is NaN where that is no real number."""
        results = self._results(point)
        return [results[place] for place in self._outputs]

    def replayed(
        self, variables: Sequence[Symbolic], operations: Mapping[str, Callable]
    ) -> list[Symbolic]:
        """Return each expression in another library's variables, with its operations by name."""
        constants = (
            value if value is None else float(value) for value in self._initial[self._size :]
        )
        results = [*variables, *constants]
        for place, operation, operands in self._steps:
            if operation.name not in operations:
                raise NotImplementedError(f"the function {operation.name}")
            results[place] = operations[operation.name](*(results[k] for k in operands))
        return [results[place] for place in self._outputs]

    def values_and_gradient(
        self, point: Sequence[Real], weights: Sequence[Real]
    ) -> tuple[list[Real], list[Real]]:
        """Return the values, and the gradient of their weighted sum, by one reverse sweep."""
        results = self._results(point)
        adjoints = [mp.zero] * len(results)
        for place, weight in zip(self._outputs, weights, strict=True):
            adjoints[place] += weight
        for place, operation, operands in reversed(self._steps):
            if not adjoints[place]:
                continue
            try:
                partials = operation.partials(results[place], *(results[k] for k in operands))
            except (ArithmeticError, ValueError):
                partials = [mp.nan] * len(operands)
            for k, partial in zip(operands, partials, strict=True):
                if k in self._varying:
                    adjoints[k] += adjoints[place] * partial
        return [results[place] for place in self._outputs], list(map(_real, adjoints[: self._size]))

    def _results(self, point: Sequence[Real]) -> list[Real]:
        results = [*map(mp.mpf, point), *self._initial[self._size :]]
        for place, operation, operands in self._steps:
            results[place] = _applied(operation, [results[k] for k in operands])
        return results

    def _place_of(self, expression: Symbolic) -> int:
        descend, place = self.beforeChild(None, expression, 0)
        return self.walk_expression(expression) if descend else place

    def _constant(self, value: Real) -> int:
        self._initial.append(value)
        return len(self._initial) - 1

    def beforeChild(self, parent: Symbolic, node: Symbolic, position: int) -> tuple[bool, int]:
        if type(node) in native_types:
            return False, self._constant(mp.mpf(float(node)))
        if id(node) not in self._places:
            if node.is_expression_type() and (node.is_named_expression_type() or _known(node)):
                return True, -1
            # A free variable that was not chosen stands only where a factor of 0 switches it off.
            is_unused = node.is_variable_type() and not node.fixed
            self._places[id(node)] = self._constant(mp.mpf(0.0 if is_unused else number_of(node)))
        return False, self._places[id(node)]

    def exitNode(self, node: Symbolic, operands: list[int]) -> int:
        operation = None if node.is_named_expression_type() else _known(node)
        if operation is None:
            place = operands[0]
        elif operation is _PRODUCT and any(self._initial[k] == 0 for k in operands):
            place = self._constant(mp.zero)  # as in Pyomo, whatever the other factor is
        elif self._varying.isdisjoint(operands):
            place = self._constant(_applied(operation, [self._initial[k] for k in operands]))
        else:
            place = self._constant(None)
            self._varying.add(place)
            name = node.getname() if node.is_numeric_type() else "that compares values"
            self._steps.append((place, operation._replace(name=name), list(operands)))
        self._places[id(node)] = place
        self._kept.append(node)
        return place


def _known(node: Symbolic) -> _Operation | None:
    """Return a node's operation, or None if it has no algebraic form."""
    if isinstance(node, nodes.UnaryFunctionExpression):
        return _FUNCTIONS.get(node.getname())
    if isinstance(node, nodes.InequalityExpression):
        return _stepwise(operator.lt if node.strict else operator.le)
    if isinstance(node, nodes.RangedExpression):
        first, second = (operator.lt if strict else operator.le for strict in node.strict)
        return _stepwise(lambda low, x, high: first(low, x) and second(x, high))
    return next((each for kind, each in _OPERATIONS.items() if isinstance(node, kind)), None)


def _applied(operation: _Operation, operands: list[Real]) -> Real:
    try:
        return _real(operation.value(*operands))
    except (ArithmeticError, ValueError):
        return mp.nan


def _real(value: Real) -> Real:
    """Return NaN for a number that is complex, or beyond what a float can hold."""
    return value if isinstance(value, mp.mpf) and mp.mag(value) <= 1024 else mp.nan
