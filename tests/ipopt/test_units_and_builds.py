"""The plugin in any unit, on each build, and against the conventions of Ipopt and Pyomo."""

import math
import re
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import pyomo.environ as pyo
import pytest
from pyomo.contrib.incidence_analysis.tests.models_for_testing import make_gas_expansion_model
from pyomo.util.check_units import assert_units_consistent

import ecnlp
from ecnlp.ipopt import builds

ipopt = pyo.SolverFactory("ecnlp.ipopt")
BUILDS = ["casadi", "cyipopt"] if builds.cyipopt_version() else ["casadi"]
each_build = pytest.mark.parametrize("which", BUILDS)


def supplies(unit=1.0, size=10):
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(initialize=2.0 * size, mutable=True)
    m.x = pyo.Var(range(size), bounds=(1, 10), initialize=5)
    m.enough = pyo.Constraint(expr=sum(m.x.values()) >= m.demand)
    m.cost = pyo.Objective(expr=unit * sum(x + 0.1 * x**2 for x in m.x.values()))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@each_build
@pytest.mark.parametrize("unit", [1e-12, 1e-9, 1e-4, 1, 1e9])
def test_the_objectives_unit_changes_neither_the_point_nor_the_meaning_of_a_dual(unit, which):
    m = supplies(unit)
    pyo.assert_optimal_termination(ipopt.solve(m, build=which))
    assert m.x[:]() == pytest.approx([2] * 10, rel=1e-7)
    assert m.dual[m.enough] / unit == pytest.approx(1.4, rel=1e-6)
    assert ipopt.sensitivities(m, [m.demand]).iloc[0, 0] / unit == pytest.approx(1.4, rel=1e-6)


def supplies_in(of_cost, of_row, of_x, bounded):
    """The least cost is 24, at x = 2, and the demand's price is 1.4."""
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(initialize=20, mutable=True)
    m.y = pyo.Var(range(10), bounds=(0, 10 * of_x if bounded else None))
    xs = [y / of_x for y in m.y.values()]
    m.enough = pyo.Constraint(expr=of_row * sum(xs) >= of_row * m.demand)
    m.cost = pyo.Objective(expr=of_cost * sum(x + 0.1 * x**2 for x in xs))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@each_build
@pytest.mark.parametrize("bounded", [True, False])
def test_small_rows_and_variables_change_neither_the_optimum_nor_a_derivative(bounded, which):
    for of_cost, of_row, of_x in product([1e-9, 1], [1e-10, 1e-5, 1], [1e-9, 1e-6, 1]):
        m = supplies_in(of_cost, of_row, of_x, bounded)
        pyo.assert_optimal_termination(ipopt.solve(m, build=which))
        assert m.cost() / of_cost == pytest.approx(24, rel=1e-6)
        assert m.dual[m.enough] * of_row / of_cost == pytest.approx(1.4, rel=1e-6)
        moved = ipopt.sensitivities(m, [m.demand], of=[m.y[0]])
        assert moved.iloc[0, 0] / of_x == pytest.approx(0.1, rel=1e-6)


@each_build
@pytest.mark.parametrize("unit", [1e-9, 1e-5])
def test_small_variables_beside_an_ordinary_one(unit, which):
    """Problem 71 of Hock and Schittkowski, with its published optimum."""
    m = pyo.ConcreteModel()
    m.y = pyo.Var(range(4), bounds=(unit, 5 * unit), initialize=[unit, 5 * unit, 5 * unit, unit])
    m.ordinary = pyo.Var()
    a, b, c, d = (y / unit for y in m.y.values())
    m.volume = pyo.Constraint(expr=a * b * c * d >= 25)
    m.sphere = pyo.Constraint(expr=a**2 + b**2 + c**2 + d**2 == 40)
    m.cost = pyo.Objective(expr=a * d * (a + b + c) + c + (m.ordinary - 2) ** 2)
    pyo.assert_optimal_termination(ipopt.solve(m, build=which))
    assert m.cost() == pytest.approx(17.0140173, rel=1e-7)


def test_a_small_variable_is_checked_in_its_own_unit():
    m = pyo.ConcreteModel()
    m.dose = pyo.Var(bounds=(0, 1e-8))
    m.cost = pyo.Objective(expr=(1e9 * m.dose - 3) ** 4)
    pyo.assert_optimal_termination(ipopt.solve(m))
    assert m.cost() < 1e-10


def test_a_row_that_is_flat_far_from_its_bound_is_not_small():
    m = pyo.ConcreteModel()
    m.time = pyo.Var(initialize=2)
    m.halved = pyo.Constraint(expr=pyo.exp(-20 * m.time) <= 0.5)
    m.cost = pyo.Objective(expr=m.time**2)
    pyo.assert_optimal_termination(ipopt.solve(m))
    assert m.time() == pytest.approx(math.log(2) / 20, rel=1e-5)


def test_an_optimum_of_0_stands_if_no_finer_one_is_reached():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None))
    m.cost = pyo.Objective(expr=m.x**2)
    pyo.assert_optimal_termination(ipopt.solve(m, options={"max_iter": 15}))
    assert m.cost() < 1e-8


@each_build
def test_a_relaxed_bound_does_not_pay_for_the_optimum(which):
    m = pyo.ConcreteModel()
    m.gap = pyo.Var(bounds=(1e-7, None))
    m.x = pyo.Var(initialize=1)
    m.needs = pyo.Constraint(expr=m.x >= 1e7 * m.gap)
    m.cost = pyo.Objective(expr=m.x)
    pyo.assert_optimal_termination(ipopt.solve(m, build=which))
    assert m.cost() == pytest.approx(1, rel=1e-6)


def test_a_large_model_runs_on_casadis_ipopt_unless_another_is_asked_for():
    assert "CasADi" in ipopt.solve(supplies(size=600)).solver.message
    if "cyipopt" in BUILDS:
        assert "cyipopt" in ipopt.solve(supplies()).solver.message
        assert "cyipopt" in ipopt.solve(supplies(size=600), build="cyipopt").solver.message
    with pytest.raises(ecnlp.InputError, match="build is 'ampl'"):
        ipopt.solve(supplies(), build="ampl")


@each_build
def test_the_callback_gets_each_iterate(which):
    m = supplies()
    iterates = []
    results = ipopt.solve(m, callback=iterates.append, build=which)
    assert [each.iteration for each in iterates] == list(range(results.solver.iterations + 1))
    assert iterates[0].values[m.x[0]] == 5 and iterates[-1].objective == pytest.approx(m.cost())


@each_build
def test_a_pinned_variable_has_its_multiplier(which):
    m = supplies()
    m.x[0].bounds = 1, 1
    m.ipopt_zL_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.ipopt_zU_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    ipopt.solve(m, build=which)
    price = m.ipopt_zL_out[m.x[0]] + m.ipopt_zU_out[m.x[0]]
    assert price == pytest.approx(1.2 - (1 + 0.2 * 19 / 9), abs=1e-6)


@each_build
def test_an_infeasible_ending_has_the_iterations_of_the_log(which, tmp_path):
    m = supplies()
    m.small = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) <= 20)
    results = ipopt.solve(m, build=which, logfile=tmp_path / "log", load_solutions=False)
    logged = re.findall(r"Number of Iterations\.*: (\d+)", (tmp_path / "log").read_text())
    assert results.solver.termination_condition == "infeasible"
    assert results.solver.iterations == sum(map(int, logged))


@each_build
def test_a_negative_scaling_factor_changes_no_answer_and_zero_is_refused(which):
    m = supplies()
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update_values([(m.x, -3), (m.enough, -0.1), (m.cost, -2)])
    pyo.assert_optimal_termination(ipopt.solve(m, build=which))
    assert (m.x[0](), m.dual[m.enough]) == pytest.approx((2, 1.4), rel=1e-6)
    m.scaling_factor[m.enough] = 0
    with pytest.raises(ecnlp.InputError, match="scaling_factor of enough"):
        ipopt.solve(m, build=which)


def test_threads_solve_with_any_of_pyomos_solvers():
    line = ecnlp.Line([ecnlp.Machine(0.3, 2), ecnlp.Machine(0.2, 3)], buffers=[4])
    rates = [0.3 + 0.02 * k for k in range(20)]
    with ThreadPoolExecutor(3) as threads:
        found = threads.map(lambda rate: ecnlp.solve(line, rate, "pyomo:ecnlp.ipopt"), rates)
    assert {each.status for each in found} == {"optimal"}


def test_powers_in_kilowatts_pass_the_check_of_units():
    line = ecnlp.Line([ecnlp.Machine(0.02, 40), ecnlp.Machine(0.05, 60)], [10])
    m = pyo.ConcreteModel()
    m.rated = pyo.Param([1, 2], initialize={1: 40, 2: 60}, mutable=True, units=pyo.units.kW)
    m.line = ecnlp.LineBlock(line=line, production_rate=0.7, power=dict(m.rated.items()))
    assert_units_consistent(m)
    assert str(pyo.units.get_units(m.line.mean_power)) == "kW"


@each_build
def test_derivatives_that_overflow_on_the_way_end_in_a_status(which):
    results = ipopt.solve(make_gas_expansion_model(), build=which, load_solutions=False)
    assert results.solver.iterations > 0 and results.solver.ipopt_status
