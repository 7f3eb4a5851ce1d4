"""Yan and Zhang's equations (1) to (3) as printed, at 100 digits.

The referee and the tests use these; no solver does. Arguments are the paper's symbols,
with the failure rates per cycle (l_i = τ λ_i). Results are mpmath numbers.
"""

from collections.abc import Sequence
from decimal import Decimal
from typing import TypeAlias

import mpmath

from ecnlp.lines.line import Line, cycle_times

mp = mpmath.mp.clone()  # a private context leaves the caller's precision alone
mp.dps = 100

Real: TypeAlias = mpmath.mpf  # an argument may also be a float or an integer


def rate_of(line: Line, point: Sequence[Decimal]) -> Decimal:
    """Return a line's rate, in parts per `line.cycle_time`."""
    e1, e2 = inside(point, edge=mp.mpf(10) ** -40)
    tau = mp.mpf(cycle_times(line)[0])
    l1, l2 = (tau * machine.failure_rate for machine in line.machines)
    return Decimal(str(production_rate(e1, e2, line.buffers[0], l1, l2) / tau * line.cycle_time))


def inside(point: Sequence[Decimal], edge: Real) -> list[Real]:
    """Keep efficiencies `edge` away from 0 and 1, as the equations hold only between those."""
    return [min(max(mp.mpf(str(e)), edge), 1 - edge) for e in point]


def beta(e1: Real, e2: Real, l1: Real, l2: Real) -> Real:
    """Return β of (3)."""
    e1, e2, l1, l2 = map(mp.mpf, (e1, e2, l1, l2))
    m1 = l1 * e1 / (1 - e1)
    m2 = l2 * e2 / (1 - e2)
    return (l1 + l2 + m1 + m2) * (l1 * m2 - l2 * m1) / ((l1 + l2) * (m1 + m2))


def shortage(e1: Real, e2: Real, n: Real, l1: Real, l2: Real) -> Real:
    """Return Q of (2)."""
    e1, e2, n, l1, l2 = map(mp.mpf, (e1, e2, n, l1, l2))
    if e1 == e2:
        return (l1 + l2) * (1 - e1) ** 2 / (n * l1 * l2 + (l1 + l2) * (1 - e1))
    phi = e1 * (1 - e2) / (e2 * (1 - e1))
    return (1 - e1) * (1 - phi) / (1 - phi * mp.exp(-beta(e1, e2, l1, l2) * n))


def production_rate(e1: Real, e2: Real, n: Real, l1: Real, l2: Real) -> Real:
    """Return PR of (1)."""
    return mp.mpf(e2) * (1 - shortage(e1, e2, n, l1, l2))
