"""Yan and Zhang's equations (12) to (23) as printed, at 100 digits. The referee has (1) to (3)."""

from ecnlp.kinds.paper.reference import Real, beta, mp, production_rate


def contour(e1: Real, pr: Real, n: Real, l1: Real, l2: Real) -> Real:
    """Find the e2 that solves (12), by bisection to 60 digits."""
    low = mp.mpf(pr)
    high = mp.mpf(1)
    for _ in range(200):
        middle = (low + high) / 2
        if production_rate(e1, middle, n, l1, l2) < pr:
            low = middle
        else:
            high = middle
    return (low + high) / 2


def balanced_efficiency(pr: Real, n: Real, l1: Real, l2: Real) -> Real:
    """Return ē of (17) and (18)."""
    pr, n, l1, l2 = map(mp.mpf, (pr, n, l1, l2))
    h = n * l1 * l2 / (l1 + l2)
    third = mp.mpf(1) / 3
    p = -h - pr - third
    q = (pr - third) * h + 2 * pr / 3 - mp.mpf(2) / 27
    root = mp.sqrt((q / 2) ** 2 + (p / 3) ** 3)
    omega = (-1 + mp.sqrt(3) * mp.j) / 2
    return mp.re(omega**2 * mp.cbrt(-q / 2 + root) + omega * mp.cbrt(-q / 2 - root) + third)


def characteristic(e1: Real, e2: Real, n: Real, l1: Real, l2: Real) -> Real:
    """Return f of (20), as (21) over (22), for e1 ≠ e2."""
    e1, e2, n, l1, l2 = map(mp.mpf, (e1, e2, n, l1, l2))
    u1 = 1 - e1
    u2 = 1 - e2
    shared = (l1 + l2) * (l1 * e1 * u2 + l2 * e2 * u1) ** 2
    growth = mp.exp(beta(e1, e2, l1, l2) * n)
    first = l1**2 * u2 * (e1**2 + e2 - 2 * e1 * e2) + 2 * l1 * l2 * u1 * e2 * u2
    second = l1**2 * e1 * u2**2 + 2 * l1 * l2 * e1 * u1 * u2
    f_n = (
        e2 * u2**2 * (e1**2 - e2) * u1 * shared
        + n * e1 * e2 * l1 * l2 * (e1 - e2) * u2**2 * (first + l2**2 * u1**2 * e2)
        + u1**3 * e2**2 * u2 * shared * growth
    )
    second += l2**2 * u1 * (e1 - 2 * e1 * e2 + e2**2)
    f_d = (
        e1 * u1**2 * (e2**2 - e1) * u2 * shared
        + n * e1 * e2 * l1 * l2 * u1**2 * (e2 - e1) * second
        + e1**2 * u1 * u2**3 * shared / growth
    )
    return f_n / f_d


def balanced_characteristic(pr: Real, n: Real, l1: Real, l2: Real) -> Real:
    """Return f(ē) of (23), where B is A with the machines swapped."""
    e = balanced_efficiency(pr, n, l1, l2)
    pr, n, l1, l2 = map(mp.mpf, (pr, n, l1, l2))
    own = 3 * pr**2 - 5 * pr * e**2 - pr + 4 * e**3 - e**2
    mixed = 3 * pr**2 * e - pr**2 - 5 * pr * e**3 + pr * e**2 + 4 * e**4 - 2 * e**3
    other = 3 * pr**2 * e - 2 * pr**2 - 5 * pr * e**3 + 2 * pr * e**2 + pr * e + 4 * e**4 - 3 * e**3

    def a(l1: Real, l2: Real) -> Real:
        return (
            l1**2 * e * (1 - e) * own
            + l1 * l2 * n * (pr - e) ** 2 * (l1 * (3 * e - 1) + l2 * (e - 1))
            + 2 * l1 * l2 * (1 - e) * mixed
            + l2**2 * (1 - e) * other
        )

    return a(l2, l1) / a(l1, l2)
