"""A network as an NLP: each pseudo-machine has variables, and a fold is an equation."""

from collections.abc import Callable

import pyomo.environ as pyo

from ecnlp.arrays import Symbolic
from ecnlp.kinds.aggregation import Algebra, Network
from ecnlp.kinds.algebra import ConstraintsOnParts, x_coth_x


def add_folds(
    block: pyo.Block, network: Network, rate: Symbolic, shared: Callable[[Symbolic], Symbolic]
) -> Symbolic:
    """Add `stand_in` and `folds` to the block, and return the estimated rate.

    `stand_in[k, 0]` is ln(e / (1 - e)) of node k, and the others are logarithms, so that any
    value means a machine. `rate` is the rate at which the machines wear.
    """
    nodes = [network.machine(i, e, rate) for i, e in enumerate(block.efficiency.values())]
    pseudo_machines = range(len(nodes), len(nodes) + len(network.folds))
    coordinates = range(len(nodes[0]))
    block.stand_in = y = pyo.Var(pseudo_machines, coordinates, initialize=0.0)
    block.folds = ConstraintsOnParts(pseudo_machines, coordinates)
    for k in pseudo_machines:
        up = 1 / (1 + pyo.exp(-y[k, 0]))
        nodes.append((up, *(pyo.exp(y[k, j]) for j in coordinates[1:])))

    algebra = Algebra(pyo.sqrt, pyo.log, x_coth_x, shared)
    for k, (base, own, other, buffer) in zip(pseudo_machines, network.folds, strict=True):
        capacity = network.capacities[buffer]
        up, *rest = network.fold(nodes[base], nodes[own], nodes[other], capacity, algebra)
        for j, image in enumerate([up / (1 - up), *rest]):
            block.folds[k, j] = y[k, j] == pyo.log(image)
    return network.rate(nodes[-1])
