"""The mean power, which is linear in the efficiencies and the production rate.

A machine is down 1 - e of the time, works PR τ_i / τ of it, and idles for the rest.
"""

from collections.abc import Sequence

from ecnlp.line import Line, Point


def weights(line: Line) -> Point:
    """What a unit of each efficiency costs: the paper's P1 and P2."""
    return tuple((m.idle_power or m.power) - m.down_power for m in line.machines)


def mean_power(line: Line, efficiencies: Sequence[float], rate: float) -> float:
    waiting = sum(w * e for w, e in zip(weights(line), efficiencies, strict=True))
    return waiting + line.extra_power * rate + sum(m.down_power for m in line.machines)
