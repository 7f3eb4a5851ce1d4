"""What the kinds' Pyomo algebra shares: a smooth special function, and parts with names."""

from collections.abc import Callable

import pyomo.environ as pyo
from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.base.expression import IndexedExpression
from pyomo.core.expr import replace_expressions

from ecnlp.arrays import Symbolic

DELTA = 1e-3


def x_coth_x(x: Symbolic) -> Symbolic:
    """Return x / tanh(x), with no 0/0 and no tanh, which some of Pyomo's tools lack.

    It is taken at x² + δ² and x² + 2 δ², and extrapolated to x², which leaves δ⁴/6.
    """
    square = x**2
    near = _away_from_zero(pyo.sqrt(square + DELTA**2))
    far = _away_from_zero(pyo.sqrt(square + 2 * DELTA**2))
    return near**2 / far


def _away_from_zero(x: Symbolic) -> Symbolic:
    return x * (2 / (1 - pyo.exp(-2 * x)) - 1)


class Parts(IndexedExpression):
    """The parts of a block's algebra that are used more than once."""

    def _pprint(self) -> tuple[object, ...]:
        return _by_name(self.parent_block(), *super()._pprint())


class ConstraintsOnParts(IndexedConstraint):
    """Constraints that use those parts."""

    def _pprint(self) -> tuple[object, ...]:
        return _by_name(self.parent_block(), *super()._pprint())


def _by_name(
    block: pyo.Block, heading: object, items: object, columns: object, cells: Callable[..., list]
) -> tuple[object, ...]:
    names = {}
    for parts in block.component_objects(pyo.Expression, descend_into=False):
        for part in parts.values() if isinstance(parts, Parts) else ():
            names[id(part)] = pyo.Var(name=part.name)
            names[id(part)].construct()

    def shortened(cell: Symbolic) -> Symbolic:
        return replace_expressions(cell, names) if hasattr(cell, "is_expression_type") else cell

    return heading, items, columns, lambda *item: list(map(shortened, cells(*item)))
