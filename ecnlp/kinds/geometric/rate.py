"""The rate of two machines that work in slots, and Newton's step on it, for floats and arrays."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ecnlp.arrays import Both, Numbers, absolute
from ecnlp.kinds.paper import newton as papers
from ecnlp.kinds.protocol import Flow, NewtonSystem, Terms
from ecnlp.kinds.search import Residual, differenced_change
from ecnlp.kinds.special import (
    ALL_BUT_PERFECT,
    BELOW_ONE,
    ON_FLOATS,
    Operations,
    Three,
    excess_odds,
    operations_for,
)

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


def newton_start(
    places: Numbers, chances: Both, rate: Numbers, ratio: Numbers, on: Operations
) -> Both:
    """Guess the optimal (z1, z2), as that of an exponential line with a like variance."""
    a1, a2 = ((places - 0.5) * 2.0 * chance / (2.0 - chance) for chance in chances)
    return papers.start(papers.terms_of(a1, a2, rate), ratio, on)


def newton_system(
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
