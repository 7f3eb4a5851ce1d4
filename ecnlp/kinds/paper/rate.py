"""The production rate (1)-(3) and its derivatives, for floats and for arrays alike.

In the odds r = e / (1 - e) = μ / λ, with a = N τ λ and B(s) = s / (exp(s) - 1):

    k  = a1 a2 / (a1 + a2) + 1 / (r1 / a2 + r2 / a1)        βN = s = k (r2 - r1)
    Z  = r2 + B(s) / k = r1 + B(-s) / k
    PR = e1 e2 (1 + 1 / Z)

Every term is positive and B is smooth at 0, so nothing cancels at e1 = e2 or overflows
far from it.
"""

from ecnlp.arrays import Numbers
from ecnlp.kinds.special import operations_for


def flow_of_odds(
    r1: Numbers, r2: Numbers, difference: Numbers, a1: Numbers, a2: Numbers
) -> tuple[Numbers, Numbers, Numbers, Numbers, Numbers]:
    """Return PR, the blockage e1 - PR, the starvation e2 - PR, ∂PR/∂e1 and ∂PR/∂e2.

    The caller supplies the difference r2 - r1, which it may know better than r1 and r2.
    """
    v = 1.0 / (r1 / a2 + r2 / a1)
    k = a1 * a2 / (a1 + a2) + v
    s = k * difference
    ahead, behind, decay = operations_for(s).bernoulli(s)
    ahead = ahead / k
    behind = behind / k
    z = r2 + ahead
    u1 = 1.0 / (1.0 + r1)  # 1 - e1
    u2 = 1.0 / (1.0 + r2)
    scale = u1 * u2 / z
    blockage = r1 * ahead * scale
    starvation = r2 * behind * scale
    # Differentiating the small loss, not PR, keeps a derivative's digits when it is tiny.
    v2 = v * v
    derivative1 = (
        starvation * (u1 + (1.0 + r1 * ((1.0 - decay) * k - ahead * v2 / a2)) / z) / (u1 * u1)
    )
    derivative2 = blockage * (u2 + (1.0 + r2 * (decay * k - behind * v2 / a1)) / z) / (u2 * u2)
    return r1 * r2 * scale * (z + 1.0), blockage, starvation, derivative1, derivative2
