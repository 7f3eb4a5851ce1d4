"""Pyomo's conventions for a solver: options, results, and loading values and suffixes."""

import logging
import re
import shlex
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, Self, TextIO

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus
from pyomo.opt import TerminationCondition as Ending

from ecnlp.errors import InputError, positive

logger = logging.getLogger("ecnlp")

_FORTRAN_NUMBER = re.compile(r"[-+]?[\d.]+[dD][-+]?\d+")  # as in 1d-7, which Ipopt reads

# These concern an executable, its files and how Pyomo writes them. So they change nothing here.
_ABOUT_FILES = {
    *("keepfiles", "solnfile", "suffixes", "report_timing", "use_signal_handling", "available"),
    *("symbolic_solver_labels", "file_determinism", "skip_trivial_constraints", "select"),
    *("export_nonlinear_variables", "export_defined_variables", "row_order", "column_order"),
    *("linear_presolve", "scale_model", "show_section_timing"),
    *("output_fixed_variable_bounds", "include_all_variable_bounds"),
}


@dataclass
class PluginResult:
    """What a plugin found. `values` and each suffix are lists of (component, number)."""

    ending: Any
    message: str
    values: list[tuple[Any, float]] | None = None  # None if there is no point to load
    suffixes: dict[str, list[tuple[Any, float]]] = field(default_factory=dict)
    iterations: int = 0
    details: dict[str, Any] = field(default_factory=dict)  # for `results.solver`
    objective: float | None = None  # at an optimum


@dataclass(frozen=True)
class Request:
    """What one call of `solve` asks for."""

    options: dict[str, Any]
    streams: list[TextIO]  # for the log
    logfile: str | None
    deadline: float | None  # on the clock of `perf_counter`
    callback: Callable[[Any], object] | None = None
    build: str | None = None

    def __post_init__(self) -> None:
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback is {self.callback!r}; it must be a function")


class Plugin:
    """A solver with the interface of those that `SolverFactory` makes."""

    name = ""

    def __init__(self, options: Mapping[str, Any] | None = None, **_about_executables: Any) -> None:
        self.options = Bunch(**(options or {}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def available(self, exception_flag: bool = False) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    @classmethod
    def api_version(cls) -> Any:
        """Say that this has the interface of Pyomo's classic solvers. Newer Pyomo asks."""
        from pyomo.common.enums import SolverAPIVersion

        return SolverAPIVersion.V1

    def warm_start_capable(self) -> bool:
        return False

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        self.options.update(parsed(options))

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        load_solutions: bool = True,
        timelimit: float | None = None,
        logfile: str | None = None,
        callback: Callable[[Any], object] | None = None,
        build: str | None = None,
        **others: Any,
    ) -> Any:
        """Solve a concrete model or block. `options` hold for this solve alone.

        `ecnlp.ipopt` calls `callback` with each iterate, from the start on, which has its
        `iteration`, `objective` and `values`. `build` is "cyipopt" or "casadi".
        """
        if unknown := sorted(others.keys() - _ABOUT_FILES):
            raise InputError(f"{self.name} does not know the argument {unknown[0]!r}")
        began = perf_counter()
        deadline = None if timelimit is None else began + positive("timelimit", timelimit)
        settings = {**self.options, **parsed(options_string), **parsed(options or {})}
        settings = {name: value for name, value in settings.items() if value is not None}
        request = Request(settings, [sys.stdout] if tee else [], logfile, deadline, callback, build)
        # As in Pyomo's writers. Each collection would walk the whole model, and free nothing.
        with PauseGC():
            answer = self.answer(model, request)
            return self._reported(model, answer, perf_counter() - began, load_solutions)

    def _reported(self, model: Any, answer: PluginResult, seconds: float, load: bool) -> Any:
        results = _results(self.name, model, answer, seconds)
        if not hasattr(model, "solutions"):  # Pyomo's solvers give a block one too
            model.solutions = ModelSolutions(model)
        if answer.values is not None:
            imported = dict(active_import_suffix_generator(model))
            wanted = {k: v for k, v in answer.suffixes.items() if k in imported or not load}
            _store(results, answer, {"Value": answer.values, **wanted})
        if load and answer.values is not None:
            model.solutions.load_from(results)  # which warns unless it is optimal
            results.solution.clear()
        elif load:
            logger.warning("%s ended with %s: %s", self.name, answer.ending, answer.message)
        return results

    def answer(self, model: Any, request: Request) -> PluginResult:
        """Solve, and leave the model's values as they are."""
        raise NotImplementedError


def parsed(options: str | Mapping[str, Any]) -> dict[str, Any]:
    """Read options from a mapping or "a=1 b=no", with numbers given as text made numbers."""
    if isinstance(options, str):
        options = {k: v for k, _, v in (word.partition("=") for word in shlex.split(options))}

    def converted(name: str, value: Any) -> Any:
        if name.endswith(("_file", "_file_name")):
            return None if value is None else str(value)
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, str) and _FORTRAN_NUMBER.fullmatch(value):
            value = value.lower().replace("d", "e")
        try:
            return int(value) if str(value).isdigit() else float(value)
        except (TypeError, ValueError):
            return value

    return {name: converted(name, value) for name, value in options.items()}


def _results(name: str, model: Any, answer: PluginResult, seconds: float) -> Any:
    results = SolverResults()
    results.problem.name = model.name
    results.problem.number_of_variables = len(answer.values or ())
    results.problem.number_of_constraints = len(answer.suffixes.get("dual", ()))
    solver = results.solver
    solver.name = name
    solver.message = answer.message
    solver.time = seconds
    solver.termination_condition = answer.ending
    if answer.ending == Ending.optimal:
        solver.status = SolverStatus.ok
    else:
        broken = answer.ending in (Ending.error, Ending.invalidProblem)
        solver.status = SolverStatus.error if broken else SolverStatus.warning
    solver.iterations = solver.statistics.black_box.number_of_iterations = answer.iterations
    for key, value in answer.details.items():
        setattr(solver, key, value)
    return results


def _store(results: Any, answer: PluginResult, tables: Mapping[str, list]) -> None:
    """Put the point in the results, for `model.solutions.load_from(results)`."""
    solution = results.solution.add()
    symbols = SymbolMap()
    optimal = answer.ending == Ending.optimal
    solution.status = SolutionStatus.optimal if optimal else SolutionStatus.other
    solution.message = answer.message
    solution._cuid = False
    label = pyo.NumericLabeler("s")
    for key, entries in tables.items():
        table = solution.constraint if key == "dual" else solution.variable
        for component, value in entries:
            entry = table.setdefault(symbols.getSymbol(component, label), {})
            entry["Dual" if key == "dual" else key] = value
    results._smap = symbols
