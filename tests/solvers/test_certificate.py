import pytest
from hypothesis import assume, given
from samples import line_of, optima, rates, real_lines

import ecnlp
from ecnlp import certify, solve
from ecnlp.solvers.certificate import _nothing_cheaper
from ecnlp.solvers.problem import problem_of


def test_the_bound_is_just_below_each_high_precision_optimum():
    for case, row in optima():
        if row["status"] == "optimal":
            proof = certify(case.line, case.production_rate, (row["e1"], row["e2"]))
            assert 0 < 1 - proof.lower_bound / row["mean_power"] < 1e-6 and proof.gap < 1e-6


@given(real_lines(), rates)
def test_a_worse_point_gets_its_true_gap(line, rate):
    best = solve(line, rate, "bisection")
    assume(best.status == "optimal")
    proof = certify(line, rate, [min(m.max_efficiency, 1 - 1e-9) for m in line.machines])
    assert proof.lower_bound <= best.mean_power
    assert proof.gap == pytest.approx(1 - best.mean_power / proof.mean_power, abs=1e-6)


@pytest.mark.parametrize("too_dear", [1e-6, 3e-6, 1e-5, 1e-4, 1e-3, 0.1])
@pytest.mark.parametrize("line", [line_of(), line_of(p1=3, n=30), line_of(e1_max=0.7)])
def test_a_wrong_hint_cannot_make_a_false_bound(monkeypatch, line, too_dear):
    best = solve(line, 0.5, "bisection")
    hint = [e * (1 + too_dear) for e in best.efficiencies]
    monkeypatch.setattr("ecnlp.solvers.certificate._hint", lambda *_: hint)
    bound = certify(line, 0.5, (0.7, 0.9)).lower_bound
    assert best.mean_power * (1 - 4 * too_dear) < bound <= best.mean_power


@pytest.mark.parametrize("point", [(0.6, 0.6), (0.95, 0.9), solve(line_of(e1_max=0.4), 0.5)])
def test_only_a_feasible_point_is_certified(point):
    with pytest.raises(ecnlp.InputError):
        certify(line_of(e1_max=0.9), 0.5, point)


def test_a_solution_is_certified_with_what_its_machines_draw_when_down_or_at_work():
    line = line_of(idle_power1=0.3, down_power1=0.1, down_power2=0.2)
    best = solve(line, 0.5)
    proof = certify(line, 0.5, best)
    assert best.mean_power * (1 - 1e-6) < proof.lower_bound < best.mean_power
    assert proof.evaluations > 64 and 0 < proof.seconds < 60


def test_a_solution_that_stops_is_refused():
    line = line_of(e1_max=0.95, e2_max=0.95)
    with pytest.raises(ecnlp.InputError, match="stops the line"):
        certify(line, 0.5, solve(line, 0.5, may_stop=True))


def test_the_margin_for_rounding_works_against_the_proof():
    problem = problem_of(line_of(), 0.5)._replace(lows=(0.5, 0.5))
    least = solve(line_of(), 0.5).mean_power
    rounding = 1e-3  # which takes 0.1% off the rate, at the elasticity 0.62, and 0.1% off z
    assert not _nothing_cheaper(problem, least * (1 - 1.5e-3), rounding)[0]
    assert _nothing_cheaper(problem, least * (1 - 1.7e-3), rounding)[0]
