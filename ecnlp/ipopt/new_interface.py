"""`ecnlp.ipopt` in `pyomo.contrib.solver`, which is Pyomo's new interface to solvers."""

import io
from collections.abc import Iterable
from datetime import UTC, datetime
from time import perf_counter
from typing import TYPE_CHECKING, Any, Self

import pyomo.environ as pyo
from pyomo.common.config import ConfigValue
from pyomo.common.factory import Factory
from pyomo.common.gc_manager import PauseGC
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError
from pyomo.contrib.solver.solvers.ipopt import IpoptConfig
from pyomo.core.base.enums import TraversalStrategy
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import TerminationCondition as Ending

from ecnlp.errors import InputError
from ecnlp.ipopt.conventions import PluginResult, Request, parsed
from ecnlp.ipopt.plugin import IpoptPlugin

if TYPE_CHECKING:
    import pandas as pd

_CONDITIONS = {
    Ending.optimal: TerminationCondition.convergenceCriteriaSatisfied,
    Ending.infeasible: TerminationCondition.locallyInfeasible,
    Ending.minStepLength: TerminationCondition.minStepLength,
    Ending.unbounded: TerminationCondition.unbounded,
    Ending.userInterrupt: TerminationCondition.interrupted,
    Ending.maxIterations: TerminationCondition.iterationLimit,
    Ending.maxTimeLimit: TerminationCondition.maxTimeLimit,
    Ending.other: TerminationCondition.unknown,
}


class Loader:
    """Hands over an answer's values. Pyomo's versions differ in their base class for this."""

    def __init__(self, model: Any, answer: PluginResult) -> None:
        self._model = model
        self._answer = answer

    def get_number_of_solutions(self) -> int:
        return int(self._answer.values is not None)

    def get_solution_ids(self) -> list[None]:
        return [None] * self.get_number_of_solutions()

    def solution(self, solution_id: object) -> Self:
        """Return the loader of one solution. There is only one, whose id is None."""
        if solution_id is not None:
            raise InputError(f"solution_id is {solution_id!r}; the only solution has the id None")
        return self

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def get_vars(self, vars_to_load: Iterable[Any] | None = None) -> Any:
        return self._chosen(self._answer.values or [], vars_to_load, lambda v: v.value)

    get_primals = get_vars

    def get_duals(self, cons_to_load: Iterable[Any] | None = None) -> dict[Any, float]:
        return dict(self._chosen(self._suffix("dual"), cons_to_load, _no_dual).items())

    def get_reduced_costs(self, vars_to_load: Iterable[Any] | None = None) -> Any:
        costs = pyo.ComponentMap((variable, 0.0) for variable, _ in self._answer.values or [])
        for variable, multiplier in self._suffix("ipopt_zL_out") + self._suffix("ipopt_zU_out"):
            costs[variable] += multiplier
        return self._chosen(costs.items(), vars_to_load, lambda _: 0.0)

    def load_vars(self, vars_to_load: Iterable[Any] | None = None) -> None:
        for variable, value in self.get_vars(vars_to_load).items():
            variable.set_value(value, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def load_import_suffixes(self) -> None:
        """Clear every block's suffixes, and fill the outermost one of each name."""
        filled = set()
        order = TraversalStrategy.BreadthFirstSearch
        for suffix in self._model.component_objects(pyo.Suffix, active=True, descent_order=order):
            if not suffix.import_enabled():
                continue
            name = suffix.local_name
            suffix.clear()
            if name not in filled:
                filled.add(name)
                suffix.update(self.get_reduced_costs() if name == "rc" else self._suffix(name))

    def load_solution(self) -> None:
        self.load_vars()
        self.load_import_suffixes()

    def _suffix(self, name: str) -> list[tuple[Any, float]]:
        return self._answer.suffixes.get(name, [])

    def _chosen(self, pairs: Any, wanted: Iterable[Any] | None, if_unused: Any) -> Any:
        if self._answer.values is None:
            raise NoSolutionError
        known = pyo.ComponentMap(pairs)
        if wanted is None:
            return known
        return pyo.ComponentMap(
            (each, known[each] if each in known else if_unused(each)) for each in wanted
        )


def _no_dual(constraint: Any) -> float:
    raise InputError(
        f"{constraint.name} has no dual: it is no single active constraint of the solve"
    )


class NewIpoptPlugin(SolverBase):
    """Ipopt from pip, for any continuous Pyomo NLP."""

    name = IpoptPlugin.name
    CONFIG = IpoptConfig()  # its `executable` and `writer_config` are accepted, and have no effect
    CONFIG.declare("callback", ConfigValue(description="Called with each iterate"))
    CONFIG.declare("build", ConfigValue(description='"cyipopt" or "casadi"'))

    def available(self) -> Any:
        return Availability.FullLicense if IpoptPlugin().available() else Availability.NotFound

    def version(self) -> tuple[int, ...] | None:
        return IpoptPlugin().version()

    def sensitivities(self, model: Any, parameters: Any, of: Any = None) -> "pd.DataFrame":
        """Return the derivatives of a solved model's optimum, as the classic interface does."""
        return IpoptPlugin().sensitivities(model, parameters, of)

    def solve(self, model: Any, **settings: Any) -> Any:
        """Solve a concrete model or block. The settings hold for this solve alone."""
        config = self.config(value=settings, preserve_implicit=True)
        StaleFlagManager.mark_all_as_stale()
        results = Results()
        results.timing_info.start_timestamp = datetime.now(UTC)
        began = perf_counter()
        deadline = None if config.time_limit is None else began + config.time_limit
        log = io.StringIO()
        options = parsed(config.solver_options.value())
        streams = [log, *config.tee]
        request = Request(options, streams, None, deadline, config.callback, config.build)
        with PauseGC():
            answer = IpoptPlugin().answer(model, request)

        results.solver_name = self.name
        results.solver_version = self.version()
        results.solver_config = config
        results.solver_log = log.getvalue()
        results.solution_loader = Loader(model, answer)
        results.termination_condition = _CONDITIONS.get(answer.ending, TerminationCondition.error)
        if answer.ending == Ending.infeasible and answer.values is None:  # before Ipopt has run
            results.termination_condition = TerminationCondition.provenInfeasible
        results.extra_info.iteration_count = answer.iterations
        results.extra_info.message = answer.message
        results.timing_info.wall_time = perf_counter() - began
        if answer.ending == Ending.optimal:
            results.solution_status = SolutionStatus.optimal
            results.incumbent_objective = answer.objective
        elif config.raise_exception_on_nonoptimal_result:
            raise NoOptimalSolutionError from RuntimeError(answer.message)
        elif answer.values is not None and answer.ending == Ending.infeasible:
            results.solution_status = SolutionStatus.infeasible
        elif answer.values is not None:
            # Older versions of Pyomo have no status for a point that may or may not be feasible.
            results.solution_status = getattr(SolutionStatus, "unknown", SolutionStatus.infeasible)
        if config.load_solutions:
            results.solution_loader.load_solution()
        return results


# The factory's own `register` would also replace the classic plugin by a wrapper of this one.
Factory.register(SolverFactory, IpoptPlugin.name, doc=NewIpoptPlugin.__doc__)(NewIpoptPlugin)
