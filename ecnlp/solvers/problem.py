"""(P1′) for an exact line, as plain numbers: floats for one case, or arrays for a batch."""

from typing import NamedTuple, TypeVar, cast

import numpy as np

from ecnlp.arrays import Array, Both, Numbers
from ecnlp.kinds import formula_of
from ecnlp.kinds.protocol import Formula
from ecnlp.lines.line import Line
from ecnlp.lines.machine import power_when_idle

Nested = TypeVar("Nested")


class Problem(NamedTuple):
    """Minimise the mean power, weights · e + extra PR + base, so that PR ≥ rate."""

    formula: Formula
    rate: Numbers
    weights: Both  # the paper's P1 and P2
    lows: Both
    highs: Both
    extra: Numbers  # what working draws above idling, at a rate of 1
    base: Numbers  # what both machines draw when they are down

    def mean_power(self, e1: Numbers, e2: Numbers, reached: Numbers) -> Numbers:
        """Return z of (8)."""
        return self.weights[0] * e1 + self.weights[1] * e2 + self.extra * reached + self.base

    def mirrored(self) -> "Problem":
        """Return the problem of the reversed line."""
        return self._replace(
            formula=self.formula.mirrored(),
            weights=self.weights[::-1],
            lows=self.lows[::-1],
            highs=self.highs[::-1],
        )


def problem_of(line: Line, rate: float) -> Problem:
    """Pose the problem of one exact line."""
    formula = formula_of(line)
    first, second = line.machines
    idle1 = power_when_idle(first)
    idle2 = power_when_idle(second)
    busy1, busy2 = formula.least(1.0)
    weights = idle1 - first.down_power, idle2 - second.down_power
    lows = first.min_efficiency, second.min_efficiency
    highs: Both = first.max_efficiency, second.max_efficiency
    if limits := formula.limits:
        highs = min(highs[0], limits[0]), min(highs[1], limits[1])  # type: ignore[type-var]
    extra = (first.power - idle1) * busy1 + (second.power - idle2) * busy2
    return Problem(formula, rate, weights, lows, highs, extra, first.down_power + second.down_power)


def rows_of(batch: Nested, rows: Array | slice) -> Nested:
    """Take some rows of each array in nested tuples. A single number stands for every row."""
    if isinstance(batch, np.ndarray) and batch.ndim:
        return cast(Nested, batch[rows])
    if isinstance(batch, tuple):
        parts = [rows_of(part, rows) for part in batch]
        return cast(Nested, batch._make(parts) if hasattr(batch, "_make") else tuple(parts))
    return batch
