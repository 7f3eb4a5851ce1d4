"""The exact rate of two machines with unequal cycle times, for floats and arrays alike.

Machine 1 is the slower, with a speed of 1, and machine 2 has c = 1 + Δ. Time is counted in
what machine 1 needs to fill the buffer, so λ_i = a_i and μ_i = a_i r_i. The buffer level's
density has two modes. With M = μ1 + μ2, s_i = λ_i + μ_i, D = c e2 - e1 and B(x) = x / (exp(x) - 1),
their boundary conditions come to this, as docs/two-speeds.md derives:

    n1 - n2 = ΔM + c λ1 - λ2,   n1 n2 = c λ1 λ2,   R = n1 + n2
    q1 = λ2 + n1                q2 = λ2 - n2       σ1 = (s1 + s2) / (M + q2), and σ2 likewise
    g  = Δμ1 + c λ1 + n2        γ = s1 s2 D / g    x = γ σ1       E = exp(-g σ2 / Δ)
    Z  = B(x) (R / μ2 - q2 (E / μ1 + Δ (1 - E) / g)) + q1 (B(-x) / μ1 + σ1)

    e1 - PR   = M λ2 R B(x) / (s1 s2 μ2 Z)
    c e2 - PR = M (n1 g B(-x) - n2 Δγ E B(x)) / (s1 s2 μ1 Z)

Nothing is singular at D = 0, or as Δ goes to 0, where this becomes the paper's (1).
"""

from ecnlp.arrays import Numbers, absolute
from ecnlp.kinds.special import operations_for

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
