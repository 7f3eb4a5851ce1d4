import io
import pickle

import pandas as pd
import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401
import pytest
import twins
from hypothesis import given
from pyomo.core.expr.visitor import identify_variables
from samples import line_of, lines, rates, slow, solved

import ecnlp

both = pytest.mark.parametrize("solver", ["ecnlp.ipopt", "ecnlp.bisection"])


def assert_optimum(block, line, rate):
    s = ecnlp.solve(line, rate)
    assert [e.value for e in block.efficiency.values()] == pytest.approx(s.efficiencies, abs=1e-6)
    assert block.mean_power() == pytest.approx(s.mean_power, rel=1e-8)
    assert block.repair_rate[1]() == pytest.approx(s.repair_rates[0], rel=1e-5)


def test_the_block_has_one_degree_of_freedom_and_no_objective():
    block = ecnlp.build_model(line_of(), 0.5, "P2").line
    assert len(list(identify_variables(block.meets_rate.body, include_fixed=False))) == 2
    assert block.meets_rate.equality and not list(block.component_objects(pyo.Objective))


@given(lines, rates, rates)
def test_the_algebra_is_the_rate(line, e1, e2):
    block = ecnlp.build_model(line, 0.5).line
    for point in ((e1, e2), (e1, e1)):
        block.efficiency.set_values(dict(enumerate(point, 1)))
        assert block.reached_rate() == pytest.approx(ecnlp.production_rate(line, point), rel=1e-11)


@both
@pytest.mark.parametrize("name", ["table1", "paper", "factory"])
def test_a_model_solves_from_its_own_start(solver, name):
    for case in ecnlp.suite(name, 20):
        model = ecnlp.build_model(case.line, case.production_rate)
        solved(model, solver)
        assert_optimum(model.line, case.line, case.production_rate)
        marginal = ecnlp.solve(case.line, case.production_rate).marginal_power
        assert model.dual[model.line.meets_rate] == pytest.approx(marginal, rel=1e-4)


@both
def test_indexed_nested_and_deactivated_blocks(solver):
    data = {(a, b): line_of(p1=a, n=b) for a in (1, 2) for b in (3, 4)}
    m = pyo.ConcreteModel()
    m.hall = pyo.Block()
    m.hall.line = ecnlp.LineBlock(
        [1, 2], [3, 4], line=data, production_rate=lambda _, a, b: 0.1 * b
    )
    m.off = ecnlp.LineBlock(line=line_of(e1_max=0.1), production_rate=0.9)
    m.off.deactivate()
    m.cost = pyo.Objective(expr=sum(a * block.mean_power for (a, _), block in m.hall.line.items()))
    solved(m, solver)
    for (a, b), block in m.hall.line.items():
        assert_optimum(block, data[a, b], 0.1 * b)


@both
def test_solving_again_equals_a_fresh_build(solver):
    m = ecnlp.build_model(line_of(idle_power2=0.8), 0.5)
    state = {"idle_power2": 0.8}
    b = m.line
    for change, column in [
        (lambda: b.power[1].set_value(2), {"p1": 2}),
        (lambda: b.idle_power[2].set_value(0.3), {"idle_power2": 0.3}),
        (lambda: b.failure_rate[2].set_value(0.01), {"lambda2": 0.01}),
        (lambda: b.cycle_time.set_value(3), {"tau": 3}),
        (lambda: b.buffer_capacity[1].fix(7), {"n": 7}),
        (lambda: b.production_rate.fix(0.8), {"pr": 0.8}),
        (lambda: b.efficiency[1].fix(0.93), {"e1_min": 0.93, "e1_max": 0.93}),
        (lambda: b.efficiency[1].unfix(), {"e1_min": 0, "e1_max": 1}),
        (lambda: b.efficiency[2].setub(0.9), {"e2_max": 0.9}),
        (lambda: b.production_rate.fix(0.2), {"pr": 0.2}),
    ]:
        change()
        state |= column
        solved(m, solver)
        assert_optimum(b, line_of(**state), state.get("pr", 0.5))


@both
@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_copies_are_independent(solver, copy):
    first = ecnlp.build_model(line_of(), 0.5)
    solved(first, solver)
    second = copy(first)
    second.line.power[1] = 3
    solved(second, solver)
    assert_optimum(second.line, line_of(p1=3), 0.5)
    assert_optimum(first.line, line_of(), 0.5)


def test_an_abstract_model():
    m = pyo.AbstractModel()
    m.line = ecnlp.LineBlock(line=line_of(), production_rate=0.5)
    m.cost = pyo.Objective(rule=lambda m: m.line.mean_power)
    instance = m.create_instance()
    solved(instance)
    assert_optimum(instance.line, line_of(), 0.5)


def test_the_rate_can_be_a_decision():
    m = ecnlp.build_model(line_of(), 0.3)
    m.line.production_rate.unfix()
    m.objective.deactivate()
    m.most = pyo.Objective(expr=m.line.production_rate, sense=pyo.maximize)
    m.cap = pyo.Constraint(expr=m.line.mean_power <= ecnlp.solve(line_of(), 0.7).mean_power)
    solved(m)
    assert_optimum(m.line, line_of(), 0.7)


def test_without_meets_rate_nothing_is_required():
    m = ecnlp.build_model(line_of(e1_min=0.1, e2_min=0.2), 0.5)
    m.line.meets_rate.deactivate()
    solved(m)
    assert m.objective() == pytest.approx(0.25)


def test_a_stock_solver_reads_the_nl_file(tmp_path):
    m = ecnlp.build_model(line_of(), 0.5)
    text = io.StringIO()
    m.pprint(text)
    m.write(str(tmp_path / "line.nl"))
    assert "meets_rate" in text.getvalue() and (tmp_path / "line.nl").stat().st_size
    solved(m, "pounce")
    assert m.objective() == pytest.approx(0.9292, abs=6e-5)
    assert m.dual[m.line.meets_rate] == pytest.approx(1.158765, rel=1e-5)


@both
def test_the_rate_follows_a_param(solver):
    m = pyo.AbstractModel()
    m.rate = pyo.Param([1, 2], initialize={1: 0.4, 2: 0.6}, mutable=True)
    m.line = ecnlp.LineBlock([1, 2], line=line_of(), production_rate=lambda m, k: m.rate[k])
    m.cost = pyo.Objective(rule=lambda m: m.line[1].mean_power + m.line[2].mean_power)
    m = m.create_instance()
    m.more = ecnlp.LineBlock([1, 2], line=line_of(p1=2), production_rate=m.rate)
    m.cost.expr += m.more[1].mean_power + m.more[2].mean_power
    solved(m, solver)
    copy = m.clone()
    copy.rate[1] = 0.8
    solved(copy, solver)
    assert_optimum(m.line[1], line_of(), 0.4)
    assert_optimum(copy.line[1], line_of(), 0.8)
    assert_optimum(copy.more[1], line_of(p1=2), 0.8)
    assert_optimum(copy.more[2], line_of(p1=2), 0.6)


def test_a_series_serves_as_a_mapping():
    m = pyo.ConcreteModel()
    rates = pd.Series({"early": 0.6, "late": 0.7})
    m.line = ecnlp.LineBlock(list(rates.index), line=line_of(), production_rate=rates)
    assert m.line["late"].production_rate() == 0.7


def test_the_modellers_own_failure_rates_and_powers():
    m = pyo.ConcreteModel()
    m.wear = pyo.Param(initialize=1, mutable=True)
    m.kw = pyo.Var(bounds=(1, 9))
    own = {"failure_rate": {1: 0.5 * m.wear}, "power": {2: m.kw}}
    m.line = ecnlp.LineBlock(line=line_of(lambda1=7, p2=5), production_rate=0.5, **own)
    m.power = pyo.Objective(expr=m.line.mean_power)
    assert solved(m).power() == pytest.approx(0.9292, abs=6e-5)
    m.wear = 4
    assert solved(m).power() == pytest.approx(ecnlp.solve(line_of(lambda1=2), 0.5).mean_power)


def test_two_speeds_solve_where_the_slower_machine_is_best_never_down():
    machines = [ecnlp.Machine(1 / 116, 21), ecnlp.Machine(1 / 136, 94, cycle_time=0.9)]
    model = solved(ecnlp.build_model(ecnlp.Line(machines, [22]), 0.6))
    assert model.line.efficiency[1]() == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("seeds", [range(12), slow(range(12, 40))], ids=["few", "many"])
def test_twin_lines_do_not_end_where_a_shift_between_them_gains(seeds):
    assert all(twins.gain_of_a_shift(seed) < 1e-8 for seed in seeds)
