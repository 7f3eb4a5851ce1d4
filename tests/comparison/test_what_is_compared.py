"""Each route of a comparison is the one that its name says, and is timed as the manual says."""

import time

import pyomo.environ as pyo
import pytest
from samples import line_of, three

import ecnlp
from ecnlp.comparison.of_lines.referee import judge
from ecnlp.comparison.protocol import Tolerances
from ecnlp.kinds import formula_of
from ecnlp.lines.case import Case
from ecnlp.solvers import nlp


@pytest.mark.parametrize("line", [line_of(), three()], ids=["exact", "approximated"])
@pytest.mark.parametrize(("solver", "is_equation"), [("ipopt-p1", False), ("ipopt-p2", True)])
def test_p1_bounds_the_rate_and_p2_fixes_it(monkeypatch, line, solver, is_equation):
    models = []

    def build(*arguments, **options):
        models.append(ecnlp.build_model(*arguments, **options))
        return models[-1]

    monkeypatch.setattr(nlp, "build_model", build)
    monkeypatch.setattr(nlp, "_models", {})
    assert ecnlp.solve(line, 0.5, solver, confirm=False).status == "optimal"
    assert {model.line.meets_rate.has_ub() for model in models} == {is_equation}


def test_building_the_model_is_not_in_the_time_of_solving(monkeypatch):
    clock = [0.0]
    honest = nlp.restate

    def slow_to_build(*arguments, **options):
        clock[0] += 1000
        return honest(*arguments, **options)

    monkeypatch.setattr(nlp, "restate", slow_to_build)
    for module in ("solvers.nlp", "solvers.protocol", "solvers.exact", "comparison.race"):
        monkeypatch.setattr(f"ecnlp.{module}.perf_counter", lambda: time.perf_counter() + clock[0])
    found = ecnlp.solve(line_of(), 0.5, "ipopt-p1")
    assert 0 < found.seconds < 100 < found.build_seconds
    (row,) = ecnlp.compare([(line_of(), 0.5)], ["ipopt-p1"], repeats=1).runs.itertuples()
    assert 0 < row.seconds < 100 < row.build_seconds < row.wall_seconds
    table = ecnlp.work_precision([(line_of(), 0.5)], ["ipopt-p1"], [1e-8], repeats=1)
    assert 0 < table["seconds"].item() < 100


def test_the_referee_catches_a_fault_in_the_solvers_own_formula(monkeypatch):
    formula = type(formula_of(line_of()))
    honest = formula.flow

    def flatters(self, e1, e2):
        flow = honest(self, e1, e2)
        return flow._replace(rate=1.001 * flow.rate)

    monkeypatch.setattr(formula, "flow", flatters)
    monkeypatch.setattr("ecnlp.solvers.exact.violation", lambda *_: "")
    misled = ecnlp.solve(line_of(), 0.5, "slsqp")
    assert misled.production_rate == pytest.approx(0.5)
    ruling = judge(Case("", line_of(), 0.5), {"": misled}, Tolerances())[""]
    assert ruling.verdict == "disagree" and ruling.rate == pytest.approx(0.5 / 1.001)


def test_building_a_users_model_is_reported_apart_from_solving_it(monkeypatch):
    clock = [0.0]

    def formulate():
        clock[0] += 1000
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(0, 2), initialize=0.5)
        m.cost = pyo.Objective(expr=(m.x - 1) ** 2)
        return m

    for module in ("of_models.model_problem", "race"):
        name = f"ecnlp.comparison.{module}.perf_counter"
        monkeypatch.setattr(name, lambda: time.perf_counter() + clock[0])
    (row,) = ecnlp.compare([{}], ["ipopt"], model=formulate, repeats=1).runs.itertuples()
    assert 0 < row.seconds < 100 < row.build_seconds
