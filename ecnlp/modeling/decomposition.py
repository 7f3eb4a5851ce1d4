"""The decomposition as an NLP: each stand-in machine has variables, and a fold is an equation."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pyomo.environ as pyo

from ecnlp.line import Line, speeds
from ecnlp.modeling.paper import x_coth_x
from ecnlp.theory.decomposition import Algebra, fold, folds_of, steadiness
from ecnlp.theory.estimate import Estimate


def rate(block: Any, line: Line, paces: list[Any], shared: Callable[[Any], Any]) -> Any:
    """Add `stand_in` and `folds` to the block, and return the estimated rate.

    `stand_in[k, j]` is ln(e / (1 - e)), ln s or ln c of a node, so any value means a machine.
    """
    folds, count, one_speed = folds_of(line), len(line.machines), len(set(speeds(line))) == 1
    index = range(count, count + len(folds)), range(2 if one_speed else 3)
    block.stand_in = y = pyo.Var(*index, initialize=0.0)
    block.folds = pyo.Constraint(*index)
    nodes = []
    for (i, e), machine, pace in zip(block.efficiency.items(), line.machines, paces, strict=True):
        per_cycle = block.failure_rate[i] * block.cycle_time * steadiness(machine)
        nodes.append((e, per_cycle / (1 - e), pace))
    for k in index[0]:
        speed = paces[0] if one_speed else pyo.exp(y[k, 2])
        nodes.append((1 / (1 + pyo.exp(-y[k, 0])), pyo.exp(y[k, 1]), speed))
    algebra = Algebra(pyo.sqrt, pyo.log, x_coth_x, shared)
    for k, (base, own, other, buffer) in enumerate(folds, count):
        capacity = block.buffer_capacity[buffer + 1]
        e, s, c = fold(nodes[base], nodes[own], nodes[other], capacity, one_speed, algebra)
        for j, image in zip(index[1], (e / (1 - e), s, c), strict=False):
            block.folds[k, j] = y[k, j] == pyo.log(image)
    return nodes[-1][0] * nodes[-1][2]


def settle(block: Any, line: Line) -> float:
    """Put the stand-ins where the block's efficiencies put them. Return the estimate, or NaN."""
    with suppress(ArithmeticError):
        estimate = Estimate(line)
        found = estimate.rate([e.value for e in block.efficiency.values()])
        for (k, j), variable in block.stand_in.items():
            variable.value = float(estimate.nodes[j, k])
        return found
    return math.nan
