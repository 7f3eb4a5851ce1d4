"""`SolverFactory("ecnlp.ipopt")`. The bridge, and with it CasADi, loads on first use."""

import sys
from contextlib import ExitStack
from itertools import compress
from time import perf_counter
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.tee import TeeStream, capture_output
from pyomo.core.base.suffix import SuffixFinder, active_export_suffix_generator
from pyomo.opt import TerminationCondition as Ending

from ecnlp.ipopt.conventions import Answer, Plugin, Request

OPTIONS: dict[str, Any] = {
    # Ipopt's usual 1e-8 can leave an efficiency 1e-6 off, so here it is only "acceptable".
    "tol": 1e-10,
    "acceptable_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-4,
    "acceptable_compl_inf_tol": 1e-4,
    "mu_strategy": "adaptive",  # recovers from a stale start where the default can cycle
}

_ENDINGS = {
    "Solve_Succeeded": Ending.optimal,
    "Solved_To_Acceptable_Level": Ending.optimal,
    "Feasible_Point_Found": Ending.optimal,  # of a square system, which has nothing to improve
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
        """Ipopt's version. CasADi does not tell that of its own build, so then it is None."""
        from ecnlp.ipopt import builds

        return builds.cyipopt_version()

    def _answer(self, model: Any, request: Request) -> Answer:
        from ecnlp.ipopt import builds, job, program

        began = perf_counter()
        translated, afresh = program.program_of(model)
        numbers = program.numbers_of(translated)
        details: dict[str, Any] = {"translated": afresh, "translation_time": perf_counter() - began}
        if reason := program.contradiction(translated, numbers):
            return Answer(Ending.infeasible, reason, details=details)
        settled = [(constraint, 0.0) for constraint in translated.settled]
        if translated.derivatives is None:
            if translated.objective is not None:
                program.level(translated.objective)
            return Answer(
                Ending.optimal, "every variable is fixed", [], {"dual": settled}, 0, details
            )

        scales, multipliers = _scales(model, translated), _multipliers(model, translated)
        options = dict(OPTIONS)
        if scales:
            options["nlp_scaling_method"] = "user-scaling"
        if request.deadline is not None:
            options["max_wall_time"] = max(request.deadline - perf_counter(), 1e-9)
        with ExitStack() as stack:
            streams = [sys.stdout] if request.tee else []
            if request.logfile:
                streams.append(stack.enter_context(open(request.logfile, "w")))
            if streams:  # Ipopt writes to the C library's stdout, which Jupyter does not show
                options["print_level"] = 5
                stack.enter_context(capture_output(TeeStream(*streams), capture_fd=True))
            options.update(request.options)
            began = perf_counter()
            run = builds.run(
                job.Job(translated.derivatives, numbers, options, None, scales, multipliers)
            )
        details |= {"ipopt_status": run.status, "ipopt_time": perf_counter() - began}

        ending = _ENDINGS.get(run.status, Ending.error)
        message = f"{builds.build_name()}: {run.status}"
        if run.status == "Invalid_Number_Detected":
            message += program.not_a_number(translated, numbers, run.x)
        if ending in (Ending.error, Ending.invalidProblem):
            return Answer(ending, message, iterations=run.iterations, details=details)

        def paired(components: list[Any], values: Any, kept: Any = None) -> list[Any]:
            pairs = zip(components, values.tolist(), strict=True)
            return list(pairs if kept is None else compress(pairs, kept))

        variables, sign = translated.variables, translated.sign
        suffixes = {
            "dual": paired(translated.constraints, sign * run.row_multipliers) + settled,
            "ipopt_zL_out": paired(
                variables, sign * run.lower_multipliers, numbers.lower > -np.inf
            ),
            "ipopt_zU_out": paired(variables, sign * run.upper_multipliers, numbers.upper < np.inf),
        }
        return Answer(ending, message, paired(variables, run.x), suffixes, run.iterations, details)


def _scales(model: Any, program: Any) -> tuple[float, Any, Any] | None:
    """What `scaling_factor` suffixes, on any block, say of the objective, variables and rows."""
    suffixes = model.component_objects(pyo.Suffix, active=True)
    if not any(s.local_name == "scaling_factor" and s.export_enabled() for s in suffixes):
        return None
    find = SuffixFinder("scaling_factor", 1.0).find
    return (
        1.0 if program.objective is None else float(find(program.objective)),
        np.array([find(variable) for variable in program.variables], dtype=float),
        np.array([find(constraint) for constraint in program.constraints], dtype=float),
    )


def _multipliers(model: Any, program: Any) -> tuple[Any, ...] | None:
    """The exported multipliers, which Ipopt uses under `warm_start_init_point=yes`."""
    exported = dict(active_export_suffix_generator(model))
    sources = {
        "dual": program.constraints,
        "ipopt_zL_in": program.variables,
        "ipopt_zU_in": program.variables,
    }
    if not exported.keys() & sources.keys():
        return None
    return tuple(
        program.sign * np.array([exported.get(name, _NONE).get(c, 0.0) for c in components])
        for name, components in sources.items()
    )


_NONE = pyo.ComponentMap()
