"""The working forms against the equations as printed."""

import numpy as np
import printed
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from samples import line_of, lines, logarithmic, rates

from ecnlp import theory
from ecnlp.kinds.paper import PapersFormula, reference

near_ends = logarithmic(1e-12, 0.5)
efficiencies = st.one_of(rates, near_ends, near_ends.map(lambda u: 1 - u))


def symbols(line):
    return line.buffers[0], *(machine.failure_rate for machine in line.machines)


def test_the_rate_holds_the_accuracy_that_the_certificate_assumes():
    random = np.random.default_rng(0)
    e1 = 1 / (1 + 10 ** random.uniform(-8, 6, 3000))
    nearby = e1 + e1 * (1 - e1) * 10 ** random.uniform(-16, -1, 3000) * random.choice(
        [-1, 0, 1], 3000
    )
    e2 = np.where(random.random(3000) < 0.5, nearby, random.permutation(e1))
    a1, a2 = 10 ** random.uniform(-8, 8, (2, 3000))
    points = np.array([e1, e2, a1, a2]).T.tolist()
    exact = [float(reference.production_rate(x, y, 1, a, b)) for x, y, a, b in points]
    np.testing.assert_allclose(PapersFormula(a1, a2, 1.0).flow(e1, e2).rate, exact, rtol=1e-14)
    singly = [PapersFormula(a, b, 1.0).flow(x, y).rate for x, y, a, b in points]
    np.testing.assert_allclose(singly, exact, rtol=1e-14)


@given(lines, efficiencies, efficiencies)
@example(line_of(), 0.7, 0.7)
def test_shortage(line, e1, e2):
    exact = float(reference.shortage(e1, e2, *symbols(line)))
    assert theory.shortage(line, (e1, e2)) == pytest.approx(exact, rel=1e-10, abs=1e-290)


def test_the_cycle_time_scales_the_failure_rates():
    exact = float(reference.production_rate(0.6, 0.7, 3, 0.125, 0.5))
    line = line_of(n=3, lambda2=2, tau=0.25)
    assert theory.production_rate(line, (0.6, 0.7)) == pytest.approx(exact, rel=1e-14)


@given(lines, rates)
def test_the_balanced_point_is_17_and_23(line, rate):
    e = theory.balanced_efficiency(line, rate)
    assert e == pytest.approx(float(printed.balanced_efficiency(rate, *symbols(line))), rel=1e-14)
    exact = float(printed.balanced_characteristic(rate, *symbols(line)))
    assert theory.characteristic(line, rate, e) == pytest.approx(exact, rel=1e-9)


@given(lines, rates, st.floats(0.001, 0.999))
def test_the_contour_and_f_are_12_and_20(line, rate, share):
    e1 = rate + share * (1 - rate)
    e2 = printed.contour(e1, rate, *symbols(line))
    assert theory.contour(line, rate, e1) == pytest.approx(float(e2), rel=1e-13)
    exact = float(printed.characteristic(e1, e2, *symbols(line)))
    assert theory.characteristic(line, rate, e1) == pytest.approx(exact, rel=1e-8, abs=1e-290)


@given(lines, rates, logarithmic(1e-13, 1e-6))
def test_the_ends_of_the_contour_stay_finite(line, rate, gap):
    for e1 in (rate + gap, 1 - gap):
        assert rate <= theory.contour(line, rate, e1) < 1
        assert 0 <= theory.characteristic(line, rate, e1) < np.inf
