"""Components that `pprint` shows with a block's shared `parts` by name.

Pyomo writes a named Expression out at every use, which takes megabytes for a long line.
"""

from collections.abc import Callable

import pyomo.environ as pyo
from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.base.expression import IndexedExpression
from pyomo.core.expr import replace_expressions

from ecnlp.arrays import Symbolic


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
