"""Two machines with unequal speeds as a Markov fluid queue, at 100 digits.

The referee and the tests use this; no solver does. It shares no algebra with `rate`: it takes
the eigenvectors of the generator, and fits the level's distribution to the two boundaries.
"""

from collections.abc import Sequence
from decimal import Decimal

from ecnlp.kinds.paper.reference import Real, inside, mp
from ecnlp.lines.line import Line, cycle_times


def rate_of(line: Line, point: Sequence[Decimal]) -> Decimal:
    """Return a line's rate, in parts per `line.cycle_time`."""
    e1, e2 = inside(point, edge=mp.mpf(10) ** -25)
    l1, l2 = (machine.failure_rate for machine in line.machines)
    c1, c2 = (1 / mp.mpf(tau) for tau in cycle_times(line))
    return Decimal(str(production_rate(e1, e2, line.buffers[0], l1, l2, c1, c2) * line.cycle_time))


def production_rate(e1: Real, e2: Real, n: Real, l1: Real, l2: Real, c1: Real, c2: Real) -> Real:
    """Return the parts per unit of time, for the failure rates l_i and the speeds c_i."""
    if c1 > c2:  # a line and its reverse make the same
        return production_rate(e2, e1, n, l2, l1, c2, c1)
    e1, e2, n, l1, l2, c1, c2 = map(mp.mpf, (e1, e2, n, l1, l2, c1, c2))
    if c1 * e1 == c2 * e2:  # two eigenvalues would meet
        e1 *= 1 - mp.mpf(10) ** -30
    m1 = l1 * e1 / (1 - e1)
    m2 = l2 * e2 / (1 - e2)
    # The states 10, 01 and 11, with 00 passed through, since the level then stands still.
    to1 = m1 / (m1 + m2)
    to2 = m2 / (m1 + m2)
    generator = [[-m2 - l1 * to2, l1 * to2, m2], [l2 * to1, -m1 - l2 * to1, m1], [l2, l1, -l1 - l2]]
    drifts = (c1, -c2, c1 - c2)
    chances = (e1 * (1 - e2), (1 - e1) * e2, e1 * e2)
    # F(x), the chance of each state with the level at most x, solves F' = A F.
    a = [[generator[j][i] / drifts[i] for j in range(3)] for i in range(3)]
    trace = a[0][0] + a[1][1] + a[2][2]
    minors = sum(a[i][i] * a[j][j] - a[i][j] * a[j][i] for i, j in ((0, 1), (0, 2), (1, 2)))
    larger = (trace + mp.sign(trace) * mp.sqrt(trace**2 - 4 * minors)) / 2
    modes = []
    for value in (0, larger, minors / larger):
        rows = ([a[i][j] - value * (i == j) for j in range(3)] for i in (0, 1))
        vector = _cross(*rows)
        peak = n if value > 0 else 0
        at_empty, at_full = (mp.exp(value * (x - peak)) for x in (0, n))
        modes.append([vector[0] * at_empty, *(part * at_full for part in vector)])
    # A filling buffer is never empty, and a draining one never full.
    empty, full, *draining = zip(*modes, strict=True)
    first = _cross(draining[1], empty)
    second = _cross(empty, draining[0])
    weights = [chances[1] * x + chances[2] * y for x, y in zip(first, second, strict=True)]
    blocked = chances[0] - mp.fdot(weights, full) / mp.fdot(draining[0], first)
    return c1 * (e1 - blocked)


def _cross(u: Sequence[Real], v: Sequence[Real]) -> list[Real]:
    return [u[j] * v[k] - u[k] * v[j] for j, k in ((1, 2), (2, 0), (0, 1))]
