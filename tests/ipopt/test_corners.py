"""Models at the edge of what Ipopt handles, on each of its builds."""

import multiprocessing
import os
import threading

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

import ecnlp
from ecnlp.ipopt import ONE_AT_A_TIME, builds


def model(cost, *constraints, bounds=(None, None)):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=bounds)
    m.y = pyo.Var()
    m.cost = pyo.Objective(expr=cost(m))
    m.rows = pyo.ConstraintList()
    for constraint in constraints:
        m.rows.add(constraint(m))
    return m


@pytest.mark.parametrize(
    ("make", "least"),
    [
        (lambda: model(lambda m: m.x**2 - abs(m.x)), -0.25),
        (lambda: model(lambda m: m.x**2 + m.y**2 - abs(m.x - m.y)), -0.5),
        (lambda: model(lambda m: m.x**2 - abs(m.x) - 0.5 * m.x, lambda m: m.x <= 5), -0.5625),
        (lambda: model(lambda m: m.x**2, lambda m: abs(m.x) >= 2), 4),
        (lambda: model(lambda m: m.x**2 + abs(m.x)), 0),
    ],
)
def test_a_start_on_a_kink(solve, make, least):
    pyo.assert_optimal_termination(solve(m := make()))
    assert m.cost() == pytest.approx(least, abs=1e-6)


@pytest.mark.parametrize("size", [0.5, 500])
def test_inequalities_are_met(solve, size):
    m = model(lambda m: m.x + m.y**2, lambda m: m.x * (1 + m.y) >= size, bounds=(0.1, None))
    pyo.assert_optimal_termination(solve(m))
    assert m.x() * (1 + m.y()) >= size - 1.001e-8 * max(size, 1)  # Ipopt's bound_relax_factor
    pyo.assert_optimal_termination(solve(m, options={"bound_relax_factor": 0}))
    assert m.x() * (1 + m.y()) >= size - 1e-9


def test_a_scaling_factor_leaves_ipopts_own_scaling_on(solve):
    m = model(lambda m: pyo.exp(m.x) + m.y**2, lambda m: 1e11 * m.x * m.y >= 2.3e11)
    for variable in (m.x, m.y):
        variable.value = 3
        variable.setlb(0.1)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.x] = 1
    pyo.assert_optimal_termination(solve(m, options={"max_iter": 300}))
    assert m.x() * m.y() == pytest.approx(2.3)


def test_a_pinned_variable_needs_no_derivative(solve):
    m = model(lambda m: m.x**0.6 + (m.y - 2) ** 2, bounds=(0, 0))
    pyo.assert_optimal_termination(solve(m))
    assert m.y() == pytest.approx(2)


def test_an_external_function_is_a_constant_while_its_arguments_are(solve):
    m = model(lambda m: 0)
    m.twice = pyo.ExternalFunction(lambda y: 2.0 * y)
    m.cost.expr = (m.x - m.twice(m.y)) ** 2
    for y in (3, 4):
        m.y.fix(y)
        solve(m)
        assert m.x() == pytest.approx(2 * y)
    m.y.unfix()
    with pytest.raises(ecnlp.InputError, match="external function"):
        solve(m)


def test_an_options_file_with_a_fortran_number(solve, tmp_path):
    (path := tmp_path / "mine.opt").write_text("tol 1d-7\n")
    m = model(lambda m: (m.x - 2) ** 2)
    pyo.assert_optimal_termination(solve(m, options={"option_file_name": path}))


def test_a_missing_linear_solver_is_named(solve):
    results = solve(model(lambda m: m.x**2), options={"linear_solver": "ma27"})
    assert pyo.check_optimal_termination(results) or "linear_solver=ma27" in results.solver.message


def test_it_tells_pyomo_which_interface_it_has():
    stock = pyo.SolverFactory.get_class("ipopt")
    if not hasattr(stock, "api_version"):
        pytest.skip("this Pyomo does not ask")
    assert pyo.SolverFactory("ecnlp.ipopt").api_version() == stock.api_version()


def least_power():
    return ecnlp.solve(ecnlp.Line([ecnlp.Machine(0.5, 1)] * 2, [1]), 0.5, "ipopt-p1").mean_power


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_child_forked_while_another_thread_solves_can_solve():
    inside = threading.Event()
    forked = threading.Event()

    def hold():
        with ONE_AT_A_TIME:
            inside.set()
            forked.wait(30)

    threading.Thread(target=hold).start()
    inside.wait()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        forked.set()
        assert pool.apply_async(least_power).get(timeout=30) == least_power()


@pytest.mark.parametrize(
    "cost",
    [
        lambda m: 5 * abs(m.y) - abs(m.x),
        lambda m: m.y**2 - MaxExpression((m.x, -m.x, -3)),
        lambda m: m.y**2 + MinExpression((m.x, -m.x)),
        lambda m: abs(m.y) + abs(1 - abs(m.x)) - 1,
    ],
)
def test_a_peak_is_never_called_optimal(solve, cost):
    m = model(cost, bounds=(-1, 1))
    results = solve(m, options={"max_iter": 200})
    assert not pyo.check_optimal_termination(results) or m.cost() == pytest.approx(-1, abs=1e-6)


def test_a_kink_that_cannot_be_verified_is_named(solve):
    m = model(lambda m: m.y**2 - abs(m.x), lambda m: m.x == m.y**3, lambda m: m.x * m.y == 0)
    m.x.bounds = 0, 0
    results = solve(m)
    assert not pyo.check_optimal_termination(results)
    assert "kink" in results.solver.message


@pytest.mark.parametrize("limit", ["max_cpu_time", "max_wall_time", "max_iter"])
def test_all_attempts_share_each_limit(solve, monkeypatch, limit):
    allowed = []
    run = builds.run
    monkeypatch.setattr(builds, "run", lambda job: allowed.append(job.options[limit]) or run(job))
    solve(model(lambda m: (m.y - 1) ** 4 + m.x**2 - abs(m.x)), options={limit: 100})
    assert allowed[0] == 100 > allowed[1]


def test_closing_an_inequality_keeps_the_duals(solve):
    m = model(lambda m: m.x**2 + 2 * m.y**2, lambda m: m.x + m.y >= 10, bounds=(0, 5))
    m.y.bounds = 0, 5
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.assert_optimal_termination(solve(m))
    assert m.dual[m.rows[1]] == pytest.approx(20, abs=1)  # what the last unit costs


def test_pyomos_new_interface():
    solver = NewFactory("ecnlp.ipopt")
    m = model(lambda m: (m.x - 3) ** 2 + m.y**2, lambda m: m.y >= 1, bounds=(0, 2))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = solver.solve(m, load_solutions=False, solver_options={"tol": 1e-10})
    assert solver.available() and m.x.value is None and "EXIT" in results.solver_log
    assert results.incumbent_objective == pytest.approx(2)
    assert results.solution_loader.get_reduced_costs([m.x])[m.x] == pytest.approx(-2)
    pyo.assert_optimal_termination(solver.solve(m))
    assert (m.x(), m.dual[m.rows[1]]) == pytest.approx((2, 2))
    m.y.setub(0)
    with pytest.raises(NoOptimalSolutionError):
        solver.solve(m)
    results = solver.solve(m, raise_exception_on_nonoptimal_result=False, load_solutions=False)
    assert results.termination_condition.name == "locallyInfeasible"
