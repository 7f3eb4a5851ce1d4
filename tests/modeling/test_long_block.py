"""`LineBlock` for lines that go through the decomposition."""

import io
import pickle

import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401
import pytest
from samples import line_of, long_line, solved, three

import ecnlp


def assert_optimum(block, line, rate):
    s = ecnlp.solve(line, rate, "slsqp", confirm=False)
    assert [e.value for e in block.efficiency.values()] == pytest.approx(s.efficiencies, abs=1e-4)
    assert block.mean_power() == pytest.approx(s.mean_power, rel=1e-6)
    return s


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["ecnlp.ipopt", "pounce"])
@pytest.mark.parametrize("name", ["equal-10", "speeds-6", "assembly-8", "weibull-2"])
def test_it_starts_at_rest_and_solves_also_through_an_nl_file(name, solver):
    case, _ = long_line(name)
    m = ecnlp.build_model(case.line, case.production_rate, confirm=False)
    assert all(abs(row.body() - row.ub) < 1e-8 for row in m.line.folds.values())
    s = assert_optimum(solved(m, solver).line, case.line, case.production_rate)
    assert m.dual[m.line.meets_rate] == pytest.approx(s.marginal_power, rel=1e-4)


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_changed_copy_of_indexed_blocks_equals_a_fresh_build(copy):
    first = pyo.ConcreteModel()
    lines = {"long": three(), "short": line_of()}
    first.line = ecnlp.LineBlock(list(lines), line=lines, production_rate=0.7, confirm=False)
    first.cost = pyo.Objective(expr=sum(b.mean_power for b in first.line.values()))
    second = copy(solved(first))
    block = second.line["long"]
    block.power[3] = 50
    block.failure_rate[1] = 0.1
    block.buffer_capacity[2].fix(20)
    solved(second)
    changed = three((5, 20), power=(10, 30, 50), failure_rate=(0.1, 0.02, 0.04))
    assert_optimum(block, changed, 0.7)
    assert_optimum(first.line["long"], three(), 0.7)


def test_calibration_makes_a_plant_model_deliver():
    case, _ = long_line("weibull-5")
    m = ecnlp.build_model(case.line, case.production_rate, confirm=False)
    rate = case.production_rate
    assert m.line.rate_correction() == 1
    misses = [solved(m).line.calibrate(seed=1).production_rate / rate - 1 for _ in range(4)]
    assert abs(misses[-1]) < 1e-3 < 5e-3 < abs(misses[0])
    assert m.line.reached_rate() == pytest.approx(rate * (1 + misses[-1]))


def test_an_exact_line_needs_no_correction():
    m = solved(ecnlp.build_model(line_of(), 0.5))
    low, high = m.line.calibrate().interval
    assert low < 0.5 < high and m.line.rate_correction() == 1


def test_the_bisection_plugin_refuses_it_by_name():
    with pytest.raises(ecnlp.InputError, match=r"3 machines.*ecnlp\.ipopt"):
        pyo.SolverFactory("ecnlp.bisection").solve(ecnlp.build_model(three(), 0.7))


def test_pprint_shows_shared_parts_by_name_also_in_a_copy():
    model = ecnlp.build_model(three(cycle_time=(0.9, 0.5, 0.8)), 0.7)
    for each in (model, model.clone(), pickle.loads(pickle.dumps(model))):
        each.pprint(ostream=(text := io.StringIO()))
        assert "line.parts[1]" in text.getvalue() and len(text.getvalue()) < 40_000
