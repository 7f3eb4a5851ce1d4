"""Two machines with unequal cycle times, and power drawn while down."""

from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import DATA, SOLVERS, line_of, lines, logarithmic, optima, rates, solved

import ecnlp
from ecnlp import InputError, Line, Machine, solve
from ecnlp.kinds.two_speeds import KINDS
from ecnlp.kinds.two_speeds import reference as fluid

leads = logarithmic(1e-9, 9)
plugins = pytest.mark.parametrize("plugin", ["ecnlp.ipopt", "ecnlp.bisection"])


def faster(line, i, lead):
    machines = [replace(m, max_efficiency=0.999) for m in line.machines]
    machines[i] = replace(machines[i], cycle_time=1 / (1 + lead))
    return replace(line, machines=machines)


def assert_matches(row, e1, e2, power, marginal):
    assert (e1, e2) == pytest.approx((row["e1"], row["e2"]), abs=1e-6)
    assert power == pytest.approx(row["mean_power"], rel=1e-8)
    assert marginal == pytest.approx(row["marginal_power"], rel=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_reference_optima(solver):
    for case, row in optima("two_speeds.csv"):
        s = solve(case.line, case.production_rate, solver)
        assert_matches(row, *s.efficiencies, s.mean_power, s.marginal_power)


def test_a_batch_and_the_certificate_meet_the_reference():
    found = ecnlp.solve_batch(pd.read_csv(DATA / "two_speeds.csv"))
    for (case, row), s in zip(optima("two_speeds.csv"), found.itertuples(), strict=True):
        assert_matches(row, s.e1, s.e2, s.mean_power, s.marginal_power)
        proof = ecnlp.certify(case.line, case.production_rate, (s.e1, s.e2))
        assert row["mean_power"] * (1 - 1e-6) < proof.lower_bound <= row["mean_power"]


@plugins
def test_the_block_meets_the_reference(plugin):
    for case, row in optima("two_speeds.csv"):
        m = ecnlp.build_model(case.line, case.production_rate)
        solved(m, plugin)
        point = (e.value for e in m.line.efficiency.values())
        assert_matches(row, *point, m.objective(), m.dual[m.line.meets_rate])


@given(lines, st.integers(0, 1), leads, rates, rates)
def test_the_formula_and_the_block_are_the_fluid_queue(line, i, lead, e1, e2):
    line = faster(line, i, lead)
    speeds = [1 / fluid.mp.mpf(m.cycle_time or 1) for m in line.machines]
    failures = (m.failure_rate for m in line.machines)
    truth = float(fluid.production_rate(e1, e2, *line.buffers, *failures, *speeds))
    allowed = KINDS[0].rounding / 10
    assert ecnlp.production_rate(line, (e1, e2)) == pytest.approx(truth, rel=allowed, abs=0)
    block = ecnlp.build_model(line, 0.5).line
    block.efficiency.set_values({1: e1, 2: e2})
    assert block.reached_rate() == pytest.approx(truth, rel=1e-9)


@given(lines, st.integers(0, 1), rates)
def test_the_optimum_tends_to_the_papers(line, i, rate):
    near, same = (solve(faster(line, i, lead), rate) for lead in (1e-12, 0))
    assert near.efficiencies == pytest.approx(same.efficiencies, abs=1e-6)
    assert near.mean_power == pytest.approx(same.mean_power, rel=1e-8)


@given(lines, leads, rates)
def test_reversing_the_line_mirrors_the_optimum(line, lead, rate):
    line = faster(line, 0, lead)
    back = solve(replace(line, machines=line.machines[::-1]), rate, "bisection")
    assert solve(line, rate).efficiencies == pytest.approx(back.efficiencies[::-1], abs=1e-6)


@given(lines, st.integers(0, 1), leads, rates)
def test_a_faster_machine_never_costs_more(line, i, lead, rate):
    costs = [solve(faster(line, i, each), rate).mean_power for each in (0, lead, 2 * lead)]
    assert costs[2] <= costs[1] * (1 + 1e-10) and costs[1] <= costs[0] * (1 + 1e-10)


@pytest.mark.parametrize("times", [{"tau1": 0.7}, {"tau2": 0.4}, {"tau1": 0.5, "tau2": 0.6}, {}])
def test_simulation_holds_the_formulas(times):
    powers = {"idle_power1": 0.4, "down_power1": 0.1, "idle_power2": 0.5, "down_power2": 0.2}
    line = line_of(n=4, e1_max=0.99, e2_max=0.99, **powers, **times)
    s = solve(line, 0.7)
    assert ecnlp.compare([(line, 0.7)], SOLVERS, repeats=1).agree
    run = ecnlp.simulate(line, s.efficiencies, seed=1, confidence=0.999)
    for name in ("production_rate", "mean_power", "blockage", "starvation"):
        low, high = run.intervals[name]
        assert low < getattr(s, name) < high < low + 0.01


def test_equal_own_cycle_times_are_the_papers_line():
    own = solve(line_of(tau1=0.5, tau2=0.5), 1.2)
    common = solve(line_of(tau=0.5), 0.6)
    assert own.efficiencies == common.efficiencies


def test_the_suite_agrees():
    found = ecnlp.compare(ecnlp.suite("speeds", 40, seed=3), SOLVERS, repeats=1)
    assert found.agree and (found.runs[["e1", "e2"]] == 0.999).any(axis=None)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_slower_machine_that_should_never_stop_needs_a_bound(solver):
    s = solve(line_of(p1=0.115, lambda1=0.0756, lambda2=0.00579, tau2=0.9253), 0.698, solver)
    assert s.status == "failed" and "machine 1, the slower" in s.message and "bound" in s.message


@plugins
def test_the_block_follows_a_cycle_time_but_not_past_the_other(plugin):
    m = ecnlp.build_model(line_of(n=5, tau2=0.8), 0.6)
    m.line.machine_cycle_time[2] = 0.9
    solved(m, plugin)
    assert m.objective() == pytest.approx(solve(line_of(n=5, tau2=0.9), 0.6).mean_power, rel=1e-8)
    with pytest.raises(InputError, match="build a new block"):
        m.line.machine_cycle_time[2] = 1.1


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (lambda: Machine(1, 5, cycle_time=-2), "cycle_time is -2"),
        (lambda: Machine(1, 5, idle_power=3, down_power=4), "down_power is 4.*idle power, 3"),
        (lambda: solve(Line([Machine(1, 1), Machine(1, 1, cycle_time=2)], [1]), 0.6), "0.6.*0.5"),
    ],
)
def test_bad_input_names_the_value(bad, message):
    with pytest.raises(InputError, match=message):
        bad()
