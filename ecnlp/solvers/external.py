"""`pyomo:NAME`: (P1′) solved by any solver that Pyomo can reach."""

import importlib
import logging
from contextlib import suppress
from functools import cache
from time import perf_counter
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from ecnlp.line import Line, speeds
from ecnlp.solution import Callback
from ecnlp.solvers import long_nlp, nlp
from ecnlp.solvers.outcome import Outcome

PREFIX = "pyomo:"


def _solver(name: str) -> Any:
    if name not in pyo.SolverFactory and name.isidentifier():
        # Pyomo finds no plugin by itself, and a command line cannot import one.
        with suppress(ImportError):
            importlib.import_module(f"pyomo_{name}")
    return pyo.SolverFactory(name)


@cache
def unavailable(name: str) -> str:
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL), suppress(Exception):
        if _solver(name).available(exception_flag=False):
            return ""
    return f"Pyomo finds no installed solver named {name!r}"


def solve(name: str, line: Line, rate: float, callback: Callback | None) -> Outcome:
    """Pyomo's interface hands over no iterates, so the callback is never called."""
    began = perf_counter()
    model, scale = nlp.scaled_model(line, rate, "P1")
    outcome = _outcome(name, model, nlp.options_for(rate / min(speeds(line))), began)
    # The rate stands in every row.
    return outcome._replace(marginal_power=sum(model.dual.values()) * scale if model.dual else None)


class Long:
    """The decomposition's model, for one rate after another."""

    def __init__(self, name: str, line: Line) -> None:
        self._name, self._line = name, line

    def __call__(self, rate: float, _: Callback | None) -> Outcome:
        began = perf_counter()
        model = long_nlp.scaled_model(self._line, rate, "P1")
        return _outcome(self._name, model, long_nlp.OPTIONS, began)


def _outcome(name: str, model: Any, options: dict[str, Any], began: float) -> Outcome:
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
