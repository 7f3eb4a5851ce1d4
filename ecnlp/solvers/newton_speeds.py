"""One Newton step for two machines with unequal speeds, for floats and for arrays alike.

Machine 1 is the slower. What each machine has to spare, c e - PR_r, must equal what it loses by
waiting. Both pairs differ by the same amount, so it is enough that their logarithmic means agree:

    Φ = ln L(spare1, spare2) - ln L(loss1, loss2) = 0.

As for the paper's line, Φ is nearly linear in y = ln z, the odds of e above those of (14), and
its slopes give f. The slopes of ln f come from one difference of Φ's, along the contour.
"""

from collections.abc import Callable

from ecnlp.theory.rate import Numbers
from ecnlp.theory.speeds import losses

_NUDGE = 1e-6

Terms = tuple[Numbers, ...]
Mean = Callable[[Numbers, Numbers], tuple[Numbers, Numbers, Numbers]]


def terms_of(a1: Numbers, a2: Numbers, rate: Numbers, lead: Numbers, top: Numbers) -> Terms:
    """The odds of (14) for each machine, their room above it, the line, and the most z1."""
    room1, room2 = 1.0 - rate, 1.0 + lead - rate
    return rate / room1, rate / room2, room1, room2, a1, a2, lead, top


def _contour(
    z1: Numbers, z2: Numbers, terms: Terms, log: Callable[[Numbers], Numbers], mean_of: Mean
) -> tuple[Numbers, Numbers, Numbers]:
    """Φ, and its slopes in y1 and y2. Far from the contour, they must not turn a step round."""
    base1, base2, room1, room2, a1, a2, lead, _ = terms
    r1, r2 = base1 + z1, base2 + z2
    part1, part2 = z1 / (1.0 + r1), z2 / (1.0 + r2)
    spare1, spare2 = room1 * part1, room2 * part2
    loss1, loss2, loss1_1, loss1_2, loss2_1, loss2_2 = losses(r1, r2, spare2 - spare1, a1, a2, lead)
    spare, share, _ = mean_of(spare1, spare2)
    loss, weight, _ = mean_of(loss1, loss2)
    return (
        log(spare / loss),
        abs(share * (1.0 - part1) - a1 * z1 * (loss2_1 + weight * (loss1_1 - loss2_1))),
        abs((1.0 - share) * (1.0 - part2) - a2 * z2 * (loss2_2 + weight * (loss1_2 - loss2_2))),
    )


def step(
    z1: Numbers,
    z2: Numbers,
    terms: Terms,
    ratio: Numbers | None,
    log: Callable[[Numbers], Numbers],
    mean_of: Mean,
    swapped: bool = False,
) -> tuple[Numbers, Numbers]:
    """As `newton_step.step`. The terms put the slower machine first, even if `swapped`."""
    if swapped:
        z1, z2, ratio = z2, z1, None if ratio is None else 1.0 / ratio
    off_contour, phi1, phi2 = _contour(z1, z2, terms, log, mean_of)
    if ratio is None:
        return 0.0, -off_contour / (phi1 if swapped else phi2)
    nudge = _NUDGE / (phi1 + phi2)
    _, next1, next2 = _contour(z1 + z1 * nudge * phi2, z2 - z2 * nudge * phi1, terms, log, mean_of)
    m1, m2, bend = 1.0 + terms[0] + z1, 1.0 + terms[1] + z2, 1.0 / (nudge * phi1 * phi2)
    f1 = (next1 - phi1) * bend + 2.0 * z1 / m1 - 1.0
    f2 = (next2 - phi2) * bend - 2.0 * z2 / m2 + 1.0
    off_ratio = log(phi1 * m1 * m1 * z2 / (phi2 * m2 * m2 * z1 * ratio))
    change1 = (phi2 * off_ratio - f2 * off_contour) / abs(phi1 * f2 - phi2 * f1)
    # The slower machine's slope does not vanish at e = 1, so only its bound may stop it.
    room = log(terms[-1] / z1)
    change1 = (change1 < room) * change1 + (change1 >= room) * room
    change2 = -(off_contour + phi1 * change1) / phi2
    return (change2, change1) if swapped else (change1, change2)
