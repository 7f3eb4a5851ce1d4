"""`pyomo:NAME`: (P1′) solved by any solver that Pyomo can reach.

Pyomo's interface hands over no iterates, so a callback is never called.
"""

import importlib
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from time import perf_counter

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import OptSolver, SolverResults

from ecnlp.errors import InputError
from ecnlp.ipopt import ONE_AT_A_TIME
from ecnlp.lines.line import Line, speeds
from ecnlp.modeling.line_block import build_model
from ecnlp.solvers import nlp
from ecnlp.solvers.nlp import Options
from ecnlp.solvers.problem import Problem
from ecnlp.solvers.protocol import Outcome, Subproblem, build_time_since
from ecnlp.solvers.solution import Callback

PREFIX = "pyomo:"


@contextmanager
def quietly() -> Iterator[None]:
    """Silence Pyomo's logger. All threads share it, so they take turns."""
    with ONE_AT_A_TIME, LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        yield


@cache
def unavailable(name: str) -> str:
    """Say why Pyomo's solver of this name cannot run here, or return ""."""
    try:
        _import_plugin(name)
    except Exception as error:  # importing runs the plugin's own code
        return (
            f"the Pyomo plugin pyomo_{name} is installed, but importing it raised "
            f"{type(error).__name__}: {error}"
        )
    with quietly(), suppress(Exception):
        if solver_with(name, {}).available(exception_flag=False):
            return ""
    return f"Pyomo finds no installed solver named {name!r}"


def solve(name: str, given: Options, line: Line, problem: Problem, _: Callback | None) -> Outcome:
    """Solve an exact line. An Ipopt gets the scaling and the options of `ipopt-p1`."""
    began = perf_counter()
    rate = float(problem.rate)
    if not _is_an_ipopt(name):
        return _outcome(name, build_model(line, rate, confirm=False), given, began)
    options = nlp.formula_options(rate / min(speeds(line))) | given
    return _outcome(name, nlp.formula_model(line, rate, "P1"), options, began)


def solve_network(
    name: str, given: Options, line: Line, subproblem: Subproblem, _: Callback | None
) -> Outcome:
    """Solve an approximated line."""
    began = perf_counter()
    model = nlp.network_model(line, subproblem.rate, "P1")
    nlp.pose(model, subproblem)
    options = nlp.NETWORK_OPTIONS | given if _is_an_ipopt(name) else given
    return _outcome(name, model, options, began)


def run(solver: OptSolver, name: str, model: pyo.ConcreteModel) -> SolverResults:
    """Solve quietly, and load the solver's point into the model if it has one."""
    try:
        with quietly():
            # Pyomo's cyipopt has no other way to hand over its point.
            results = solver.solve(model, load_solutions=name == "cyipopt")
            if len(results.solution):
                model.solutions.load_from(results)
    except InputError:
        raise
    except Exception as error:  # Pyomo's solvers share no kind of error
        raise RuntimeError(f"{name} raised {type(error).__name__}: {error}") from error
    return results


def iterations_in(results: SolverResults) -> int:
    """Return the iterations that a solver reports, or 0 if it reports none."""
    iterations = getattr(results.solver, "iterations", None)
    return iterations if isinstance(iterations, int) else 0


def _is_an_ipopt(name: str) -> bool:
    return "ipopt" in name or name == "pounce"  # which shares Ipopt's options


def _import_plugin(name: str) -> None:
    """Import `pyomo_NAME`, if it is installed and Pyomo does not know the solver yet.

    Pyomo finds no plugin by itself, and a command line cannot import one.
    """
    if name not in pyo.SolverFactory and name.isidentifier() and find_spec(f"pyomo_{name}"):
        importlib.import_module(f"pyomo_{name}")


def solver_with(name: str, options: Options) -> OptSolver:
    """Return Pyomo's solver of this name, with these options set."""
    _import_plugin(name)
    solver = pyo.SolverFactory(name)
    if name in ("scip_direct", "scip_persistent"):  # whose log can fill a pipe, and hang
        options = {"display/verblevel": 0, **options}
    held = solver.config.options if name == "cyipopt" else solver.options
    for key, value in options.items():
        held[key] = value
    return solver


def _outcome(name: str, model: pyo.ConcreteModel, options: Options, began: float) -> Outcome:
    model.del_component(model.dual)  # some solvers refuse to be asked for duals
    solver = solver_with(name, options)
    build_seconds = build_time_since(began)
    results = run(solver, name, model)
    return Outcome(
        tuple(min(max(e.value, e.lb), e.ub) for e in model.line.efficiency.values()),
        iterations_in(results),
        solver_status=str(results.solver.termination_condition),
        build_seconds=build_seconds,
        converged=pyo.check_optimal_termination(results),
    )
