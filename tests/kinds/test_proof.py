"""The proof in `comparisons/`, and that its check can fail."""

import proof
import pytest

from ecnlp.kinds.paper import reference
from ecnlp.kinds.paper.reference import mp


@pytest.fixture(scope="module")
def claims():
    return proof.claims()


def value(ratio, r, d, p, n):
    """At a line with λ1 = 1."""
    s = n * reference.beta(r / (1 + r), (r + d) / (1 + r + d), 1, p)
    above, below = (
        mp.fsum(
            int(c) * mp.fprod(x ** int(k) for x, k in zip((r, d, p, s, mp.exp(s)), ks, strict=True))
            for ks, c in part.terms()
        )
        for part in (ratio.above, ratio.below)
    )
    return above / below


def test_f_falls(claims):
    assert all(proof.identities().values())
    assert all(map(proof.proved_positive, claims[0].values()))


def test_false_claims_fail(claims):
    for claim in claims[1].values():
        assert value(claim, mp.mpf(1), mp.mpf("0.01"), mp.mpf("0.1"), 3) < 0
        assert not proof.proved_positive(claim)


def test_its_ratios_are_the_papers_rate_and_its_derivatives():
    r, d, p, n = map(mp.mpf, ("1.5", "0.7", "2.5", 3))
    point = r / (1 + r), (r + d) / (1 + r + d)
    for path in ((), (1,), (2,), (1, 1), (1, 2), (2, 2)):
        ratio = proof.PR
        for i in path:
            ratio = proof.derivative(ratio, i)
        orders = path.count(1), path.count(2)
        truth = mp.diff(lambda x, y: reference.production_rate(x, y, n, 1, p), point, orders)
        assert abs(value(ratio, r, d, p, n) / truth - 1) < 1e-60


@pytest.mark.parametrize(
    ("terms", "positive"),
    [
        ({(0, 1): 1, (0, 0): -1, (1, 0): -1}, True),  # E - 1 - s
        ({(1, 1): 1, (0, 1): -1, (0, 0): 1}, True),  # s E - E + 1
        ({(0, 1): 100, (0, 0): -100, (1, 0): -101}, False),  # below 0 only near s = 0
        ({(0, 0): 1000, (0, 1): -1}, False),  # and only far from it
    ],
)
def test_sums_that_can_be_checked_on_paper(terms, positive):
    assert proof.is_positive(terms) == positive
