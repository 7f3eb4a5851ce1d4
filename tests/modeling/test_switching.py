"""Choosing which lines to run, by each of Pyomo's routes, against enumeration."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.appsi.solvers import Highs
from pyomo.core.expr.calculus.derivatives import differentiate
from samples import line_of, run_model, three

import ecnlp
from ecnlp.lines.case import Case, row_of


@pytest.fixture(scope="module")
def plant():
    return run_model("disjunctions")


@pytest.fixture(scope="module")
def least(plant):
    """Over whole outputs, of which 0 is a line that is off."""
    outputs = np.arange(plant.DEMAND + 1)
    total = np.zeros(1)
    for k, line in plant.LINES.items():
        rates = outputs * line.cycle_time / 60
        power = np.where(outputs, np.inf, 0)
        runs = (rates > plant.SLOWEST - 1e-9) & (rates < plant.FASTEST + 1e-9)
        solved = ecnlp.solve_batch(row_of(Case("", line, 0.5)) | {"pr": rates[runs]})
        power[runs] = solved["mean_power"] + plant.BASE_LOAD[k]
        sums = np.fliplr(np.add.outer(total, power))
        total = np.array([sums.diagonal(plant.DEMAND - made).min() for made in outputs])
    return total[-1]


@pytest.fixture
def _aliases():
    """MindtPy takes only fixed names, and HiGHS raises where GDPopt expects "infeasible"."""

    class Tolerant(pyo.SolverFactory.get_class("appsi_highs")):
        def solve(self, model, **_):
            results = super().solve(model, load_solutions=False)
            if pyo.check_optimal_termination(results):
                Highs.load_vars(self)
            return results

    stock = pyo.SolverFactory.get_class("ipopt")
    doc = pyo.SolverFactory.doc("ipopt")
    pyo.SolverFactory.register("ipopt")(pyo.SolverFactory.get_class("ecnlp.ipopt"))
    pyo.SolverFactory.register("tolerant")(Tolerant)
    yield
    pyo.SolverFactory.register("ipopt", doc)(stock)
    pyo.SolverFactory.unregister("tolerant")


def test_the_model(plant, least):
    assert plant.plan.power() == pytest.approx(least, rel=1e-7)
    assert [plant.plan.on[k].indicator_var.value for k in plant.LINES] == [True, False, True]


@pytest.mark.usefixtures("_aliases")
@pytest.mark.parametrize("route", ["gdpopt.loa", "gdpopt.ric", "mindtpy"])
def test_the_other_routes(plant, least, route):
    m = plant.m.clone()
    solvers = {"nlp_solver": "ecnlp.ipopt", "mip_solver": "tolerant"}
    if route == "mindtpy":
        pyo.TransformationFactory("gdp.bigm").apply_to(m)
        solvers = {"nlp_solver": "ipopt", "mip_solver": "appsi_highs"}
    pyo.SolverFactory(route).solve(m, **solvers)
    assert m.power() == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("line", [line_of(), line_of(tau2=0.8), three(cycle_time=(1, 0.9, 0.8))])
def test_pyomo_can_differentiate_every_kind_of_block(line):
    block = ecnlp.build_model(line, 0.6).line
    row = block.meets_rate if len(line.machines) == 2 else next(iter(block.folds.values()))
    e = block.efficiency[1]
    derivative = differentiate(row.body, wrt=e)
    before = row.body()
    e.value += 1e-7
    assert derivative and derivative == pytest.approx((row.body() - before) / 1e-7, rel=1e-4)
