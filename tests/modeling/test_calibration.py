"""A long line in a Pyomo model makes its rate, and a block holds what the user stated."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest
from references import reference_lines
from samples import long_line, slow, solved, three

import ecnlp
from ecnlp.lines.line import with_capacities, with_machine
from ecnlp.modeling import calibration

REFERENCES = reference_lines("long_lines") | reference_lines("plant_floor")


def made(block, line):
    """The rate on fresh random numbers, with buffers as the model has sized them."""
    sized = with_capacities(line, [n.value for n in block.buffer_capacity.values()])
    point = [e.value for e in block.efficiency.values()]
    return ecnlp.simulate(sized, point, seed=5, precision=1.5e-3).production_rate


@pytest.mark.parametrize("name", [each if "-3" in each else slow(each) for each in REFERENCES])
def test_a_model_that_is_built_with_the_defaults_makes_its_rate(name):
    case = REFERENCES[name].case
    model = solved(ecnlp.build_model(case.line, case.production_rate))
    assert made(model.line, case.line) == pytest.approx(case.production_rate, rel=5e-3)


@pytest.mark.slow
def test_twenty_coupled_machines_make_their_rate_by_the_exact_formula():
    machines = [ecnlp.Machine(0.01, 10 + 5 * (k % 3), max_efficiency=0.995) for k in range(20)]
    model = solved(ecnlp.build_model(ecnlp.Line(machines, [0] * 19, failures="operation"), 0.55))
    exact = 1 / (1 + sum(1 / e.value - 1 for e in model.line.efficiency.values()))
    assert exact == pytest.approx(0.55, rel=5e-3)


@pytest.mark.parametrize("share", [0.997, 1.01])
def test_the_capacity_is_the_simulated_one(share):
    line = three(max_efficiency=(0.9, 0.9, 0.9))
    rate = share * ecnlp.production_rate(line, (0.9, 0.9, 0.9))
    model = ecnlp.build_model(line, rate)
    results = pyo.SolverFactory("ecnlp.ipopt").solve(model, load_solutions=False)
    assert pyo.check_optimal_termination(results) == (share < 1)


def test_a_rate_that_is_no_number_is_refused():
    m = pyo.ConcreteModel()
    m.rate = pyo.Param(initialize=0.6, mutable=True)
    for k, rate in enumerate((None, m.rate)):
        with pytest.raises(ecnlp.InputError, match=r"CurveBlock.*ecnlp\.calibrate"):
            m.add_component(f"line{k}", ecnlp.LineBlock(line=three(), production_rate=rate))


@pytest.mark.parametrize("solver", ["ecnlp.ipopt", slow("pounce")])
@pytest.mark.parametrize("free", ["rates", "buffers"])
def test_each_block_of_a_calibrated_plant_makes_its_rate(free, solver):
    pytest.importorskip("pyomo_pounce")
    lines = {"a": three(max_efficiency=(0.97,) * 3), "b": long_line("weibull-5")[0].line}
    m = pyo.ConcreteModel()
    m.line = ecnlp.LineBlock(list(lines), line=lines, confirm=False)
    m.demand = pyo.Constraint(expr=sum(m.line[:].production_rate) >= 1.45)
    places = [n for block in m.line.values() for n in block.buffer_capacity.values()]
    m.cost = pyo.Objective(expr=sum(m.line[:].mean_power) + 0.2 * sum(places))
    if free == "buffers":
        m.line[:].production_rate.fix(0.725)
        m.line[:].buffer_capacity.unfix()
    pyo.assert_optimal_termination(ecnlp.calibrate(m, solver))
    for name, block in m.line.items():
        assert made(block, lines[name]) == pytest.approx(block.production_rate(), rel=5e-3)


def test_rounds_that_do_not_converge_are_not_called_optimal(monkeypatch):
    monkeypatch.setattr(calibration, "MAX_ROUNDS", 1)
    with pytest.warns(ecnlp.EcnlpWarning, match="line still missed its rate"):
        results = ecnlp.calibrate(ecnlp.build_model(three(), 0.6, confirm=False), "ecnlp.ipopt")
    assert not pyo.check_optimal_termination(results)


def timed(mtbf, distribution="weibull"):
    first = ecnlp.Machine.from_mtbf(90, 60, longest_mttr=19, distribution=distribution)
    second = ecnlp.Machine.from_mtbf(mtbf, 10, shortest_mttr=10, distribution=distribution)
    return ecnlp.Line([first, second], [10])


def test_a_bound_is_held_as_it_was_given():
    machine = timed(120).machines[1]
    assert replace(machine, failure_rate=1 / 40).max_efficiency == pytest.approx(0.8)
    as_efficiency = replace(machine, max_efficiency=0.95)
    assert replace(as_efficiency, failure_rate=1 / 40).max_efficiency == 0.95


@pytest.mark.parametrize("distribution", ["weibull", "geometric"])
@pytest.mark.parametrize("how", ["param", "variable"])
def test_a_block_keeps_the_repair_times_when_a_failure_rate_changes(how, distribution):
    m = pyo.ConcreteModel()
    m.wear = pyo.Var(bounds=(1 / 90, 1 / 90))
    own = {2: m.wear} if how == "variable" else None
    m.line = ecnlp.LineBlock(line=timed(120, distribution), production_rate=0.8, failure_rate=own)
    m.power = pyo.Objective(expr=m.line.mean_power)
    if how == "param":
        m.line.failure_rate[2] = 1 / 90
    assert solved(m).power() == pytest.approx(ecnlp.solve(timed(90, distribution), 0.8).mean_power)
    assert 1 / m.line.repair_rate[2]() == pytest.approx(10, rel=1e-5)


@pytest.mark.parametrize("solver", ["newton", "ipopt-p1"])
@pytest.mark.parametrize("rate", [0.7, 0.8])
def test_the_derivative_in_a_failure_rate_keeps_them_too(solver, rate):
    def power(i, factor):
        line = timed(120)
        rate_now = factor * line.machines[i].failure_rate
        return ecnlp.solve(with_machine(line, i, failure_rate=rate_now), rate).mean_power

    found = ecnlp.sensitivities(timed(120), rate, solver).query("parameter == 'failure_rate'")
    expected = [(power(i, 1.0001) - power(i, 0.9999)) / 2e-4 / power(i, 1) for i in (0, 1)]
    assert list(found["elasticity"]) == pytest.approx(expected, abs=1e-6)
