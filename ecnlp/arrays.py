"""Names for the kinds of number that the formulas work on."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

Array: TypeAlias = np.ndarray
# One line's value, or an array with one for each line of a batch.
Numbers: TypeAlias = float | np.ndarray
Value = TypeVar("Value", float, np.ndarray)  # either of the two, throughout
Truths: TypeAlias = bool | np.ndarray
# A number, an array or a Pyomo expression. Pyomo's operators have no static types.
Symbolic: TypeAlias = Any

Pair: TypeAlias = tuple[float, float]
Both: TypeAlias = tuple[Numbers, Numbers]  # for machines 1 and 2
Point: TypeAlias = tuple[float, ...]  # a number for each machine

absolute = cast(Callable[[Numbers], Numbers], abs)  # mypy loses the type of abs on a union
