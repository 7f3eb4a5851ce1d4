"""Newton's step for two machines that work in slots, for floats and for arrays alike.

The logarithmic mean of the blockage and the starvation is 1 / K, with K the steepness of `rate`.
On the contour those losses are e1 - PR_r and e2 - PR_r, so

    Φ = ln(K L(e1 - PR_r, e2 - PR_r)) = 0.

No exponential is left, and Φ is nearly linear in y = ln z.
"""

from functools import partial

from ecnlp.arrays import Both, Numbers, absolute
from ecnlp.kinds.geometric.rate import Steepness
from ecnlp.kinds.paper import newton as papers
from ecnlp.kinds.protocol import NewtonSystem, Terms
from ecnlp.kinds.search import Residual, differenced_change
from ecnlp.kinds.special import ALL_BUT_PERFECT, Operations, Three, excess_odds


def start(places: Numbers, chances: Both, rate: Numbers, ratio: Numbers, on: Operations) -> Both:
    """Guess the optimal (z1, z2), as that of an exponential line with a like variance."""
    a1, a2 = ((places - 0.5) * 2.0 * chance / (2.0 - chance) for chance in chances)
    return papers.start(papers.terms_of(a1, a2, rate), ratio, on)


def system(
    steepness: Steepness, constants: Terms, rate: Numbers, limits: Both, z: Both, on: Operations
) -> NewtonSystem:
    """Set up the equations, for a rate per slot and a first guess z."""
    odds = rate / (1.0 - rate)
    top1, top2 = (excess_odds(on.minimum(limit, ALL_BUT_PERFECT), rate) for limit in limits)
    terms = odds, odds, 1.0 - rate, top1, top2, *constants
    first = on.minimum(z[0], top1), on.minimum(z[1], top2)
    return NewtonSystem(partial(_step, partial(_residual, steepness)), terms, first, True)


def _residual(of: Steepness, z1: Numbers, z2: Numbers, terms: Terms, on: Operations) -> Three:
    """Return Φ and its derivatives, which far from the contour must not turn a step round."""
    odds, _, room, _, _, *constants = terms
    r1 = odds + z1
    r2 = odds + z2
    u1 = 1.0 / (1.0 + r1)
    u2 = 1.0 / (1.0 + r2)
    part1 = z1 * u1  # e1 - PR_r, over the room 1 - PR_r
    part2 = z2 * u2
    k, k1, k2 = of(r1 * u1, u1, r2 * u2, u2, tuple(constants), on)
    spare, share, _ = on.log_mean(part1, part2)
    return (
        on.log(room * spare * k),
        absolute(share * (1.0 - part1) + k1 * z1 / r1),
        absolute((1.0 - share) * (1.0 - part2) + k2 * z2 / r2),
    )


def _step(
    residual: Residual,
    z1: Numbers,
    z2: Numbers,
    terms: Terms,
    ratio: Numbers | None,
    on: Operations,
) -> Both:
    """Return the changes in y1 and y2, which take neither machine past its limit."""
    here = residual(z1, z2, terms, on)
    off_contour, phi1, phi2 = here
    _, _, _, top1, top2, *_ = terms
    room2 = on.log(top2 / z2)
    if ratio is None:
        return 0.0, on.minimum(-off_contour / phi2, room2)
    change1 = differenced_change(residual, here, (z1, z2), terms, ratio, on)
    # Where machine 2 would pass its limit, machine 1 must make up for it.
    at_least = -(off_contour + phi2 * room2) / phi1
    change1 = -on.minimum(-change1, -at_least)
    change1 = on.minimum(change1, on.log(top1 / z1))
    return change1, on.minimum(-(off_contour + phi1 * change1) / phi2, room2)
