"""(P1′) for an exact line, as plain numbers: floats for one case, or arrays for a batch."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ecnlp.line import Line
from ecnlp.theory.exact import Formula, formula_of
from ecnlp.theory.rate import Numbers

Both = tuple[Numbers, Numbers]


class Problem(NamedTuple):
    """The mean power is weights · e + extra PR + base, as `ecnlp.power` explains."""

    formula: Formula
    rate: Numbers
    weights: Both  # the paper's P1 and P2
    lows: Both
    highs: Both
    extra: Numbers
    base: Numbers

    def mean_power(self, e1: Numbers, e2: Numbers, reached: Numbers) -> Numbers:
        return self.weights[0] * e1 + self.weights[1] * e2 + self.extra * reached + self.base

    def mirrored(self) -> "Problem":
        """The same line, reversed."""
        pairs = self.weights[::-1], self.lows[::-1], self.highs[::-1]
        return Problem(self.formula.mirrored(), self.rate, *pairs, self.extra, self.base)


def problem_of(line: Line, rate: float) -> Problem:
    formula, (first, second) = formula_of(line), line.machines
    idle1, idle2 = first.idle_power or first.power, second.idle_power or second.power
    busy1, busy2 = formula.least(1.0)
    return Problem(
        formula,
        rate,
        (idle1 - first.down_power, idle2 - second.down_power),
        (first.min_efficiency, second.min_efficiency),
        (first.max_efficiency, second.max_efficiency),
        (first.power - idle1) * busy1 + (second.power - idle2) * busy2,
        first.down_power + second.down_power,
    )


def problems_of(given: Mapping[str, Any]) -> Iterator[tuple[Any, Problem]]:
    """A table's rows, grouped by which machine is slower. A column may be absent, or NaN."""
    cycle = given.get("tau", 1.0)
    if "tau1" not in given and "tau2" not in given:
        yield slice(None), _of_columns(given, cycle, 1.0, 0, 0.0)
        return
    cycle, empty = np.broadcast_to(cycle, given["pr"].shape), np.float64("nan")
    own = (given.get(name, empty) for name in ("tau1", "tau2"))
    tau1, tau2 = (np.where(np.isnan(tau), cycle, tau) for tau in own)
    longer, shorter = np.maximum(tau1, tau2), np.minimum(tau1, tau2)
    pace, lead = cycle / longer, (longer - shorter) / shorter
    for slower, chosen in enumerate((tau1 == tau2, tau1 > tau2, tau1 < tau2)):
        if len(rows := np.flatnonzero(chosen)):
            part = {name: values[rows] for name, values in given.items()}
            yield rows, _of_columns(part, longer[rows], pace[rows], slower, lead[rows])


def _of_columns(
    given: Mapping[str, Any], longer: Numbers, pace: Numbers, slower: int, lead: Numbers
) -> Problem:
    def both(name: str, default: float) -> Any:
        return tuple(given.get(name.format(i), default) for i in (1, 2))

    filling_time = given["n"] * longer
    a1, a2 = filling_time * given["lambda1"], filling_time * given["lambda2"]
    formula = Formula(a1, a2, pace, slower, lead)
    (p1, p2), (down1, down2), (busy1, busy2) = (
        both("p{}", 0.0),
        both("down_power{}", 0.0),
        formula.least(1.0),
    )
    idle1, idle2 = map(np.fmin, (p1, p2), both("idle_power{}", np.inf))
    extra = (p1 - idle1) * busy1 + (p2 - idle2) * busy2
    weights, ends = (idle1 - down1, idle2 - down2), (both("e{}_min", 0.0), both("e{}_max", 1.0))
    return Problem(formula, given["pr"], weights, *ends, extra, down1 + down2)
