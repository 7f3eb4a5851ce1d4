"""Made-up lines of the paper's kind. docs/comparing.md lists the ranges."""

import math
from collections.abc import Iterator
from itertools import islice

from ecnlp.kinds.draws import log_uniform, two_machines
from ecnlp.lines.line import Line


def paper(shares: Iterator[float], _: int) -> tuple[Line, float]:
    """Draw from the paper's own ranges, (25)."""
    rate, ratio, size, first, second = islice(shares, 5)
    line = two_machines(log_uniform(ratio, 0.1, 10), 10 * first, 10 * second, math.ceil(10 * size))
    return line, rate


def factory(shares: Iterator[float], _: int) -> tuple[Line, float]:
    """Draw from the ranges that factories have."""
    rate, ratio, size, first, second = islice(shares, 5)
    line = two_machines(
        power_ratio=log_uniform(ratio, 0.1, 10),
        lambda1=log_uniform(first, 1e-4, 0.1),
        lambda2=log_uniform(second, 1e-4, 0.1),
        places=round(log_uniform(size, 1, 1000)),
    )
    return line, 0.5 + 0.49 * rate


def extreme(shares: Iterator[float], _: int) -> tuple[Line, float]:
    """Draw from ranges that strain double precision."""
    rate, ratio, _size, first, second = islice(shares, 5)
    line = two_machines(
        power_ratio=log_uniform(ratio, 1e-3, 1e3),
        lambda1=log_uniform(first, 1e-5, 1e4),
        lambda2=log_uniform(second, 1e-5, 1e4),
        places=1,
    )
    return line, 0.001 + 0.998 * rate
