"""Newton's step for two machines with unequal speeds, for floats and for arrays alike.

Machine 1 is the slower. What each machine has to spare, c e - PR_r, must equal what it loses by
waiting. Both pairs differ by the same amount, so it is enough that their logarithmic means agree:

    Φ = ln L(spare1, spare2) - ln L(loss1, loss2) = 0.

As for the paper's line, Φ is nearly linear in y = ln z, and its derivatives give f.
"""

from ecnlp.arrays import Both, Numbers, absolute
from ecnlp.kinds.paper import newton as papers
from ecnlp.kinds.protocol import NewtonSystem, Terms
from ecnlp.kinds.search import differenced_change
from ecnlp.kinds.special import ALL_BUT_PERFECT, Operations, Three, clip, excess_odds
from ecnlp.kinds.two_speeds.rate import losses


def system(
    a: Both, slower: int, lead: Numbers, rate: Numbers, ratio: Numbers, highs: Both, on: Operations
) -> NewtonSystem:
    """Set up the equations, for a rate per cycle of the slower machine."""
    z1, z2 = papers.start(papers.terms_of(a[0], a[1], rate), ratio, on)
    # It stops just past the bound, so that the slide then puts it exactly there.
    top = excess_odds(clip(highs[slower], 0.0, ALL_BUT_PERFECT), rate) * (1 + 1e-6)
    room1 = 1.0 - rate
    room2 = 1.0 + lead - rate
    terms = rate / room1, rate / room2, room1, room2, a[slower], a[1 - slower], lead, top
    if slower == 0:
        return NewtonSystem(_step, terms, (on.minimum(z1, top), z2))
    return NewtonSystem(_step_when_reversed, terms, (z1, on.minimum(z2, top)))


def _residual(z1: Numbers, z2: Numbers, terms: Terms, on: Operations) -> Three:
    """Return Φ and its derivatives, which far from the contour must not turn a step round."""
    base1, base2, room1, room2, a1, a2, lead, _ = terms
    r1 = base1 + z1
    r2 = base2 + z2
    part1 = z1 / (1.0 + r1)
    part2 = z2 / (1.0 + r2)
    spare1 = room1 * part1
    spare2 = room2 * part2
    loss1, loss2, loss1_1, loss1_2, loss2_1, loss2_2 = losses(r1, r2, spare2 - spare1, a1, a2, lead)
    spare, share, _ = on.log_mean(spare1, spare2)
    loss, weight, _ = on.log_mean(loss1, loss2)
    return (
        on.log(spare / loss),
        absolute(share * (1.0 - part1) - a1 * z1 * (loss2_1 + weight * (loss1_1 - loss2_1))),
        absolute(
            (1.0 - share) * (1.0 - part2) - a2 * z2 * (loss2_2 + weight * (loss1_2 - loss2_2))
        ),
    )


def _step(z1: Numbers, z2: Numbers, terms: Terms, ratio: Numbers | None, on: Operations) -> Both:
    here = _residual(z1, z2, terms, on)
    off_contour, phi1, phi2 = here
    if ratio is None:
        return 0.0, -off_contour / phi2
    change1 = differenced_change(_residual, here, (z1, z2), terms, ratio, on)
    # The slower machine's derivative does not vanish at e = 1, so only its bound may stop it.
    top = terms[-1]
    change1 = on.minimum(change1, on.log(top / z1))
    return change1, -(off_contour + phi1 * change1) / phi2


def _step_when_reversed(
    z1: Numbers, z2: Numbers, terms: Terms, ratio: Numbers | None, on: Operations
) -> Both:
    """Step where machine 2 is the slower. The terms still put the slower machine first."""
    if ratio is None:
        off_contour, phi_of_slower, _ = _residual(z2, z1, terms, on)
        return 0.0, -off_contour / phi_of_slower
    change2, change1 = _step(z2, z1, terms, 1.0 / ratio, on)
    return change1, change2
