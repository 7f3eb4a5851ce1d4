"""The steepness K of two Bernoulli machines, from which `geometric.rate` makes their flow.

With P = 1 - e and R = e, the geometric machines' a is u = 1 - e and their b is e. That leaves

    K = 1 / L(e1, e2) + N / L(e1 u2, e2 u1).
"""

from ecnlp.arrays import Numbers
from ecnlp.kinds.protocol import Terms
from ecnlp.kinds.special import Operations, Three


def steepness(
    e1: Numbers, u1: Numbers, e2: Numbers, u2: Numbers, constants: Terms, on: Operations
) -> Three:
    """Return K, and the gradient of ln K in the logarithms of the odds. The one constant is N."""
    mean_up, share_up, _ = on.log_mean(e1, e2)
    mean_alone, share_alone, _ = on.log_mean(e1 * u2, e2 * u1)
    of_up = 1.0 / mean_up
    of_alone = constants[0] / mean_alone
    k = of_up + of_alone
    return (
        k,
        (of_alone * (e1 - share_alone) - of_up * share_up * u1) / k,
        (of_alone * (share_alone - u2) - of_up * (1.0 - share_up) * u2) / k,
    )
