"""An approximation for any line: each buffer stands between two stand-in machines.

A stand-in is the real machine with its other buffers folded in, one after another. A fold keeps
the variance of the output, which is what stops an optimiser from gaming it. docs/long-lines.md
has the formulas. They are written once here, for NumPy's arrays and for Pyomo's expressions.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from ecnlp.line import Line, successors
from ecnlp.machine import Machine

# A machine, real or standing in: its efficiency e, s = λ + μ, and its speed c.
Node = tuple[Any, Any, Any]

HIGHEST_EFFICIENCY = 0.9999  # of a machine that has no bound
_SOFTNESS = 1e-3  # of the smooth minimum of two speeds, relatively


class Fold(NamedTuple):
    """One buffer folded into the node `base`. Its two stand-ins are the nodes `own` and `other`."""

    base: int
    own: int
    other: int
    buffer: int


class Algebra(NamedTuple):
    sqrt: Callable[[Any], Any]
    log: Callable[[Any], Any]
    x_coth_x: Callable[[Any], Any]
    shared: Callable[[Any], Any]  # marks what is used several times


def folds_of(line: Line) -> list[Fold]:
    """With n machines, nodes 0 to n - 1 are the real ones, and fold k makes node n + k.

    The last node is the last machine with all its buffers folded in. Its e c is the rate.
    """
    count, leads_to = len(line.machines), successors(line)
    touching: list[list[int]] = [[i] if i < count - 1 else [] for i in range(count)]
    for buffer, machine in enumerate(leads_to):
        touching[machine].append(buffer)
    steps: list[tuple[int, int, int]] = []  # base, machine, buffer
    stand_in: dict[tuple[int, int], int] = {}

    def folded(node: int, machine: int, buffers: list[int]) -> int:
        for buffer in buffers:
            steps.append((node, machine, buffer))
            node = count + len(steps) - 1
        return node

    def leave_each_out(node: int, machine: int, buffers: list[int]) -> None:
        """By halves, so that a machine with many buffers does not need their square."""
        if len(buffers) == 1:
            stand_in[machine, buffers[0]] = node
            return
        first, second = buffers[: len(buffers) // 2], buffers[len(buffers) // 2 :]
        leave_each_out(folded(node, machine, second), machine, first)
        leave_each_out(folded(node, machine, first), machine, second)

    for machine, buffers in enumerate(touching):
        leave_each_out(machine, machine, buffers)
    last = touching[-1][-1]
    folded(stand_in[count - 1, last], count - 1, [last])
    return [
        Fold(base, stand_in[machine, k], stand_in[leads_to[k] if machine == k else k, k], k)
        for base, machine, k in steps
    ]


def ceiling(machine: Machine) -> float:
    """A machine with no bound may be best with instant repairs, which the algebra cannot hold."""
    if machine.max_efficiency < 1:
        return machine.max_efficiency
    return max(HIGHEST_EFFICIENCY, machine.min_efficiency)


def steadiness(machine: Machine) -> float:
    """An exponential machine that fails this much more often has the same variance of output."""
    return 2 / (machine.up_cv**2 + machine.down_cv**2)


def fold(
    base: Node, own: Node, other: Node, capacity: Any, one_speed: bool, algebra: Algebra
) -> Node:
    """`base`, as it is once it also waits for `other` across this buffer."""
    (e, s, c), (e1, s1, c1), (e2, s2, c2) = base, other, own
    sqrt, log, x_coth_x, shared = algebra
    mu1, mu2, lambda1, lambda2 = s1 * e1, s2 * e2, s1 * (1 - e1), s2 * (1 - e2)
    if one_speed:
        slower, loss1, loss2 = c1, c1 * e1 * (1 - e2), c1 * e2 * (1 - e1)
        per_gap = s1 * s2 * (s1 + s2) / (c1**2 * (lambda1 + lambda2) * (mu1 + mu2))
    else:
        slower = shared((c1 + c2 - sqrt((c1 - c2) ** 2 + (_SOFTNESS * (c1 + c2) / 2) ** 2)) / 2)
        loss1, loss2 = shared(e1 * (c1 - slower * e2)), shared(e2 * (c2 - slower * e1))
        b = c1 * lambda2 + c2 * lambda1 + (c2 - c1) * (mu1 - mu2)
        # b² + 4 (c2 - c1) s1 s2 D, written so that it is plainly positive.
        tilt = (c2 - c1) * (mu1 + mu2) + c2 * lambda1 - c1 * lambda2
        k = shared(2 * s1 * s2 / (b + sqrt(tilt**2 + 4 * c1 * c2 * lambda1 * lambda2)))
        per_gap = k * (s1 + s2) / (c1 * mu1 + c2 * mu2 - (c2 - c1) * k * (loss2 - loss1))
    log_ratio = shared(log(loss2 / loss1))
    inverse_w = shared(2 * x_coth_x(log_ratio / 2) / (loss1 + loss2) + capacity * per_gap)
    half = shared((loss2 - loss1) * inverse_w / 2)
    left = shared((x_coth_x(half) + half) / (inverse_w * loss2))  # of the loss with no buffer

    free = shared(1 - left * (1 - e1))  # 1 - q
    sigma, stopped = mu1 / free, left * (1 - e1)
    variance = free * (1 - e) / s + e * stopped / sigma + (1 - e) * stopped / (s + sigma)
    speed = c if one_speed else c * (1 - left * e1 * (1 - slower / c2) / free)
    return e * free, (1 - e * free) / variance, speed
