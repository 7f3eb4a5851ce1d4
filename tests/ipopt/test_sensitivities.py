"""The plugin's derivatives, against differences of solves and against cases worked by hand."""

from collections import Counter

import numpy as np
import pyomo.environ as pyo
import pytest
import sensitivities as study
import ties
from samples import slow

import ecnlp
from ecnlp import InputError

ipopt = pyo.SolverFactory("ecnlp.ipopt")


def model(cost, *constraints, sense=pyo.minimize, **values):
    m = pyo.ConcreteModel()
    for name, value in values.items():
        m.add_component(name, pyo.Param(initialize=value, mutable=True))
    m.x = pyo.Var(initialize=1)
    m.y = pyo.Var(initialize=1)
    m.cost = pyo.Objective(expr=cost(m), sense=sense)
    m.rows = pyo.ConstraintList()
    for constraint in constraints:
        m.rows.add(constraint(m))
    return m


def derivatives(m, parameters, of=None):
    pyo.assert_optimal_termination(ipopt.solve(m))
    return ipopt.sensitivities(m, parameters, of)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("a", [0, 1, 0.7])
def test_a_parameter_counts_wherever_it_stands(solve, sense, a):
    m = model(
        lambda m: int(sense) * ((m.x - 3) ** 2 + m.a * m.x * m.y + pyo.exp(m.b * m.y) + m.y**2),
        lambda m: (m.c / 2, m.x + m.y**3, 50 * m.c),
        sense=sense,
        a=a,
        b=1,
        c=5,
        top=1.5,
        unused=2,
    )
    m.x.setub(m.top**2)
    m.z = pyo.Var(initialize=2)
    m.z.fix()
    m.cost.expr += m.z * m.y / 10
    m.mixed = pyo.Expression(expr=m.x * m.y * m.c)
    parameters = [m.a, m.b, m.c, m.top, m.unused, m.z]
    outputs = [m.cost, m.x, m.y, m.mixed]
    solve(m)
    found = ipopt.sensitivities(m, parameters, outputs)
    assert list(found) == ["a", "b", "c", "top", "unused", "z"]
    assert list(found.index) == ["cost", "x", "y", "mixed"]
    assert found.to_numpy() == pytest.approx(study.differences(m, parameters, outputs), abs=1e-5)


def test_a_plant_of_lines():
    m = study.plant_of(4)
    parameters = [m.total, m.line[:].failure_rate, m.line[0].buffer_capacity]
    found = derivatives(m, parameters, [m.cost, m.line[0].efficiency])
    singles = [m.find_component(name) for name in found]
    expected = study.differences(m, singles, [m.cost, *m.line[0].efficiency.values()])
    assert found.shape == (3, 10)
    assert found.to_numpy() == pytest.approx(expected, rel=1e-4, abs=1e-6)


def test_a_demand_that_equals_the_capacity_can_only_fall():
    m = model(lambda m: m.p * m.x**2 + 2 * m.y**2, lambda m: m.x + m.y >= m.demand, p=1, demand=10)
    m.x.bounds = m.y.bounds = 0, 5
    found = derivatives(m, [m.p, m.demand], [m.cost, m.x, m.y])
    assert found.to_numpy() == pytest.approx(np.array([[25, 20], [0, 0], [0, 1]]))


def test_a_demand_that_just_fills_the_cheaper_supplier_has_no_derivative():
    m = model(lambda m: m.p * m.x + 2 * m.y, lambda m: m.x + m.y >= m.demand, p=1, demand=5)
    m.x.bounds = m.y.bounds = 0, 5
    with pytest.raises(InputError, match=r"no derivative of cost in demand.*depend on one another"):
        derivatives(m, m.demand)
    with pytest.warns(ecnlp.EcnlpWarning, match=r"rows\[1\], the bound of"):
        found = derivatives(m, [m.p, m.demand])
    assert found["p"]["cost"] == pytest.approx(5) and np.isnan(found["demand"]["cost"])


@pytest.mark.parametrize("written_as", ["bound", "constraint", "range"])
def test_a_capacity_of_0_is_worth_what_its_first_unit_gains(solve, written_as):
    m = model(lambda m: (m.x - 4) ** 2 + m.y**2, capacity=0)
    m.x.domain = pyo.NonNegativeReals
    if written_as == "bound":
        m.x.setub(m.capacity)
    else:
        m.rows.add(m.x <= m.capacity if written_as == "constraint" else (0, m.x, m.capacity))
    pyo.assert_optimal_termination(solve(m))
    assert list(ipopt.sensitivities(m, m.capacity, [m.cost, m.x])["capacity"]) == pytest.approx(
        [-8, 1]
    )


@pytest.mark.parametrize("seeds", [range(40), slow(range(40, 400))], ids=["few", "many"])
def test_on_ties_and_kinks_no_derivative_is_wrong_and_most_are_given(seeds):
    counts = sum(map(ties.checked, seeds), Counter())
    assert counts["wrong"] == 0 and counts["given"] > 0.9 * counts["exist"] > 500


@pytest.mark.parametrize(
    "load",
    [
        lambda p: abs(p - 1),
        lambda p: pyo.Expr_if(p >= 1, 3 * p - 2, p),
        lambda p: pyo.Expr_if(p >= 1, p + 1, p),
        lambda p: pyo.Expr_if(p - 1, 1, 0),
        lambda p: pyo.ceil(p),
    ],
)
def test_a_parameter_on_a_kink_or_a_jump_leaves_the_others_their_derivatives(load):
    m = model(lambda m: (m.x - load(m.p) - m.q) ** 2 + m.y**2, p=1, q=2)
    with pytest.warns(ecnlp.EcnlpWarning, match="of x in p, .*kink or a jump"):
        found = derivatives(m, [m.p, m.q], m.x)
    assert list(found.loc["x"]) == pytest.approx([np.nan, 1], nan_ok=True)


def test_a_parameter_on_the_edge_of_its_domain_needs_only_the_inner_side():
    m = model(lambda m: (m.x + 1) ** 2 + m.y**2)
    m.least = pyo.Param(initialize=0, mutable=True, within=pyo.NonNegativeReals)
    m.free = pyo.Param(initialize=0, mutable=True)
    m.x.domain = pyo.NonNegativeReals
    m.x.setlb(m.least)
    assert derivatives(m, m.least)["least"]["cost"] == pytest.approx(2)
    m.x.setlb(m.free)
    with pytest.raises(InputError, match="ties with a domain"):
        derivatives(m, m.free)


def test_circles_that_only_touch_give_no_derivative():
    circles = [lambda m, c=c: (m.x - c) ** 2 + m.y**2 <= 1 + m.p**2 for c in (-1, 1)]
    m = model(lambda m: m.y + m.x**2, *circles, p=0)
    with pytest.raises(InputError, match="no derivative"):
        derivatives(m, m.p)


def test_a_price_of_0_on_a_variable_that_nothing_else_decides_has_no_derivative():
    m = model(lambda m: m.p * m.x**2 + m.y**2, lambda m: (-1, m.x, 1), p=0)
    m.x = 0
    with pytest.raises(InputError, match="unique"):
        derivatives(m, m.p)


def test_a_maximum_gets_no_derivative_but_a_concave_cost_may():
    m = model(lambda m: m.w * m.x**0.6 + m.y**0.6, lambda m: m.x + m.y == 2, w=1)
    m.x.bounds = m.y.bounds = 0.1, 5
    with pytest.raises(InputError, match=r"maximum or a saddle point; start the solve elsewhere"):
        derivatives(m, m.w, m.x)
    m.x = 0.5
    assert derivatives(m, m.w)["w"]["cost"] == pytest.approx(0.1**0.6)


def test_a_trace_of_a_substance_is_not_taken_for_its_bound():
    water = (lambda m: 1e14 * m.x * m.y == 1, lambda m: 1e7 * m.x == 1e7 * (m.acid + m.y))
    m = model(lambda m: 0, *water, acid=4e-4)
    m.x.bounds = m.y.bounds = 0, 1
    found = derivatives(m, m.acid, [m.x, m.y])["acid"]
    assert m.y() < 1e-10 and found["y"] == pytest.approx(-1e-14 / 4e-4**2, rel=1e-6, abs=0)


def test_a_cycle_time_that_the_block_cannot_change_has_no_derivative():
    machines = [ecnlp.Machine(0.02, 40, cycle_time=1), ecnlp.Machine(0.05, 60, cycle_time=1)]
    m = ecnlp.build_model(ecnlp.Line(machines, [10]), 0.7)
    with pytest.raises(InputError, match="accepts no other value"):
        derivatives(m, m.line.machine_cycle_time)
    assert m.line.machine_cycle_time[1]() == 1


def test_a_component_of_another_model_is_refused_unless_this_one_reads_it():
    base = model(lambda m: (m.x - m.p) ** 2 + m.y**2, p=3)
    m = base.clone()
    for arguments in ([base.p], [m.p, base.x], [m.p, base.cost]):
        with pytest.raises(InputError, match="belongs to another model"):
            derivatives(m, *arguments)
    m.cost.expr += 2 * base.p
    assert derivatives(m, base.p)["p"]["cost"] == pytest.approx(2)


def test_many_parameters_and_outputs_are_solved_for_in_parts():
    m = pyo.ConcreteModel()
    m.p = pyo.Param(range(70), initialize=lambda _, i: i, mutable=True)
    m.x = pyo.Var(range(70))
    m.cost = pyo.Objective(expr=sum((m.x[i] - m.p[i]) ** 2 for i in m.x))
    m.budget = pyo.Constraint(expr=sum(m.x.values()) == 0)
    expected = np.eye(70) - 1 / 70
    assert derivatives(m, m.p, m.x).to_numpy() == pytest.approx(expected)
    assert derivatives(m, m.p, list(m.x.values())[:40]).to_numpy() == pytest.approx(expected[:40])


def test_a_constraint_that_is_stated_twice_is_no_obstacle():
    twice = (lambda m: m.x + m.y == m.p, lambda m: 2 * (m.x + m.y) == 2 * m.p)
    m = model(lambda m: m.x**2 + m.y**2, *twice, p=4)
    assert list(derivatives(m, m.p, [m.cost, m.x])["p"]) == pytest.approx([4, 0.5])


@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
def test_a_bound_with_no_multiplier_leaves_only_its_variable_without_a_derivative(unit):
    m = model(lambda m: unit * ((m.x - m.p) ** 2 + (m.y - m.q) ** 2 + m.p), p=0, q=2)
    m.x.setlb(0)
    with pytest.warns(
        ecnlp.EcnlpWarning, match="of x in p.*the bound of x binds with a multiplier of 0"
    ):
        found = derivatives(m, [m.p, m.q], [m.cost, m.x, m.y])
    expected = np.array([[unit, 0], [np.nan, 0], [0, 1]])
    assert found.to_numpy() == pytest.approx(expected, abs=1e-8, nan_ok=True)
    for p, derivative in ((1e-5, 1), (-1e-5, 0)):
        m.p = p
        assert derivatives(m, m.p, m.x)["p"]["x"] == pytest.approx(derivative, abs=1e-8)


def test_a_tie_in_a_linear_program():
    m = model(lambda m: m.p * m.x + m.y, lambda m: m.x + m.y >= m.demand, p=1, demand=3)
    m.x.bounds = m.y.bounds = 0, 5
    with pytest.warns(ecnlp.EcnlpWarning, match="not be unique in"):
        found = derivatives(m, [m.p, m.demand], [m.cost, m.x, m.x + m.y])
    expected = np.array([[np.nan, 1], [np.nan, np.nan], [np.nan, 1]])
    assert found.to_numpy() == pytest.approx(expected, nan_ok=True)


def test_an_optimum_on_a_kink_has_no_derivative():
    m = model(lambda m: m.x**2 + m.p * abs(m.x) + m.y**2, p=1)
    m.x = 0
    with pytest.raises(InputError, match="kink"):
        derivatives(m, m.p, m.x)


def test_a_model_with_no_free_variable():
    m = model(lambda m: m.p * m.x * m.y, p=3)
    m.x.fix(2)
    m.y.fix(5)
    assert list(derivatives(m, [m.p, m.x]).loc["cost"]) == [10, 15]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.p.set_value(3), "changed since.*p has another value"),
        (lambda m: m.q.set_value(3), r"changed since.*rows\[1\] has another bound"),
        (lambda m: m.x.setub(9), "changed since.*x has another bound"),
        (lambda m: m.x.set_value(9), "x does not hold its optimal value"),
        (lambda m: m.rows.deactivate(), "changed since.*active component"),
        (lambda m: ipopt.solve(m, options={"max_iter": 0}), "not solved"),
    ],
)
def test_a_model_that_is_no_longer_solved_is_refused(change, message):
    m = model(lambda m: (m.x - m.p) ** 2 + m.y**2, lambda m: m.y >= m.q, p=1, q=2)
    assert derivatives(m, m.q)["q"]["cost"] == pytest.approx(4)
    with pytest.raises(InputError, match="not solved"):
        ipopt.sensitivities(copy := m.clone(), copy.p)
    change(m)
    with pytest.raises(InputError, match=message):
        ipopt.sensitivities(m, m.p)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda m: [m.constant], "constant is not mutable"),
        (lambda m: [[m.constant[1]]], "plain number"),
        (lambda m: [m.x], "x is a Var that is not fixed"),
        (lambda m: ["p"], "p is no parameter"),
        (lambda m: [[]], "parameters is empty"),
        (lambda m: [m.p, m.rows], r"of holds rows\[1\]"),
        (lambda m: [m.q], "q stands in"),
    ],
)
def test_what_is_no_parameter_is_named(arguments, message):
    m = model(lambda m: (m.x - m.p) ** 2, lambda m: m.y == 1, p=1, q=2)
    m.constant = pyo.Param([1], initialize=4.0)
    m.twice = pyo.ExternalFunction(lambda q: 2.0 * q)
    m.cost.expr += m.twice(m.q)
    with pytest.raises(InputError, match=message):
        derivatives(m, *arguments(m))
