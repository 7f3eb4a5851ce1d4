"""Newton's step on the paper's optimality equations, for floats and for arrays alike.

With the odds r = e / (1 - e), r0 the odds of the rate, z = r - r0 and q = r (1 + r) / z,
the contour (12) is

    Φ = ln(z1 z2 (1 + k L(q1, q2))) = ln(r0 (1 + r0)),

where k is as in `rate` and L(a, b) = (a - b) / ln(a / b). In y = ln z, Φ is nearly linear, with
both derivatives in (0, 2), and no exponential is left. (19) becomes

    f = (Φ1 (1 + r1)² / z1) / (Φ2 (1 + r2)² / z2) = P1 / P2,

and the step solves both in logarithms. docs/model.md derives this.

The second derivatives follow by the chain rule. Put l = ln(k L) and S = k L / (1 + k L). Then

    Φ_i = 1 + S l_i            Φ_ij = S ((1 - S) l_i l_j + l_ij)

and l_ij is the sum of the second derivatives of ln k and of ln L. They only set the speed: an
error in them would cost steps, and move no answer.
"""

from ecnlp.arrays import Both, Numbers, absolute
from ecnlp.kinds.protocol import Terms
from ecnlp.kinds.special import Operations

# Weights in the first guess. They were tuned for the fewest steps on the made-up suites, and
# affect no answer.
_PER_TILT = 1.5
_PER_ROOT_TILT = 0.7
_SHARE_OF_CHEAPER = 0.75


def terms_of(a1: Numbers, a2: Numbers, rate: Numbers) -> Terms:
    """Return what a step needs of a case: r0, r0 (1 + r0), and the three constants of k."""
    r0 = rate / (1.0 - rate)
    return r0, r0 * (1.0 + r0), a1 * a2 / (a1 + a2), 1.0 / a2, 1.0 / a1


def start(terms: Terms, ratio: Numbers, on: Operations) -> Both:
    """Guess the optimal (z1, z2)."""
    r0, product, h, b1, b2 = terms
    m = 1.0 + r0
    linear = h * m * m
    # Roughly ē, from (16) without its cubic term.
    z = 2.0 * product / (linear + (linear * linear + 4.0 * product * (1.0 + 2.0 * h * m)) ** 0.5)
    # With no buffer, f stays within a factor PR_r of 1. Beyond that, ln f falls with |βN|.
    unbuffered = z * z / product
    tilt = absolute(on.log(ratio)) - unbuffered * on.log(m / r0)
    tilt = tilt * (tilt > 0)
    s = _PER_TILT * tilt + _PER_ROOT_TILT * (tilt * unbuffered) ** 0.5
    # |βN| = k (high - low) places the cheaper machine, and = ln(q_low / q_high) the dearer.
    high = z + _SHARE_OF_CHEAPER * s / (h + (1.0 - unbuffered) / ((r0 + z) * (b1 + b2)))
    middle = (r0 + high) * (m + high) / high * on.exp(s) - m - r0
    low = 2.0 * product / (middle + absolute(middle * middle - 4.0 * product) ** 0.5)
    first_is_cheaper = ratio < 1.0
    first_is_dearer = ratio >= 1.0
    return (
        high * first_is_cheaper + low * first_is_dearer,
        low * first_is_cheaper + high * first_is_dearer,
    )


def step(z1: Numbers, z2: Numbers, terms: Terms, ratio: Numbers | None, on: Operations) -> Both:
    """Return the changes in y1 and y2."""
    r0, product, h, b1, b2 = terms
    r1 = r0 + z1
    r2 = r0 + z2
    m1 = 1.0 + r1
    m2 = 1.0 + r2
    n1 = z1 / r1  # the derivative of ln r1 in y1
    n2 = z2 / r2
    o1 = z1 / m1  # that of ln(1 + r1)
    o2 = z2 / m2
    mean, w1, bend = on.log_mean(m1 / n1, m2 / n2)
    w2 = 1.0 - w1
    v = 1.0 / (b1 * r1 + b2 * r2)
    k = h + v

    q1 = n1 + o1 - 1.0  # the derivative of ln q1
    q2 = n2 + o2 - 1.0
    t1 = b1 * z1 * v  # of -ln v
    t2 = b2 * z2 * v
    part = v / k
    k1 = part * t1  # of -ln k
    k2 = part * t2
    l1 = w1 * q1 - k1  # of ln(k L)
    l2 = w2 * q2 - k2
    total = 1.0 + k * mean
    rest = 1.0 / total
    share = 1.0 - rest  # S
    phi1 = 1.0 + share * l1
    phi2 = 1.0 + share * l2
    off_contour = on.log(z1 * z2 * total / product)
    if ratio is None:
        return 0.0, -off_contour / phi2
    off_ratio = on.log(phi1 * m1 * o2 / (phi2 * m2 * o1 * ratio))

    # Φ_ij / S, each as the sum of its parts from S, from ln k and from ln L.
    rest1 = rest * l1
    bend1 = bend * q1
    turn2 = t2 + t2 - k2
    phi11 = rest1 * l1 + k1 * (t1 + t1 - k1 - 1.0) + w1 * (q1 + 1.0 - n1 * n1 - o1 * o1)
    phi22 = rest * l2 * l2 + k2 * (turn2 - 1.0) + w2 * (q2 + 1.0 - n2 * n2 - o2 * o2)
    phi12 = rest1 * l2 + k1 * turn2 - bend1 * q2
    # The derivatives of ln f.
    share1 = share / phi1
    share2 = share / phi2
    f1 = (phi11 + bend1 * q1) * share1 - phi12 * share2 + o1 + o1 - 1.0
    f2 = phi12 * share1 - (phi22 + bend * q2 * q2) * share2 - o2 - o2 + 1.0
    # On the contour the determinant is positive, as f falls. Off it, it must not turn the step.
    change1 = (phi2 * off_ratio - f2 * off_contour) / absolute(phi1 * f2 - phi2 * f1)
    return change1, -(off_contour + phi1 * change1) / phi2
