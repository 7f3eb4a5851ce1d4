"""`SolverFactory("ecnlp.ipopt")`. The bridge, and with it CasADi, loads on first use."""

import shlex
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from itertools import compress, count
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple, TextIO

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.core.base.suffix import active_export_suffix_generator
from pyomo.opt import TerminationCondition as Ending

from ecnlp.arrays import Array
from ecnlp.errors import InputError, whole
from ecnlp.ipopt import ONE_AT_A_TIME
from ecnlp.ipopt.conventions import Plugin, PluginResult, Request, parsed

if TYPE_CHECKING:
    import pandas as pd

_AMPL_NAMES = {"outlev": "print_level", "maxit": "max_iter"}
# These steer the executable and AMPL's library, neither of which runs here.
_WITHOUT_EFFECT = {"halt_on_ampl_error", "wantsol", "solver"}


def ipopt_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Translate the options. Those of an options file win, as they do in Ipopt."""
    options = {_AMPL_NAMES.get(k, k): v for k, v in given.items() if not k.startswith("OF_")}
    of_file = {k.removeprefix("OF_"): v for k, v in given.items() if k.startswith("OF_")}
    name = options.pop("option_file_name", None)
    if name or (name is None and not of_file and Path("ipopt.opt").is_file()):
        of_file = _read(name or "ipopt.opt") | of_file
    return {k: v for k, v in (options | of_file).items() if k not in _WITHOUT_EFFECT}


def _read(name: str) -> dict[str, Any]:
    try:
        words = shlex.split(Path(name).read_text().replace("\\", "\\\\"), comments=True)
        return parsed(dict(zip(words[::2], words[1::2], strict=True)))
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", "each line must hold a name and a value")
        raise InputError(f"the options file {name} cannot be read: {reason}") from None


_ENDINGS = {
    "Solve_Succeeded": Ending.optimal,
    "Solved_To_Acceptable_Level": Ending.optimal,
    "Feasible_Point_Found": Ending.optimal,  # of a square system
    "Infeasible_Problem_Detected": Ending.infeasible,
    "Search_Direction_Becomes_Too_Small": Ending.minStepLength,
    "Diverging_Iterates": Ending.unbounded,
    "User_Requested_Stop": Ending.userInterrupt,
    "Maximum_Iterations_Exceeded": Ending.maxIterations,
    "Maximum_CpuTime_Exceeded": Ending.maxTimeLimit,
    "Maximum_WallTime_Exceeded": Ending.maxTimeLimit,
    "Not_Enough_Degrees_Of_Freedom": Ending.invalidProblem,
    "Invalid_Problem_Definition": Ending.invalidProblem,
}


@pyo.SolverFactory.register("ecnlp.ipopt", doc="Ipopt from pip, for any continuous Pyomo NLP")
class IpoptPlugin(Plugin):
    """Ipopt from pip, for any continuous Pyomo NLP."""

    name = "ecnlp.ipopt"

    def available(self, exception_flag: bool = False) -> bool:
        from ecnlp.ipopt import builds

        if exception_flag and not builds.build_name():
            raise ApplicationError(builds.MISSING)
        return bool(builds.build_name())

    def version(self) -> tuple[int, ...] | None:
        """Return Ipopt's version, or None for CasADi's build, which does not tell it."""
        from ecnlp.ipopt import builds

        return builds.cyipopt_version()

    def sensitivities(self, model: Any, parameters: Any, of: Any = None) -> "pd.DataFrame":
        """Return the exact derivatives of a solved model's optimum in its parameters.

        Parameters
        ----------
        model
            As this solver last solved it.
        parameters
            Mutable Params and fixed Vars. An indexed one stands for all its entries.
        of
            Objectives, variables and expressions. By default, the objective.

        Returns
        -------
        pandas.DataFrame
            A row for each of `of`, and a column for each parameter, both by name. A number is
            given only at a minimum, and only if it holds on each side to which the parameter can
            move. Any other is NaN, and a warning names the cause. If all are, that is an error.

        Examples
        --------
        >>> m = pyo.ConcreteModel()
        >>> m.price = pyo.Param(initialize=6, mutable=True)
        >>> m.x = pyo.Var()
        >>> m.cost = pyo.Objective(expr=m.x**2 - m.price * m.x)
        >>> ipopt = pyo.SolverFactory("ecnlp.ipopt")
        >>> pyo.assert_optimal_termination(ipopt.solve(m))
        >>> ipopt.sensitivities(m, [m.price], of=[m.cost, m.x])
              price
        cost   -3.0
        x       0.5
        """
        from ecnlp.ipopt.sensitivity.frame import sensitivities

        with ONE_AT_A_TIME:
            return sensitivities(model, parameters, of)

    def answer(self, model: Any, request: Request) -> PluginResult:
        from ecnlp.ipopt import attempts, builds, conditions, job, program

        began = perf_counter()
        program.keep(model, None)
        translated, numbers, afresh = program.translate(model)
        details: dict[str, Any] = {"translated": afresh, "translation_time": perf_counter() - began}
        build = builds.chosen(request.build, len(numbers.start) + len(numbers.row_lower))
        if not builds.build_name(build):  # only now, so that the other build is never loaded
            raise ApplicationError(builds.MISSING)
        if reason := program.contradiction(translated, numbers):
            return PluginResult(Ending.infeasible, reason, details=details)
        constant = [(constraint, 0.0) for constraint in translated.constant_constraints.values()]
        if translated.derivatives is None:
            program.keep(model, program.Optimum(translated, numbers, *np.zeros((3, 0))))
            objective = program.objective_at(translated, numbers, numbers.start)
            suffixes = {"dual": constant}
            return PluginResult(
                Ending.optimal, "every variable is fixed", [], suffixes, 0, details, objective
            )

        options = ipopt_options(request.options)
        scales = program.scaling_factors(model, translated)
        warm = _multipliers(model, translated)
        asked = perf_counter()
        with ONE_AT_A_TIME, ExitStack() as stack:
            began = perf_counter()
            # Waiting for another thread uses none of the time limit.
            deadline = None if request.deadline is None else request.deadline + began - asked
            log = _log(request, options, stack)
            watch = _reporting(request, translated, numbers)
            task = job.Job(
                translated.derivatives, numbers, options, watch, scales, warm, log, build
            )
            run, fault, _ = attempts.best_run(task, preferred_settings(model), deadline)
            details |= {"ipopt_status": run.status, "ipopt_time": perf_counter() - began}
            message = f"{builds.build_name(build)}: {run.status}"
            if run.status == "Invalid_Number_Detected":
                message += program.not_a_number(translated, numbers, run.x)
            if run.status == "Invalid_Option":
                given = ", ".join(f"{name}={value}" for name, value in options.items())
                message += f"; this build lacks something that the options ask for: {given}"

        ending = Ending.other if fault else _ENDINGS.get(run.status, Ending.error)
        message += f", but that cannot be verified: {fault}" if fault else ""
        if ending in (Ending.error, Ending.invalidProblem):
            return PluginResult(ending, message, iterations=run.iterations, details=details)

        objective = None
        if ending == Ending.optimal:
            objective = program.objective_at(translated, numbers, run.x)
            of_bounds = run.lower_multipliers + run.upper_multipliers
            point = run.x, run.row_multipliers, of_bounds
            sense = conditions.sense_of(options)
            program.keep(model, program.Optimum(translated, numbers, *point, sense))

        def paired(components: list[Any], values: Array, kept: Array | None = None) -> list[Any]:
            pairs = zip(components, values.tolist(), strict=True)
            return list(pairs if kept is None else compress(pairs, kept))

        variables = translated.variables
        sign = translated.recording.sign
        suffixes = {
            "dual": paired(translated.constraints, sign * run.row_multipliers) + constant,
            "ipopt_zL_out": paired(
                variables, sign * run.lower_multipliers, numbers.lower > -np.inf
            ),
            "ipopt_zU_out": paired(variables, sign * run.upper_multipliers, numbers.upper < np.inf),
        }
        values = paired(variables, run.x)
        return PluginResult(ending, message, values, suffixes, run.iterations, details, objective)


class Iterate(NamedTuple):
    """What a callback gets."""

    iteration: int
    objective: float | None
    values: Any  # a ComponentMap of the free variables


def _reporting(request: Request, translated: Any, numbers: Any) -> Callable[[Array], None] | None:
    from ecnlp.ipopt.program import objective_at  # loads CasADi

    callback = request.callback
    if callback is None:
        return None
    iterations = count()

    def report(x: Array) -> None:
        values = pyo.ComponentMap(zip(translated.variables, x.tolist(), strict=True))
        callback(Iterate(next(iterations), objective_at(translated, numbers, x), values))

    return report


def preferred_settings(model: Any) -> list[dict[str, Any]]:
    """Return the options that a block asks, as `ipopt_settings`, to be tried before Ipopt's own."""
    asked = (getattr(type(b), "ipopt_settings", ()) for b in model.block_data_objects(active=True))
    return list(next(filter(None, asked), ()))


def _log(request: Request, options: dict[str, Any], stack: ExitStack) -> tuple[list[TextIO], int]:
    """Take what concerns the log out of the options, and open its files."""
    level = whole("print_level", options.pop("print_level", 5), least=0)
    output_file = options.pop("output_file", None)
    file_level = options.pop("file_print_level", level)
    mode = "a" if options.pop("file_append", "no") == "yes" else "w"
    streams: list[Any] = list(request.streams)
    for name, how in ((request.logfile, "w"), (output_file, mode)):
        try:
            if name:
                streams.append(stack.enter_context(open(name, how, encoding="utf-8")))  # noqa: SIM115
        except OSError as error:
            raise InputError(f"the log {name} cannot be written: {error.strerror}") from None
    return streams, file_level if output_file else level


def _multipliers(model: Any, program: Any) -> tuple[Any, ...] | None:
    """Read the exported multipliers, which Ipopt uses under `warm_start_init_point=yes`."""
    exported = dict(active_export_suffix_generator(model))
    sources = {
        "dual": program.constraints,
        "ipopt_zL_in": program.variables,
        "ipopt_zU_in": program.variables,
    }
    if not exported.keys() & sources.keys():
        return None
    return tuple(
        program.recording.sign
        * np.array([exported.get(name, _NONE).get(c, 0.0) for c in components])
        for name, components in sources.items()
    )


_NONE = pyo.ComponentMap()
