"""`ecnlp.ipopt` in `pyomo.contrib.solver`, under the installed Pyomo's own tests of Ipopt."""

import importlib.util
import subprocess
import sys
import unittest

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.contrib.solver.solvers import ipopt

from ecnlp import InputError
from ecnlp.ipopt.builds import cyipopt_version
from ecnlp.ipopt.new_interface import NewIpoptPlugin

LEFT_OUT = {
    # It wants the NL writer's presolve to prove a model infeasible. Ipopt can only say "locally".
    "test_presolve_with_zero_coef_0_ipopt_presolve",
}


def pyomos_tests():
    """Load Pyomo's file with the plugin in the place of its Ipopt, and keep Ipopt's tests."""
    spec = importlib.util.find_spec("pyomo.contrib.solver.tests.solvers.test_solvers")
    module = importlib.util.module_from_spec(spec)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ipopt, "Ipopt", NewIpoptPlugin)
        spec.loader.exec_module(module)
    suites = unittest.defaultTestLoader.loadTestsFromModule(module)
    tests = (test for suite in suites for test in suite if "_ipopt" in test.id())
    return [pytest.param(test, id=test.id().split(".", 6)[-1]) for test in tests]


@pytest.mark.skipif(not cyipopt_version(), reason="CasADi's Ipopt does not tell its version")
@pytest.mark.parametrize("test", pyomos_tests())
def test_pyomos_own(test, monkeypatch):
    if test.id().rpartition(".")[2] in LEFT_OUT:
        pytest.skip("it tests the NL writer's presolve")
    wrapper = type("Wrapper", (LegacySolverWrapper, NewIpoptPlugin), {})
    monkeypatch.setitem(pyo.SolverFactory._cls, "ipopt_v2", wrapper)
    test.debug()


@pytest.fixture
def m():
    m = pyo.ConcreteModel()
    m.b = pyo.Block()
    m.b.x = pyo.Var()
    m.b.least = pyo.Constraint([1], rule=lambda b, _: b.x >= 1)
    m.b.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.price = pyo.Param(initialize=0, mutable=True)
    m.unused = pyo.Var()
    m.cost = pyo.Objective(expr=-5 * m.b.x - m.price * pyo.log(m.unused), sense=pyo.maximize)
    return m


def test_a_blocks_suffix_and_the_one_solution(m):
    results = SolverFactory("ecnlp.ipopt").solve(m, writer_config={"linear_presolve": False})
    assert results.incumbent_objective == pytest.approx(-5) == m.b.dual[m.b.least[1]]
    with results.solution_loader.solution(None) as loader:
        assert loader.get_vars()[m.b.x] == pytest.approx(1)
    with pytest.raises(ValueError, match="only solution"):
        loader.solution(1)
    with pytest.raises(InputError, match=r"b\.least has no dual"):
        loader.get_duals([m.b.least])


def test_it_takes_a_callback_and_a_build(m):
    iterates = []
    results = SolverFactory("ecnlp.ipopt").solve(m, callback=iterates.append, build="casadi")
    assert "CasADi" in results.extra_info.message
    assert len(iterates) == results.extra_info.iteration_count + 1
    assert iterates[-1].objective == pytest.approx(-5)


def test_an_infeasible_model_says_so(m):
    m.b.x.setub(0)
    quiet = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    assert (
        SolverFactory("ecnlp.ipopt").solve(m, **quiet).solution_status == SolutionStatus.infeasible
    )


@pytest.mark.slow
def test_a_change_in_that_interface_leaves_the_rest_working():
    code = (
        "import pyomo.environ as pyo, pyomo.contrib.solver.common.util as util; "
        "del util.NoSolutionError; import ecnlp; "
        "assert pyo.SolverFactory('ecnlp.ipopt').available()"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
