"""Each kind's four routes to the rate agree: formula, Pyomo algebra, reference and simulation."""

import pytest
from samples import line_of, solved, three

import ecnlp
from ecnlp import Line, Machine
from ecnlp.kinds import KINDS, is_exact, kind_of

GEOMETRIC = [Machine(p, 10, distribution="geometric") for p in (0.05, 0.02, 0.08)]
BERNOULLI = [Machine.bernoulli(power) for power in (10, 30, 20)]
LINES = [
    line_of(n=4, lambda1=0.1, lambda2=0.05),
    line_of(n=4, lambda1=0.1, lambda2=0.05, tau1=0.8),
    three(),
    Line(GEOMETRIC[:2], [4]),
    Line(GEOMETRIC, [6, 9]),
    Line(BERNOULLI[:2], [2]),
    Line(BERNOULLI, [2, 3]),
]
APPROXIMATION_ERROR = 0.02


def test_every_kind_has_a_line_here():
    assert {kind_of(line).name for line in LINES} == {kind.name for kind in KINDS}


@pytest.mark.parametrize("line", LINES, ids=lambda line: kind_of(line).name)
def test_rate_algebra_reference_and_simulation_agree(line):
    point = (0.8, 0.9, 0.75)[: len(line.machines)]
    rate = ecnlp.production_rate(line, point, confirm=False)
    if is_exact(line):  # an approximation's own check is the Pyomo algebra below
        assert kind_of(line).reference_rate(line, point) == pytest.approx(rate, rel=1e-10)

    model = ecnlp.build_model(line, 0.1, confirm=False)
    for i, e in enumerate(point, 1):
        model.line.efficiency[i].fix(e)
    assert solved(model).line.reached_rate() == pytest.approx(rate, rel=1e-8)

    run = ecnlp.simulate(line, point, seed=1, precision=2e-3)
    if is_exact(line):
        assert run.interval[0] < rate < run.interval[1]
    else:
        assert run.production_rate == pytest.approx(rate, rel=APPROXIMATION_ERROR)
        assert ecnlp.production_rate(line, point) == pytest.approx(run.production_rate, rel=3e-3)
