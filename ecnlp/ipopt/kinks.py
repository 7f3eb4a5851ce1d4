"""Find the kinks of abs, max and min that a point lies on.

The derivative on a kink is the mean of those on its two sides. Where the Lagrangian bends upwards
there, that is a subgradient, and the first-order conditions still mean what they should. Where it
bends downwards, they can hold on a peak.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ecnlp.arrays import Array
from ecnlp.ipopt.derivatives import KINKED, Derivatives, evaluated
from ecnlp.ipopt.terms import Shape

_ON_IT = 1e-8  # the distance between its two branches, relative to their size or to 1
_FLAT = 1e-7  # a change in derivative that is no kink, as that of x * abs(x)
_STEP = 1e-2  # to a start beside it


class Kink(NamedTuple):
    """One kink under a point."""

    row: int
    bend: float  # of that row; positive if upwards
    variables: Array  # of its term


def kinks_at(derivatives: Derivatives, x: Array, parameters: Array) -> Iterator[Kink]:
    """Yield each kink that x lies on."""
    inputs = np.append(x, parameters)
    for shape, (rows, scales, leaves) in derivatives.kinked.items():
        given = inputs[np.where(leaves >= 0, leaves, len(x) + ~leaves)].T
        gaps, bends = (part.full().T for part in _probe(shape).map(len(rows)).call([given]))
        bends = bends * scales[:, None]
        for term, k in zip(*np.nonzero((gaps < _ON_IT) & (np.abs(bends) > _FLAT)), strict=True):
            yield Kink(int(rows[term]), float(bends[term, k]), leaves[term][leaves[term] >= 0])


def peaks_at(derivatives: Derivatives, x: Array, parameters: Array, weights: Array) -> list[Kink]:
    """List the kinks at which the rows, summed with these weights, bend downwards."""
    kinks = kinks_at(derivatives, x, parameters)
    return [kink for kink in kinks if kink.bend * weights[kink.row] < -_FLAT]


def beside(x: Array, kinks: list[Kink], upper: Array) -> Array:
    """Move the variables of these kinks a little, and leave the others where they are."""
    # Unequal parts also leave the kink of abs(x - y).
    steps = _STEP * np.random.default_rng(0).uniform(0.5, 1, len(x)) * np.maximum(1.0, np.abs(x))
    beside = np.where(x + steps <= upper, x + steps, x - steps)
    moved = x.copy()
    for kink in kinks:
        moved[kink.variables] = beside[kink.variables]
    return moved


@lru_cache(maxsize=256)
def _probe(shape: Shape) -> Any:
    """Return a function from a term's leaves to each kink's distance, and the term's bend there."""
    lifts = ca.SX.sym("lift", len(shape))
    leaves, results, free = evaluated(shape, lifts)
    gradient = ca.gradient(results[-1], lifts)
    gaps = []
    bends = []
    for place, (name, *operands) in enumerate(shape):
        if name not in KINKED or not ca.depends_on(results[place], leaves[free.tolist()]):
            continue
        branches = [results[operand] for operand in operands]
        if name == "abs":
            branches.append(-branches[0])
        distances = ca.fabs(ca.vertcat(*branches) - results[place])
        # One branch is the result itself, so the nearest other one ends the least pair.
        pairs = [distances[i] + distances[j] for i in range(len(branches)) for j in range(i)]
        gaps.append(ca.mmin(ca.vertcat(np.inf, *pairs)) / ca.fmax(1, ca.fabs(results[place])))
        bends.append(-gradient[place] if name == "min" else gradient[place])
    outputs = [ca.vertcat(np.inf, *gaps), ca.vertcat(0, *bends)]
    unlifted = ca.substitute([ca.SX(each) for each in outputs], [lifts], [ca.SX.zeros(len(shape))])
    return ca.Function("probe", [leaves], [ca.densify(each) for each in unlifted])
