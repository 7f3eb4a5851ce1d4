"""The rate of two machines with unequal cycle times, and Newton's step, for floats and arrays."""

from ecnlp.arrays import Both, Numbers, absolute
from ecnlp.kinds.paper import newton as papers
from ecnlp.kinds.protocol import NewtonSystem, Terms
from ecnlp.kinds.search import differenced_change
from ecnlp.kinds.special import (
    ALL_BUT_PERFECT,
    Operations,
    Three,
    clip,
    excess_odds,
    operations_for,
)

_TINY = 1e-200  # keeps a loss from vanishing, so that its logarithm has a derivative


def flow(e1: Numbers, e2: Numbers, a1: Numbers, a2: Numbers, lead: Numbers) -> tuple[Numbers, ...]:
    """Return PR, each machine's share of waiting, ∂PR/∂e1 and ∂PR/∂e2. `lead` is Δ."""
    u1 = 1.0 - e1
    u2 = 1.0 - e2
    surplus = e2 - e1 + lead * e2
    blocked, starved, _, blocked2, starved1, _ = losses(e1 / u1, e2 / u2, surplus, a1, a2, lead)
    # Each comes from the smaller loss, which has all its digits.
    rate = (surplus > 0) * (e1 - blocked) + (surplus <= 0) * (e2 + lead * e2 - starved)
    derivatives = -starved * starved1 * a1 / (u1 * u1), -blocked * blocked2 * a2 / (u2 * u2)
    return rate, blocked, starved / (1.0 + lead), *derivatives


def losses(
    r1: Numbers, r2: Numbers, surplus: Numbers, a1: Numbers, a2: Numbers, lead: Numbers
) -> tuple[Numbers, ...]:
    """Return e1 - PR and c e2 - PR, then the derivatives of the logarithm of each in μ1 and in μ2.

    The arguments are the odds and D. A name that ends in _1, _2 or _m is a derivative in μ1, μ2 or
    M.
    """
    on = operations_for(surplus)
    m1 = a1 * r1
    m2 = a2 * r2
    ca1 = a1 + lead * a1
    m = m1 + m2
    s1 = a1 + m1
    s2 = a2 + m2
    gap = lead * m + ca1 - a2
    product = ca1 * a2
    root = (gap * gap + 4.0 * product) ** 0.5
    large = 0.5 * (root + absolute(gap))
    n1 = (gap > 0) * large + (gap <= 0) * (product / large)
    n2 = product / n1
    q1 = a2 + n1
    q2 = a2 * lead * m / q1
    g = lead * m1 + ca1 + n2
    h1 = m + q2
    h2 = m + q1
    gamma = s1 * s2 * surplus / g
    sigma1 = (s1 + s2) / h1
    sigma2 = (s1 + s2) / h2
    ahead, behind, bend = on.bernoulli(gamma * sigma1)
    ahead = ahead + _TINY
    behind = behind + _TINY
    reach = lead / g
    layer = on.exp(-sigma2 / reach)
    edge = layer / m1 + reach * (1.0 - layer)
    full = root / m2 - q2 * edge
    rest = behind / m1 + sigma1
    z = ahead * full + q1 * rest
    main = n1 * g * behind
    side = n2 * lead * layer * ahead
    empty = main - side * gamma
    scale = m / (s1 * s2 * z)

    # The derivatives of those quantities in M, which both repair rates share.
    share1 = n1 / root
    share2 = n2 / root
    q1_m = lead * share1
    q2_m = lead * share2
    sigma1_m = (1.0 - sigma1 * (1.0 + q2_m)) / h1
    sigma2_m = (1.0 - sigma2 * (1.0 + q1_m)) / h2
    root_m = q1_m - q2_m
    x_m = gamma * sigma1_m
    fade_m = sigma2_m / reach
    full_m = root_m / m2 - q2_m * edge
    z_m = q1_m * rest + q1 * sigma1_m
    weight = layer * (reach - 1.0 / m1)
    spread = reach * (1.0 - layer) / g
    of_x = q1 * behind / m1 * (1.0 - bend) - bend * ahead * full
    turn = 1.0 - bend
    # Then, for μ1 and for μ2, what depends on that rate beyond M.
    derivatives = []
    for g_i, gamma_i, share, s, of_z, of_full, of_empty in (
        (q1_m, -share2, share1, s1, (ahead * q2 * layer - q1 * behind) / (m1 * m1), 0.0, 1.0 / m1),
        (-q2_m, share1, -share2, s2, -ahead * root / (m2 * m2), 1.0 / m2, 0.0),
    ):
        x_i = gamma_i * sigma1 + x_m
        fade_i = share * sigma2 + fade_m
        full_i = full_m - q2 * (weight * fade_i - spread * g_i)
        common = 1.0 / m - 1.0 / s - (of_x * x_i + ahead * full_i + z_m + of_z) / z
        empty_i = main * (lead / root + g_i / g + turn * x_i)
        empty_i -= side * (gamma_i - gamma * (lead / root + bend * x_i + fade_i))
        of_blocked = common + root_m / root - bend * x_i - of_full
        derivatives.append((of_blocked, common + empty_i / empty - of_empty))
    (blocked_1, starved_1), (blocked_2, starved_2) = derivatives
    blocked = scale * a2 * root * ahead / m2
    starved = scale * empty / m1
    return blocked, starved, blocked_1, blocked_2, starved_1, starved_2


def newton_system(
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
