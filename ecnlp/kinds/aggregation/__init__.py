"""A line as a network in which each buffer stands between two pseudo-machines."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ecnlp.arrays import Symbolic
from ecnlp.lines.line import Line, successors

# A machine, real or standing in: the share of time that it is up, then any positive quantities.
Node = tuple[Symbolic, ...]


class Algebra(NamedTuple):
    """The functions that a fold may use."""

    sqrt: Callable[[Symbolic], Symbolic]
    log: Callable[[Symbolic], Symbolic]
    x_coth_x: Callable[[Symbolic], Symbolic]
    shared: Callable[[Symbolic], Symbolic]  # marks what is used several times


class Fold(NamedTuple):
    """One buffer folded into the node `base`, between the pseudo-machines `own` and `other`."""

    base: int
    own: int
    other: int
    buffer: int


class Network(NamedTuple):
    """With n machines, nodes 0 to n - 1 are the real ones, and fold k makes node n + k.

    The last node is the last machine with all its buffers folded in, and gives the rate.
    """

    folds: list[Fold]
    capacities: Sequence[Symbolic]
    speeds: Sequence[Symbolic]
    machine: Callable[[int, Symbolic, Symbolic], Node]  # from its number, e and the line's rate
    fold: Callable[[Node, Node, Node, Symbolic, Algebra], Node]  # from base, own, other, capacity
    rate: Callable[[Node], Symbolic]
    depends_on_rate: bool = False  # whether the real machines do


def folds_of(line: Line) -> list[Fold]:
    """List the folds that make every pseudo-machine of a line, and lastly its whole output."""
    count = len(line.machines)
    leads_to = successors(line)
    touching: list[list[int]] = [[i] if i < count - 1 else [] for i in range(count)]
    for buffer, machine in enumerate(leads_to):
        touching[machine].append(buffer)
    steps: list[tuple[int, int, int]] = []  # base, machine, buffer
    pseudo_machine: dict[tuple[int, int], int] = {}  # by machine, and the buffer that it faces

    def folded(node: int, machine: int, buffers: list[int]) -> int:
        for buffer in buffers:
            steps.append((node, machine, buffer))
            node = count + len(steps) - 1
        return node

    def leave_each_out(node: int, machine: int, buffers: list[int]) -> None:
        """Work by halves, so that a machine with many buffers does not need their square."""
        if len(buffers) == 1:
            pseudo_machine[machine, buffers[0]] = node
            return
        first = buffers[: len(buffers) // 2]
        second = buffers[len(buffers) // 2 :]
        leave_each_out(folded(node, machine, second), machine, first)
        leave_each_out(folded(node, machine, first), machine, second)

    for machine, buffers in enumerate(touching):
        leave_each_out(machine, machine, buffers)
    last = touching[-1][-1]
    folded(pseudo_machine[count - 1, last], count - 1, [last])

    folds = []
    for base, machine, buffer in steps:
        across = leads_to[buffer] if machine == buffer else buffer
        folds.append(
            Fold(base, pseudo_machine[machine, buffer], pseudo_machine[across, buffer], buffer)
        )
    return folds
