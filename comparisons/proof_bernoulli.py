"""A proof, in exact integers, that the contour of two Bernoulli machines is strictly convex.

For e2 > e1, put r = e1/(1 - e1), T = exp(t) = 1/α, u = (N - 1) t and U = exp(u). Then
e2/(1 - e2) = r T. docs/proof.md explains the method.
"""

from collections import Counter, defaultdict
from time import perf_counter

from flint import fmpz_mpoly, fmpz_mpoly_ctx
from proof import Ratio, Sum, is_positive
from record import markdown, record

RING = fmpz_mpoly_ctx.get(("r", "t", "T", "u", "U"), "lex")
r, t, T, u, U = map(Ratio, RING.gens())
ONE = r / r
e1 = r / (ONE + r)
e2 = r * T / (ONE + r * T)
TwoSums = dict[tuple[int, int, int, int], int]  # of terms c t^a T^b u^k U^j, as {(a, b, k, j): c}


def production_rate(e1: Ratio, e2: Ratio, alpha: Ratio, alpha_to_n: Ratio) -> Ratio:
    """Return Li and Meerkov's rate, with its geometric series summed."""
    series = (ONE - alpha_to_n) / (ONE - alpha)
    return e2 * (ONE - (ONE - e1) / (series + alpha_to_n * (ONE - e1)))


PR = production_rate(e1, e2, ONE / T, ONE / (T * U))


def derivative(f: Ratio, i: int) -> Ratio:
    """Return ∂f/∂e_i. The buffer N - 1 = u/t stays as it is."""
    in_t = f.partial("t") + T * f.partial("T") + u / t * (f.partial("u") + U * f.partial("U"))
    if i == 1:
        return (r * f.partial("r") - in_t) / (e1 * (ONE - e1))
    return in_t / (e2 * (ONE - e2))


def is_never_negative(terms: Sum) -> bool:
    nonzero = {powers: c for powers, c in terms.items() if c}
    return not nonzero or is_positive(nonzero)


def is_positive_in_both(terms: TwoSums) -> bool:
    """Return True only if the sum is above 0 for all t > 0 and u > 0."""
    while terms:
        in_t: dict[tuple[int, int], Sum] = defaultdict(dict)
        at_zero = Counter[tuple[int, int]]()
        for (a, b, k, j), c in terms.items():
            in_t[k, j][a, b] = c
            at_zero[a, b] += c * (k == 0)
        if all(map(is_never_negative, in_t.values())):
            return True
        if not is_never_negative(at_zero):
            return False
        lowest = min(j for *_, j in terms)
        derivative = Counter[tuple[int, int, int, int]]()
        for (a, b, k, j), c in terms.items():
            derivative[a, b, k - 1, j - lowest] += c * k
            derivative[a, b, k, j - lowest] += c * (j - lowest)
        terms = {powers: c for powers, c in derivative.items() if c}
    return False


def sign(polynomial: fmpz_mpoly) -> int:
    """Return the sign that every coefficient of a power of r is proved to have, or 0."""
    for guess in (1, -1):
        by_power: dict[int, TwoSums] = defaultdict(dict)
        for (power, a, b, k, j), c in polynomial.terms():
            by_power[int(power)][int(a), int(b), int(k), int(j)] = guess * int(c)
        if all(map(is_positive_in_both, by_power.values())):
            return guess
    return 0


def proved_positive(f: Ratio) -> bool:
    """Return True only if f > 0 wherever r, t and u are."""
    product = 1
    for part in (f.above, f.below):
        constant, factors = part.factor()
        product *= int(constant)
        for factor, power in factors:
            product *= sign(factor) ** int(power)
    return product > 0


def identities() -> dict[str, bool]:
    series = (T * U - ONE) / (T - ONE)  # 1 + T + ... + T^(N-1), which is smooth at T = 1
    return {
        "the reversed line has the same PR": production_rate(e2, e1, T, T * U) == PR,
        "PR = e1 (1 − (1 − e2)/(S + T^N (1 − e2))), with S = (T^N − 1)/(T − 1)": (
            e1 * (ONE - (ONE - e2) / (series + T * U * (ONE - e2))) == PR
        ),
    }


def claims() -> tuple[dict[str, Ratio], dict[str, Ratio]]:
    """Return what must be positive, and what is not: the check must fail on those."""
    f1 = derivative(PR, 1)
    f2 = derivative(PR, 2)
    curvature = (ONE + ONE) * derivative(f1, 2) * f1 * f2
    curvature -= derivative(f1, 1) * f2 * f2 + derivative(f2, 2) * f1 * f1
    true = {"F1": f1, "F2": f2, "2 F12 F1 F2 − F11 F2² − F22 F1²": curvature}
    return true, {"F2 − F1": f2 - f1, "F1 − 1/2": f1 + f1 - ONE}


def main() -> None:
    began = perf_counter()
    held = identities()
    true, false = claims()
    proved = {name: proved_positive(f) for name, f in (true | false).items()}
    assert all(held.values())
    assert all(is_proved == (name in true) for name, is_proved in proved.items()), proved
    rows = [
        (f"{name} (false)" if name in false else name, result) for name, result in proved.items()
    ]
    record(
        __file__,
        "The proof for Bernoulli machines",
        f"[The manual](../../docs/proof.md) explains it. It took {perf_counter() - began:.1f} s.",
        markdown([["claimed positive", "proved"], *rows]),
        markdown([["identity", "holds"], *held.items()]),
    )


if __name__ == "__main__":
    main()
