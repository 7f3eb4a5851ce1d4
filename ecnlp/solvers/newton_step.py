"""One Newton step on the two optimality equations, for floats and for arrays alike.

With the odds r = e / (1 - e), r0 the odds of the rate, z = r - r0 and q = r (1 + r) / z,
the contour (12) is

    Φ = ln(z1 z2 (1 + k L(q1, q2))) = ln(r0 (1 + r0)),

where k is as in `ecnlp.theory.rate` and L(a, b) = (a - b) / ln(a / b). In y = ln z, Φ is
nearly linear, with both slopes in (0, 2), and no exponential is left. (19) becomes

    f = (Φ1 (1 + r1)² / z1) / (Φ2 (1 + r2)² / z2) = P1 / P2,

and the step solves both in logarithms. docs/model.md derives this.
"""

import math
from collections.abc import Callable

import numpy as np

from ecnlp.theory.rate import Numbers

MOST_STEPS = 40
LONGEST_STEP = 6.0  # in y; it keeps the iterates where Φ is nearly linear
LAST_STEP = 1e-6  # the error after a step is about its square
VANISHED = 1e-17  # once z is this much of r0, e equals the rate in every digit

_NEAR = 1e-3  # nearer to q1 = q2, series replace the 0/0 in L

Terms = tuple[Numbers, ...]


def terms_of(a1: Numbers, a2: Numbers, rate: Numbers) -> Terms:
    """What a step needs of a case: r0, r0 (1 + r0), and the three constants of k."""
    r0 = rate / (1.0 - rate)
    return r0, r0 * (1.0 + r0), a1 * a2 / (a1 + a2), 1.0 / a2, 1.0 / a1


def start(
    terms: Terms,
    ratio: Numbers,
    log: Callable[[Numbers], Numbers],
    exp: Callable[[Numbers], Numbers],
) -> tuple[Numbers, Numbers]:
    """A guess at (z1, z2). Its constants were fitted to save steps, and affect no answer."""
    r0, product, h, b1, b2 = terms
    m = 1.0 + r0
    linear = h * m * m
    # Roughly ē, from (16) without its cubic term.
    z = 2.0 * product / (linear + (linear * linear + 4.0 * product * (1.0 + 2.0 * h * m)) ** 0.5)
    # With no buffer, f stays within a factor PR_r of 1. Beyond that, ln f falls with |βN|.
    unbuffered = z * z / product
    tilt = abs(log(ratio)) - unbuffered * log(m / r0)
    tilt *= tilt > 0
    s = 1.5 * tilt + 0.7 * (tilt * unbuffered) ** 0.5
    # |βN| = k (high - low) places the cheaper machine, and = ln(q_low / q_high) the dearer.
    high = z + 0.75 * s / (h + (1.0 - unbuffered) / ((r0 + z) * (b1 + b2)))
    middle = (r0 + high) * (m + high) / high * exp(s) - m - r0
    low = 2.0 * product / (middle + abs(middle * middle - 4.0 * product) ** 0.5)
    high_first = ratio < 1.0
    low_first = ratio >= 1.0
    return high * high_first + low * low_first, low * high_first + high * low_first


def log_mean(q1: float, q2: float) -> tuple[float, float, float]:
    """L, and the first and second derivatives of ln L in ln q1."""
    s = math.log(q1 / q2)
    if -_NEAR < s < _NEAR:
        return _log_mean_series(q1, q2, s)
    gap = q1 - q2
    return gap / s, q1 / gap - 1.0 / s, 1.0 / (s * s) - q1 * q2 / (gap * gap)


def log_mean_array(q1: Numbers, q2: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    s = np.log(q1 / q2)
    gap, inverse = q1 - q2, 1.0 / s
    share = q1 / gap
    mean, slope, bend = gap * inverse, share - inverse, inverse * inverse - share * (share - 1.0)
    near = np.flatnonzero(np.abs(s) < _NEAR)
    if len(near):
        mean[near], slope[near], bend[near] = _log_mean_series(q1[near], q2[near], s[near])
    return mean, slope, bend


def _log_mean_series(q1: Numbers, q2: Numbers, s: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    square = s * s
    mean = (q1 * q2) ** 0.5 * (1.0 + square / 24)
    return mean, 0.5 + s * (1 / 12 - square / 720), 1 / 12 - square / 240


def step(
    z1: Numbers,
    z2: Numbers,
    terms: Terms,
    ratio: Numbers | None,
    log: Callable[[Numbers], Numbers],
    mean_of: Callable[[Numbers, Numbers], tuple[Numbers, Numbers, Numbers]],
) -> tuple[Numbers, Numbers]:
    """The changes in y1 and y2. With no ratio, y1 stays and only the contour is solved."""
    r0, product, h, b1, b2 = terms
    r1, r2 = r0 + z1, r0 + z2
    m1, m2 = 1.0 + r1, 1.0 + r2
    n1, n2 = z1 / r1, z2 / r2
    o1, o2 = z1 / m1, z2 / m2
    mean, w1, bend = mean_of(m1 / n1, m2 / n2)
    w2 = 1.0 - w1
    v = 1.0 / (b1 * r1 + b2 * r2)
    k = h + v
    # Slopes in y: of ln q (q), of -ln v (t), of -ln k (k), and of ln(k L) (l).
    q1, q2 = n1 + o1 - 1.0, n2 + o2 - 1.0
    t1, t2 = b1 * z1 * v, b2 * z2 * v
    part = v / k
    k1, k2 = part * t1, part * t2
    l1, l2 = w1 * q1 - k1, w2 * q2 - k2
    total = 1.0 + k * mean
    rest = 1.0 / total
    share = 1.0 - rest
    phi1, phi2 = 1.0 + share * l1, 1.0 + share * l2
    off_contour = log(z1 * z2 * total / product)
    if ratio is None:
        return 0.0, -off_contour / phi2
    off_ratio = log(phi1 * m1 * o2 / (phi2 * m2 * o1 * ratio))
    # The second derivatives of Φ, over `share`; then the slopes of ln f.
    rest1, bend1, turn2 = rest * l1, bend * q1, t2 + t2 - k2
    phi11 = rest1 * l1 + k1 * (t1 + t1 - k1 - 1.0) + w1 * (q1 + 1.0 - n1 * n1 - o1 * o1)
    phi22 = rest * l2 * l2 + k2 * (turn2 - 1.0) + w2 * (q2 + 1.0 - n2 * n2 - o2 * o2)
    phi12 = rest1 * l2 + k1 * turn2 - bend1 * q2
    share1, share2 = share / phi1, share / phi2
    f1 = (phi11 + bend1 * q1) * share1 - phi12 * share2 + o1 + o1 - 1.0
    f2 = phi12 * share1 - (phi22 + bend * q2 * q2) * share2 - o2 - o2 + 1.0
    # On the contour the determinant is positive, as f falls. Off it, it must not turn the step.
    change1 = (phi2 * off_ratio - f2 * off_contour) / abs(phi1 * f2 - phi2 * f1)
    return change1, -(off_contour + phi1 * change1) / phi2
