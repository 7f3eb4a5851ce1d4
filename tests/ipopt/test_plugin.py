"""`ecnlp.ipopt` on models that have nothing to do with lines."""

import math
import os
import signal
import subprocess
import sys
import time

import pyomo.environ as pyo
import pytest
from pyomo import dae
from pyomo.opt import TerminationCondition as Ending
from samples import line_of

import ecnlp
from ecnlp.ipopt import builds, through_casadi


def model(start=1.0, bounds=(None, None)):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=start, bounds=bounds)
    m.y = pyo.Var(initialize=1.0)
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


def rosenbrock():
    m = model(-1.2)
    m.o = pyo.Objective(expr=100 * (m.y - m.x**2) ** 2 + (1 - m.x) ** 2)
    return m


FUNCTIONS = "log log10 exp sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"


@pytest.mark.parametrize("name", FUNCTIONS.split())
def test_intrinsic_functions(solve, name):
    root = 1.6 if name == "acosh" else 0.6
    m = model(root - 0.2, (root - 0.5, root + 0.3))
    m.c = pyo.Constraint(expr=getattr(pyo, name)(m.x) == getattr(math, name)(root))
    pyo.assert_optimal_termination(solve(m))
    assert m.x() == pytest.approx(root)


def test_branches_powers_units_and_named_expressions(solve):
    m = model(3.0)
    m.p = pyo.Param(initialize=2.5, mutable=True, units=pyo.units.m)
    m.b = pyo.Block()
    m.b.e = pyo.Expression(
        expr=pyo.Expr_if(pyo.inequality(0, m.x, 9), (m.x - 2) ** 2, pyo.log(-m.x))
    )
    m.b.c = pyo.Constraint(expr=(300, m.y * pyo.units.convert(m.p, pyo.units.cm), 500))
    m.o = pyo.Objective(expr=m.b.e + abs(m.y + 5) + 2**m.y + pyo.floor(m.p) + pyo.ceil(m.p))
    pyo.assert_optimal_termination(solve(m))
    assert (m.x(), m.y()) == pytest.approx((2, 1.2))


def test_a_discretised_control_problem(solve):
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var(m.t)
    m.u = pyo.Var(m.t)
    m.dx = dae.DerivativeVar(m.x)
    m.cost = pyo.Var(m.t)
    m.dcost = dae.DerivativeVar(m.cost)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t])
    m.pay = pyo.Constraint(m.t, rule=lambda m, t: m.dcost[t] == m.x[t] ** 2 + m.u[t] ** 2)
    m.x[0].fix(1)
    m.cost[0].fix(0)
    m.o = pyo.Objective(expr=m.cost[1])
    with pytest.raises(ecnlp.InputError, match="dx is not discretised"):
        solve(m)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=10, ncp=3)
    pyo.assert_optimal_termination(solve(m))
    assert m.o() == pytest.approx(math.tanh(1))


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("kind", ["<=", ">=", "==", "lower", "upper"])
def test_multipliers_are_the_derivatives_of_the_optimum(solve, sense, kind):
    def optimum(shift):
        m = model(
            bounds={"lower": (4 + shift, None), "upper": (None, shift)}.get(kind, (None, None))
        )
        m.o = pyo.Objective(
            expr=int(sense) * ((m.x - 2) ** 2 + (m.y - 1) ** 4 + m.y**2), sense=sense
        )
        body = m.x + 2 * m.y
        rules = {"<=": body <= shift, ">=": body >= 9 + shift, "==": body == 7 + shift}
        m.c = pyo.Constraint(expr=rules.get(kind, body <= 99))
        pyo.assert_optimal_termination(solve(m))
        found = {"lower": m.ipopt_zL_out.get(m.x), "upper": m.ipopt_zU_out.get(m.x)}
        return m.o(), found.get(kind, m.dual[m.c])

    derivative = (optimum(1e-4)[0] - optimum(-1e-4)[0]) / 2e-4
    assert abs(derivative) > 1 and optimum(0)[1] == pytest.approx(derivative, rel=1e-5)


def test_derivatives_pass_ipopts_own_check(solve, capfd):
    m = ecnlp.build_model(line_of(idle_power1=0.2, lambda2=2), 0.5)
    m.line.buffer_capacity.unfix()
    options = {"derivative_test": "second-order", "point_perturbation_radius": 0.01, "max_iter": 0}
    solve(m, tee=True, options=options)
    assert "No errors detected by derivative checker" in capfd.readouterr().out


def test_options_hold_for_one_solve_and_output_needs_tee(solve, capfd):
    m = rosenbrock()
    stopped = solve(m, options={"max_iter": 2, "max_cpu_time": 100}, load_solutions=False).solver
    assert (stopped.termination_condition, stopped.iterations) == (Ending.maxIterations, 2)
    assert m.x() == -1.2 and capfd.readouterr().out == ""
    iterations = solve(m, tee=True).solver.iterations
    assert f"Number of Iterations....: {iterations}\n" in capfd.readouterr().out
    assert (m.x(), m.y()) == pytest.approx((1, 1))
    with pytest.raises(ecnlp.InputError, match="max_itr"):
        solve(m, options={"max_itr": 2})


def test_loading_later(solve):
    m = ecnlp.build_model(line_of(), 0.5)
    results = solve(m, load_solutions=False)
    assert m.line.efficiency[1]() == 0.5**0.5 and not m.dual
    m.solutions.load_from(results)
    assert (m.objective(), m.dual[m.line.meets_rate]) == pytest.approx((0.929218, 1.158765))


def test_a_time_limit(solve):
    assert solve(rosenbrock(), timelimit=1e-9).solver.termination_condition == Ending.maxTimeLimit


def test_scaling_factors_reach_ipopt_and_leave_the_answer(solve, capfd):
    m = ecnlp.build_model(line_of(), 0.5)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.objective, 100), (m.line.meets_rate, 7), (m.line.efficiency[1], 3)])
    solve(m, tee=True)
    assert "9.29218" in capfd.readouterr().out.partition("Objective...............:")[2][:12]
    assert (m.objective(), m.dual[m.line.meets_rate]) == pytest.approx((0.929218, 1.158765))


def test_bad_endings(solve):
    m = model()
    m.c = pyo.Constraint(expr=m.x**2 + m.y**2 <= -1)
    assert solve(m).solver.termination_condition == Ending.infeasible
    m.c = pyo.log(m.x - 5) <= 1
    found = solve(m).solver
    assert found.termination_condition == Ending.error and "c or its derivative" in found.message
    m.x.fix(6)
    assert solve(m).solver.termination_condition == Ending.optimal
    m.x.fix(60)
    assert solve(m).solver.termination_condition == Ending.infeasible
    m.x.fix(0)
    with pytest.raises(ecnlp.InputError, match="c cannot be evaluated"):
        solve(m)


def test_an_infinite_derivative_is_no_crash(solve):
    m = model(0.0)
    m.o = pyo.Objective(expr=pyo.sqrt(m.x) + m.y**2)
    assert solve(m).solver.termination_condition == Ending.error


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: setattr(m.y, "domain", pyo.Binary), "y is an integer"),
        (lambda m: setattr(m, "o2", pyo.Objective(expr=m.x)), r"objectives are active \(o, o2\)"),
        (lambda m: setattr(m, "c", pyo.Constraint(expr=m.f(m.x) <= 1)), "external function f"),
    ],
)
def test_refusals(solve, spoil, message):
    m = rosenbrock()
    m.f = pyo.ExternalFunction(math.sin)
    spoil(m)
    with pytest.raises(ecnlp.InputError, match=message):
        solve(m)


def test_only_a_change_of_structure_is_translated(solve):
    m = model()
    m.p = pyo.Param(initialize=1, mutable=True)
    m.e = pyo.Expression(expr=m.p * m.y)
    m.o = pyo.Objective(expr=(m.x - m.e) ** 2)
    m.y.fix(2)
    for change, translated, x in [
        (lambda: None, True, 2),
        (lambda: m.p.set_value(3), False, 6),
        (lambda: m.y.fix(0), False, 0),
        (lambda: m.e.set_value(m.p + m.y), True, 3),
        (lambda: m.add_component("c", pyo.Constraint(expr=m.x >= 2 * m.p)), True, 6),
        (lambda: m.p.set_value(4), False, 8),
        (lambda: m.c.deactivate(), True, 4),
    ]:
        change()
        assert solve(m).solver.translated == translated
        assert m.x() == pytest.approx(x, abs=1e-7)


def test_availability_tells_the_truth(monkeypatch):
    solver = pyo.SolverFactory("ecnlp.ipopt")
    assert solver.available() and solver.version()[:2] >= (3, 14)
    monkeypatch.setattr(builds, "cyipopt_version", lambda: None)
    assert "CasADi" in ecnlp.solve(line_of(), 0.5, "ipopt-p1").message
    monkeypatch.setattr(through_casadi, "available", lambda: False)
    assert not solver.available()
    assert "install CasADi" in ecnlp.solve(line_of(), 0.5, "ipopt-p1").message
    assert ecnlp.solve(line_of(), 0.5, "bisection").status == "optimal"


ENDLESS = """
import pyomo.environ as pyo, ecnlp
m = pyo.ConcreteModel()
m.x = pyo.Var(range(3000), initialize=-1.2)
terms = (100 * (m.x[i + 1] - m.x[i]**2)**2 + (1 - m.x[i])**2 for i in range(2999))
m.o = pyo.Objective(expr=sum(terms))
pyo.SolverFactory("ecnlp.ipopt").solve(m, tee=True, options={"max_iter": 10**6})
"""


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_stops_a_solve():
    code = "import signal; signal.signal(2, signal.default_int_handler)" + ENDLESS
    with subprocess.Popen(
        [sys.executable, "-u", "-c", code], stdout=-1, stderr=-1, text=True
    ) as child:
        next(line for line in child.stdout if line.startswith("iter"))
        time.sleep(0.2)
        child.send_signal(signal.SIGINT)
        out, err = child.communicate(timeout=60)
    assert "KeyboardInterrupt" in err and "requested by user" in out
