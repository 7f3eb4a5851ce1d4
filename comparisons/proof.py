"""A proof of Numerical Fact 4.1 in exact integers. docs/proof.md explains it.

For e2 > e1, put r = e1/(1 - e1), r + d = e2/(1 - e2), p = λ2/λ1, s = βN and E = exp(s).
"""

from collections import Counter, defaultdict
from time import perf_counter

from flint import fmpz_mpoly, fmpz_mpoly_ctx
from record import markdown, record

RING = fmpz_mpoly_ctx.get(("r", "d", "p", "s", "E"), "lex")
Sum = dict[tuple[int, int], int]  # of terms c s^k E^j, as {(k, j): c}


class Ratio:
    """Of two polynomials with integer coefficients, in lowest terms."""

    def __init__(self, above: fmpz_mpoly, below: fmpz_mpoly | None = None) -> None:
        if below is None:
            below = above.context().constant(1)
        common = above.gcd(below)
        self.above = above / common
        self.below = below / common

    def __add__(self, other: "Ratio") -> "Ratio":
        return Ratio(self.above * other.below + other.above * self.below, self.below * other.below)

    def __neg__(self) -> "Ratio":
        return Ratio(-self.above, self.below)

    def __sub__(self, other: "Ratio") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio") -> "Ratio":
        return Ratio(self.above * other.above, self.below * other.below)

    def __truediv__(self, other: "Ratio") -> "Ratio":
        return self * Ratio(other.below, other.above)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ratio) and (self - other).above.is_zero()

    def partial(self, name: str) -> "Ratio":
        above = self.above
        below = self.below
        return Ratio(above.derivative(name) * below - above * below.derivative(name), below**2)


ONE = Ratio(RING.constant(1))
r, d, p, s, E = map(Ratio, RING.gens())
e1 = r / (ONE + r)
e2 = (r + d) / (ONE + r + d)


def beta(e1: Ratio, e2: Ratio, l1: Ratio, l2: Ratio) -> Ratio:
    """(3)."""
    m1 = l1 * e1 / (ONE - e1)
    m2 = l2 * e2 / (ONE - e2)
    return (l1 + l2 + m1 + m2) * (l1 * m2 - l2 * m1) / ((l1 + l2) * (m1 + m2))


def production_rate(e1: Ratio, e2: Ratio, growth: Ratio) -> Ratio:
    """(1) and (2), with `growth` for exp(βN)."""
    phi = e1 * (ONE - e2) / (e2 * (ONE - e1))
    return e2 * (ONE - (ONE - e1) * (ONE - phi) / (ONE - phi / growth))


BETA = beta(e1, e2, ONE, p)
PR = production_rate(e1, e2, E)


def derivative(f: Ratio, i: int) -> Ratio:
    """∂f/∂e_i, by the chain rule: ∂s = s ∂β/β and ∂E = E ∂s."""

    def direct(g: Ratio) -> Ratio:
        return g.partial("r") - g.partial("d") if i == 1 else g.partial("d")

    odds = ONE + r if i == 1 else ONE + r + d
    return (
        odds * odds * (direct(f) + s * direct(BETA) / BETA * (f.partial("s") + E * f.partial("E")))
    )


def is_positive(terms: Sum) -> bool:
    """True only if the sum is above 0 for every s > 0."""
    while min(terms.values()) < 0:
        if sum(c for (k, _), c in terms.items() if k == 0) < 0:  # its value at s = 0
            return False
        lowest = min(j for _, j in terms)
        derivative = Counter[tuple[int, int]]()
        for (k, j), c in terms.items():
            derivative[k - 1, j - lowest] += c * k
            derivative[k, j - lowest] += c * (j - lowest)
        terms = {powers: c for powers, c in derivative.items() if c}
    return True


def coefficients(polynomial: fmpz_mpoly) -> list[Sum]:
    """That of each monomial in r, d and p."""
    sums: dict[tuple[int, ...], Sum] = defaultdict(dict)
    for (*monomial, k, j), c in polynomial.terms():
        sums[tuple(monomial)][int(k), int(j)] = int(c)
    return list(sums.values())


def proved_positive(f: Ratio) -> bool:
    """True only if f > 0 wherever r, d, p and s are."""
    return not f.above.is_zero() and any(
        all(is_positive(c) for part in (f.above, f.below) for c in coefficients(sign * part))
        for sign in (1, -1)
    )


def identities() -> dict[str, bool]:
    return {
        "the reversed line has −β": beta(e2, e1, p, ONE) == -BETA,
        "the reversed line has the same PR": production_rate(e2, e1, ONE / E) == PR,
        "PR = e1 e2 (1 + 1/Z), with Z = r + d + d/(E − 1)": (
            e1 * e2 * (ONE + ONE / (r + d + d / (E - ONE))) == PR
        ),
    }


def claims() -> tuple[dict[str, Ratio], dict[str, Ratio]]:
    """What must be positive, and what is not: the check must fail on those."""
    f1 = derivative(PR, 1)
    f2 = derivative(PR, 2)
    f11 = derivative(f1, 1)
    f12 = derivative(f1, 2)
    f22 = derivative(f2, 2)
    curvature = (ONE + ONE) * f12 * f1 * f2 - f11 * f2 * f2 - f22 * f1 * f1
    true = {"β/d": BETA / d, "F1": f1, "F2": f2, "2 F12 F1 F2 − F11 F2² − F22 F1²": curvature}
    return true, {
        "F11 F22 − F12², as if PR were concave": f11 * f22 - f12 * f12,
        "F1 − F2": f1 - f2,
    }


def main() -> None:
    began = perf_counter()
    held = identities()
    true, false = claims()
    rows: list[list[object]] = [["claimed positive", "coefficients above", "below", "proved"]]
    for name, f in (true | false).items():
        counts = (len(coefficients(part)) for part in (f.above, f.below))
        rows.append([f"{name} (false)" if name in false else name, *counts, proved_positive(f)])
    assert all(held.values()) and [row[-1] for row in rows[1:]] == [n in true for n in true | false]
    record(
        __file__,
        "The proof of Numerical Fact 4.1",
        f"[The manual](../../docs/proof.md) explains it. It took {perf_counter() - began:.1f} s.",
        markdown(rows),
        markdown([["identity", "holds"], *held.items()]),
    )


if __name__ == "__main__":
    main()
