"""The decomposition, against plain sweeps of its formulas as the manual gives them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from samples import lines, long_line, rates

import ecnlp
from ecnlp.kinds.decomposed import KINDS


def waiting(other, own, n):
    """q, v and ρ of `own`, downstream of `other`."""
    e1, s1, c1 = other
    e2, s2, c2 = own
    m = min(c1, c2)
    l1 = e1 * (c1 - m * e2)
    l2 = e2 * (c2 - m * e1)
    d = l2 - l1
    b = c1 * (s2 - s1 * e1) + c2 * (s1 - s2 * e2)
    k = 2 * s1 * s2 / (b + math.sqrt(b * b + 4 * (c2 - c1) * s1 * s2 * d))
    flow = c1 * (s1 * e1 + k * d) + c2 * (s2 * e2 - k * d)
    g = d / -math.expm1(-(math.log(l2 / l1) + d * n * k * (s1 + s2) / flow)) / l2
    return g * (1 - e1), g * e1 * (1 - m / c2), s1 * e1


def swept(line, point):
    count = len(point)
    sizes = {}
    for i, (n, fed) in enumerate(zip(line.buffers, line.feeds or range(2, count + 1), strict=True)):
        sizes[i, fed - 1] = sizes[fed - 1, i] = n
    real = [
        (e, 2 * m.failure_rate / (m.up_cv**2 + m.down_cv**2) / (1 - e), 1 / (m.cycle_time or 1))
        for m, e in zip(line.machines, point, strict=True)
    ]
    seen = {(i, j): real[i] for i, j in sizes}  # machine i, as its buffer to j sees it

    def folded(i, but):
        e, s, c = real[i]
        for j in (j for k, j in sizes if k == i and j != but):
            q, v, rho = waiting(seen[j, i], seen[i, j], sizes[i, j])
            sigma = rho / (1 - q)
            variance = (1 - q) * (1 - e) / s + e * q / sigma + (1 - e) * q / (s + sigma)
            e *= 1 - q
            s = (1 - e) / variance
            c *= 1 - v / (1 - q)
        return e, s, c

    for _ in range(400):
        for i, j in sizes:
            seen[i, j] = folded(i, j)
    e, _, c = folded(count - 1, None)
    return e * c * line.cycle_time


@pytest.mark.parametrize(
    ("name", "tolerance"),
    # The package's minimum of two speeds is smooth, which moves a rate by up to 5e-4.
    [("equal-5", 1e-9), ("speeds-6", 5e-4), ("assembly-8", 5e-4), ("weibull-5", 5e-4)],
)
def test_the_rate_is_where_the_sweeps_come_to_rest(name, tolerance):
    case, best = long_line(name)
    own = [replace(m, cycle_time=m.cycle_time or case.line.cycle_time) for m in case.line.machines]
    line = replace(case.line, machines=own)
    truth = swept(line, best.point)
    assert ecnlp.production_rate(line, best.point, confirm=False) == pytest.approx(
        truth, rel=tolerance
    )


@given(lines, rates, rates)
def test_it_is_exact_for_the_papers_line(line, e1, e2):
    exact = ecnlp.production_rate(line, (e1, e2))
    assert KINDS[0].estimate(line).rate((e1, e2)) == pytest.approx(exact, rel=1e-10)


def test_its_derivatives_are_those_of_finite_differences():
    for case in ecnlp.suite("long", 8, seed=2):
        estimate = KINDS[0].estimate(case.line)
        point = np.linspace(0.85, 0.95, len(case.line.machines))
        derivatives = estimate.rate_and_gradient(point)[1]
        step = 1e-6 * np.cos(np.arange(len(point)))
        difference = (estimate.rate(point + step) - estimate.rate(point - step)) / 2
        assert derivatives @ step == pytest.approx(difference, rel=1e-4, abs=1e-12)
