"""`pyomo:NAME`: (P1′) solved by any solver that Pyomo can reach.

Pyomo's interface hands over no iterates, so a callback is never called.
"""

import importlib
import logging
from contextlib import suppress
from functools import cache
from time import perf_counter

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import OptSolver

from ecnlp.lines.line import Line, speeds
from ecnlp.solvers import nlp
from ecnlp.solvers.problem import Problem
from ecnlp.solvers.protocol import Outcome, Subproblem
from ecnlp.solvers.solution import Callback

PREFIX = "pyomo:"


@cache
def unavailable(name: str) -> str:
    """Say why Pyomo's solver of this name cannot run here, or return ""."""
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL), suppress(Exception):
        if _solver(name).available(exception_flag=False):
            return ""
    return f"Pyomo finds no installed solver named {name!r}"


def solve(name: str, line: Line, problem: Problem, _: Callback | None) -> Outcome:
    """Solve an exact line."""
    began = perf_counter()
    rate = float(problem.rate)
    model = nlp.formula_model(line, rate, "P1")
    outcome = _outcome(name, model, nlp.formula_options(rate / min(speeds(line))), began)
    if not model.dual:
        return outcome
    # The rate stands in every constraint, so its multiplier is the sum of theirs.
    return outcome._replace(marginal_power=sum(model.dual.values()) * nlp.multiplier_unit(line))


def solve_network(name: str, line: Line, subproblem: Subproblem, _: Callback | None) -> Outcome:
    """Solve an approximated line."""
    began = perf_counter()
    model = nlp.network_model(line, subproblem.rate, "P1")
    nlp.pose(model, subproblem)
    return _outcome(name, model, nlp.NETWORK_OPTIONS, began)


def _solver(name: str) -> OptSolver:
    if name not in pyo.SolverFactory and name.isidentifier():
        # Pyomo finds no plugin by itself, and a command line cannot import one.
        with suppress(ImportError):
            importlib.import_module(f"pyomo_{name}")
    return pyo.SolverFactory(name)


def _outcome(name: str, model: pyo.ConcreteModel, options: nlp.Options, began: float) -> Outcome:
    solver = _solver(name)
    build_seconds = perf_counter() - began
    if "ipopt" in name or name == "pounce":  # these share Ipopt's options
        solver.options.update(options)
    try:
        with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
            results = solver.solve(model)
    except Exception as error:  # Pyomo's solvers share no kind of error
        raise RuntimeError(f"{name} raised {type(error).__name__}: {error}") from error
    iterations = getattr(results.solver, "iterations", None)
    return Outcome(
        tuple(min(max(e.value, e.lb), e.ub) for e in model.line.efficiency.values()),
        iterations if isinstance(iterations, int) else 0,
        solver_status=str(results.solver.termination_condition),
        build_seconds=build_seconds,
    )
