"""Models on which a solver might call a wrong point optimal, or find none."""

import math
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyomo import mpec
from samples import line_of

import ecnlp
from ecnlp.ipopt import builds


def optimal(results):
    pyo.assert_optimal_termination(results)
    return results.solver


@pytest.mark.parametrize("twice", ["constraint", "block", "objective"])
def test_a_component_reached_twice_counts_once(solve, twice):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.y = pyo.Var(initialize=1)
    m.b = pyo.Block([1])
    m.b[1].c = pyo.Constraint(expr=m.x + m.y == 4)
    m.b[1].o = pyo.Objective(expr=pyo.exp(m.x) + m.y**4)
    m.again = pyo.Reference({"constraint": m.b[:].c, "block": m.b[:], "objective": m.b[:].o}[twice])
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    optimal(solve(m))
    assert (math.exp(m.x()), m.dual[m.b[1].c]) == pytest.approx((4 * m.y() ** 3,) * 2)


@pytest.mark.parametrize("solver", ["ecnlp.ipopt", "ecnlp.bisection"])
def test_a_line_reached_twice_keeps_its_marginal_power(solver):
    m = ecnlp.build_model(line_of(), 0.5)
    m.rates = pyo.Reference(m.line.meets_rate)
    m.lines = pyo.Reference(m.line)
    optimal(pyo.SolverFactory(solver).solve(m))
    assert m.dual[m.line.meets_rate] == pytest.approx(1.158765)


@pytest.mark.parametrize("pinned", [0, 1])
def test_a_square_model_with_a_redundant_equality_is_still_optimised(solve, pinned):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.y = pyo.Var(initialize=1)
    m.z = pyo.Var(bounds=(0, 0))
    m.c = pyo.Constraint([1, 2], rule=lambda m, k: k * (m.x + m.y) + pinned * m.z == 4 * k)
    m.o = pyo.Objective(expr=pyo.exp(m.x) + m.y**4)
    optimal(solve(m))
    assert m.x() == pytest.approx(2.533970)


def test_a_steep_start_does_not_loosen_the_answer(solve):
    """Ipopt scales the objective by its derivative at the start, here by 1e-8."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=30)
    m.o = pyo.Objective(expr=pyo.exp(m.x) - 2 * m.x)
    optimal(solve(m))
    assert m.x() == pytest.approx(math.log(2), abs=1e-5)


@pytest.mark.parametrize(
    ("shift", "fault"),
    [(0.01, "still has a derivative"), (-0.01, "is broken"), (1, "does not bind")],
)
def test_a_false_success_is_not_reported(solve, monkeypatch, shift, fault):
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.c = pyo.Constraint(expr=m.x >= (0 if shift == 0.01 else 3))
    m.o = pyo.Objective(expr=(m.x - 2) ** 2)
    honest = builds.run
    monkeypatch.setattr(builds, "run", lambda job: replace(run := honest(job), x=run.x + shift))
    results = solve(m)
    assert not pyo.check_optimal_termination(results) and fault in results.solver.message


@pytest.mark.parametrize(
    "options", [{"tol": 1e-2}, {"mu_target": 1e-2}, {"obj_scaling_factor": -1}]
)
def test_the_check_asks_no_more_than_the_user(solve, options):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 3), initialize=2)
    m.o = pyo.Objective(expr=(m.x - 1) ** 4)
    optimal(solve(m, options=options | {"compl_inf_tol": 1e-2}))
    assert m.x() == pytest.approx(3 if "obj_scaling_factor" in options else 1, abs=0.2)


def test_a_fit_does_not_end_on_its_plateau(solve):
    """Bard, Nonlinear Parameter Estimation, table 5.2."""
    left = [0.98, 0.983, 0.955, 0.979, 0.993, 0.626, 0.544, 0.455, 0.225, 0.167]
    left += [0.566, 0.317, 0.034, 0.016, 0.006]
    runs = [(T, dt * n) for T, dt in ((100, 0.1), (200, 0.05), (300, 0.02)) for n in range(1, 6)]
    m = pyo.ConcreteModel()
    m.k = pyo.Var(range(16), (0, 1), bounds=(0, None), initialize=lambda m, i, j: (750, 1200)[j])
    m.tied = pyo.Constraint(range(15), (0, 1), rule=lambda m, i, j: m.k[i, j] == m.k[15, j])
    fitted = [pyo.exp(-m.k[i, 0] * t * pyo.exp(-m.k[i, 1] / T)) for i, (T, t) in enumerate(runs)]
    m.o = pyo.Objective(expr=sum((y - f) ** 2 for y, f in zip(left, fitted, strict=True)) / 30)
    optimal(solve(m))
    assert m.o() == pytest.approx(0.0013253, abs=1e-5)


def test_a_complementarity_model(solve):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.y = pyo.Var(initialize=0.5)
    m.c = mpec.Complementarity(expr=mpec.complements(m.x >= 0, m.y >= 0))
    m.o = pyo.Objective(expr=(m.x - 2) ** 2 + (m.y + 1) ** 2)
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(m)
    optimal(solve(m))
    assert (m.x(), m.y()) == pytest.approx((2, 0), abs=1e-6)


def test_lines_recover_from_a_stale_start(solve):
    for case in ecnlp.suite("factory", 12, seed=2):
        m = ecnlp.build_model(case.line, case.production_rate)
        m.line.efficiency.set_values({1: 0.02, 2: 0.999})
        optimal(solve(m))
        best = ecnlp.solve(case.line, case.production_rate).efficiencies
        assert [e() for e in m.line.efficiency.values()] == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("kind", ["number", "Param", "Var"])
@pytest.mark.parametrize(
    ("value", "term", "x"),
    [
        (0, lambda k, m: k * pyo.log(m.z), 2),
        (1, lambda k, m: pyo.sqrt(m.z - 1) * (1 - k), 2),
        (0, lambda k, m: (k * m.x) ** 0.6, 2),
        (0, lambda k, m: (k * m.x + k * m.z) ** 0.5, 2),
        (0, lambda k, m: k ** (m.x + 1), 2),
        (0, lambda k, m: k / m.z, 2),
        (0, lambda k, m: m.x**k, 2),
        (1, lambda k, m: m.x**k, 1.5),
        (1, lambda k, m: k ** pyo.log(m.z), 2),
        (0, lambda k, m: pyo.Expr_if(k >= 1, pyo.log(m.z), m.x), 1.5),
    ],
)
def test_zeros_and_ones_switch_off_what_is_undefined(solve, kind, value, term, x):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0)
    m.z = pyo.Var()
    m.p = pyo.Param(initialize=value, mutable=True)
    m.v = pyo.Var()
    m.v.fix(value)
    k = {"number": value, "Param": m.p, "Var": m.v}[kind]
    m.o = pyo.Objective(expr=(m.x - 2) ** 2 + term(k, m))
    m.c = pyo.Constraint(expr=m.x * 0 + term(k, m) <= 5)
    optimal(solve(m))
    assert (m.x(), m.z.value) == (pytest.approx(x), None)


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.lists(st.sampled_from([0, 1, 2]), min_size=3, max_size=3), max_size=4))
def test_changing_such_values_equals_a_fresh_build(solve, changes):
    def build(values):
        m = pyo.ConcreteModel()
        m.p = pyo.Param(range(3), initialize=dict(enumerate(values)), mutable=True)
        m.x = pyo.Var(range(3), bounds=(0.1, 9), initialize=1)
        m.c = pyo.Constraint(range(3), rule=lambda m, i: m.p[i] * m.x[i] <= 2.5)
        terms = ((x - 3) ** 2 - (m.p[i] * x) ** 0.6 + x ** m.p[2 - i] for i, x in m.x.items())
        m.o = pyo.Objective(expr=sum(terms))
        return m

    kept = build([2, 2, 2])
    for values in [[2, 2, 2], *changes]:
        kept.p.store_values(dict(enumerate(values)))
        optimal(solve(kept))
        optimal(solve(fresh := build(values)))
        assert kept.x.extract_values() == pytest.approx(fresh.x.extract_values(), abs=1e-6)
