"""The rate of two machines that work in slots, and its derivatives, for floats and arrays alike.

Machine i fails with the chance P_i and is repaired with the chance R_i = P_i e_i / u_i, where
u = 1 - e. Put s = P + R, and

    a1 = P1 (1 - P2) + P2 (1 - R1)        b1 = R1 (1 - R2) + R2 (1 - P1)

with a2 and b2 likewise. The closed form gives the blockage e1 - PR over the starvation e2 - PR as

    exp(Λ) = (e1 u2 / (e2 u1)) (b1 / b2)^N (a2 / a1)^(N - 1).

Each of those three ratios has terms that differ by a multiple of e1 - e2. So Λ = K (e1 - e2),
where the steepness K is smooth and positive. With L(a, b) = (a - b) / ln(a / b),

    K = 1 / L(e1 u2, e2 u1) + s1 s2 (N / L(b1, b2) + (N - 1) / L(a1, a2))

and the starvation is B(Λ) / K, for B(x) = x / (exp(x) - 1). No power of N is left to overflow.
"""

from collections.abc import Callable

import numpy as np

from ecnlp.arrays import Numbers
from ecnlp.kinds.protocol import Flow, Terms
from ecnlp.kinds.special import BELOW_ONE, ON_FLOATS, Operations, Three, operations_for

# From (e1, u1, e2, u2, the line's constants, operations) to K, and the derivatives of ln K in the
# logarithms of the odds e / u.
Steepness = Callable[[Numbers, Numbers, Numbers, Numbers, Terms, Operations], Three]


def steepness(
    e1: Numbers, u1: Numbers, e2: Numbers, u2: Numbers, constants: Terms, on: Operations
) -> Three:
    """Return K of two geometric machines, and its derivatives. The constants are N, P1 and P2."""
    places, p1, p2 = constants
    s1 = p1 / u1
    s2 = p2 / u2
    r1 = s1 * e1
    r2 = s2 * e2
    b1 = r1 * (1.0 - r2) + r2 * (1.0 - p1)
    b2 = r2 * (1.0 - r1) + r1 * (1.0 - p2)
    a1 = p1 * (1.0 - p2) + p2 * (1.0 - r1)
    a2 = p2 * (1.0 - p1) + p1 * (1.0 - r2)
    mean_alone, share_alone, _ = on.log_mean(e1 * u2, e2 * u1)
    mean_b, share_b, _ = on.log_mean(b1, b2)
    mean_a, share_a, _ = on.log_mean(a1, a2)

    of_alone = 1.0 / mean_alone
    of_b = s1 * s2 * places / mean_b
    of_a = s1 * s2 * (places - 1.0) / mean_a
    k = of_alone + of_b + of_a
    per_b1 = of_b * share_b / b1  # -∂K/∂b1
    per_b2 = of_b * (1.0 - share_b) / b2
    per_a1 = of_a * share_a / a1
    per_a2 = of_a * (1.0 - share_a) / a2
    through_r1 = r1 * (per_a1 * p2 - per_b1 * (1.0 - r2) - per_b2 * (1.0 - s2))
    through_r2 = r2 * (per_a2 * p1 - per_b2 * (1.0 - r1) - per_b1 * (1.0 - s1))
    return (
        k,
        e1 + (through_r1 - of_alone * share_alone) / k,
        e2 + (through_r2 - of_alone * (1.0 - share_alone)) / k,
    )


def flow(of: Steepness, constants: Terms, speed: Numbers, e1: Numbers, e2: Numbers) -> Flow:
    """Return the flow of two machines with this steepness."""
    on = operations_for(e1 + e2 + constants[0])
    if on is not ON_FLOATS:
        e1, e2, _ = np.broadcast_arrays(e1, e2, constants[0])
    e1 = on.minimum(e1, BELOW_ONE)
    e2 = on.minimum(e2, BELOW_ONE)
    u1 = 1.0 - e1
    u2 = 1.0 - e2
    k, k1, k2 = of(e1, u1, e2, u2, constants, on)
    ahead, behind, decay = on.bernoulli(k * (e1 - e2))
    starvation = ahead / k
    blockage = behind / k
    # Each comes from the smaller loss, which has all its digits.
    rate = (e1 > e2) * (e2 - starvation) + (e1 <= e2) * (e1 - blockage)
    derivative1 = starvation * (decay * k + behind * k1 / (e1 * u1))
    derivative2 = blockage * ((1.0 - decay) * k + ahead * k2 / (e2 * u2))
    return Flow(speed * rate, blockage, starvation, speed * derivative1, speed * derivative2)
