"""Ipopt through cyipopt."""

import difflib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Any

import numpy as np

from ecnlp.arrays import Array
from ecnlp.errors import InputError
from ecnlp.ipopt.derivatives import Derivatives, Evaluator
from ecnlp.ipopt.job import Job, Run

# ApplicationReturnStatus, in the spelling that CasADi reports too.
_STATUSES = {
    0: "Solve_Succeeded",
    1: "Solved_To_Acceptable_Level",
    2: "Infeasible_Problem_Detected",
    3: "Search_Direction_Becomes_Too_Small",
    4: "Diverging_Iterates",
    5: "User_Requested_Stop",
    6: "Feasible_Point_Found",
    -1: "Maximum_Iterations_Exceeded",
    -2: "Restoration_Failed",
    -3: "Error_In_Step_Computation",
    -4: "Maximum_CpuTime_Exceeded",
    -5: "Maximum_WallTime_Exceeded",
    -10: "Not_Enough_Degrees_Of_Freedom",
    -11: "Invalid_Problem_Definition",
    -12: "Invalid_Option",
    -13: "Invalid_Number_Detected",
    -102: "Insufficient_Memory",
}
_OF_RESTORATION = ("Infeasible_Problem_Detected", "Restoration_Failed")


def run(job: Job, go_on: Callable[[], bool]) -> Run:
    """Run Ipopt once. It stops early if `go_on` returns False."""
    import cyipopt

    def proceed() -> bool:
        if job.on_iterate:
            job.on_iterate(problem.get_current_iterate()["x"])
        return go_on()

    numbers = job.numbers
    callbacks = _Callbacks(job.derivatives, numbers.parameters, proceed)
    bounds = numbers.lower, numbers.upper, numbers.row_lower, numbers.row_upper
    problem = cyipopt.Problem(len(numbers.start), len(numbers.row_lower), callbacks, *bounds)
    try:
        for name, value in job.options.items():
            _set_option(problem, name, value)
        if job.scales:
            problem.set_problem_scaling(*job.scales)
        warm = []
        if job.multipliers:
            rows, lower, upper = job.multipliers
            warm = [(-rows).tolist(), lower.tolist(), (-upper).tolist()]
        x, info = problem.solve(numbers.start, *warm)
    finally:
        problem.close()
    status = _STATUSES.get(info["status"], "Internal_Error")
    # This version calls back once more than its log counts, where the restoration phase gives up.
    has_given_up = callbacks.is_restoring and status in _OF_RESTORATION
    uncounted = has_given_up and tuple(cyipopt.IPOPT_VERSION) <= (3, 14, 11)
    return Run(
        status,
        x,
        -info["mult_g"],
        info["mult_x_L"],
        -info["mult_x_U"],
        callbacks.iterations - uncounted,
        callbacks.values.calls,
    )


def _set_option(problem: Any, name: str, value: Any) -> None:
    """cyipopt wants each option in its own type, while Pyomo's users write 10 for 10.0."""
    kinds = _kinds_of_option()
    kind = kinds.get(name.rpartition(".")[2])  # as in resto.max_iter
    try:
        whole = kind == "integer" and float(value).is_integer()
        problem.add_option(name, int(value) if whole else float(value) if kind == "real" else value)
    except (TypeError, ValueError, OverflowError):
        near = [] if kind else difflib.get_close_matches(name, kinds, 1, 0.8)
        hint = f"; is it {near[0]}?" if near else ""
        raise InputError(f"Ipopt does not accept the option {name}={value!r}{hint}") from None


@cache
def _kinds_of_option() -> dict[str, str]:
    """Read each option's type from Ipopt's own manual, since it complains of each wrong guess."""
    import cyipopt

    with TemporaryDirectory() as folder:
        manual = Path(folder, "options.txt")
        problem = cyipopt.Problem(1, 0, SimpleNamespace(objective=np.sum, gradient=np.ones_like))
        for name, value in {
            "option_file_name": "",
            "sb": "yes",
            "print_level": 0,
            "max_iter": 0,
            "output_file": str(manual),
            "file_print_level": 5,
            "print_options_documentation": "yes",
            "print_advanced_options": "yes",
            "print_options_mode": "doxygen",
        }.items():
            problem.add_option(name, value)
        problem.solve(np.zeros(1))
        problem.close()
        text = manual.read_text(errors="replace")
    return dict(re.findall(r"anchor OPT_(\w+).*?this\s+(real|integer|string)\s+option", text, re.S))


class _Callbacks:
    """The methods that cyipopt calls."""

    def __init__(
        self, derivatives: Derivatives, parameters: Array, proceed: Callable[[], bool]
    ) -> None:
        self.values = Evaluator(derivatives.values, parameters)
        self._first = Evaluator(derivatives.jacobian, parameters)
        self._second = Evaluator(derivatives.hessian, parameters)
        self._rows, self._columns = derivatives.jacobian_entries
        self._hessian_entries = derivatives.hessian_entries
        self._of_objective = np.flatnonzero(self._rows == 0)
        self._of_rows = np.flatnonzero(self._rows > 0)
        # Ipopt refuses constraints that have no derivative at all, so they get one entry of 0.
        self._flat = derivatives.values.nnz_out(0) > 1 and not len(self._of_rows)
        self._proceed = proceed
        self.iterations = 0
        self.is_restoring = False

    def objective(self, x: Array) -> float:
        return self.values(x)[0]

    def constraints(self, x: Array) -> Array:
        return self.values(x)[1:]

    def gradient(self, x: Array) -> Array:
        gradient = np.zeros(len(x))
        gradient[self._columns[self._of_objective]] = self._first(x)[self._of_objective]
        return gradient

    def jacobian(self, x: Array) -> Array:
        return np.zeros(1) if self._flat else self._first(x)[self._of_rows]

    def jacobianstructure(self) -> tuple[Any, Any]:
        if self._flat:
            return [0], [0]
        return self._rows[self._of_rows] - 1, self._columns[self._of_rows]

    def hessian(self, x: Array, multipliers: Array, objective_factor: float) -> Array:
        return self._second(x, np.append(objective_factor, multipliers))

    def hessianstructure(self) -> tuple[Any, Any]:
        return self._hessian_entries[::-1]

    def intermediate(self, mode: int, iteration: int, *_: float) -> bool:
        self.is_restoring = mode == 1
        self.iterations = iteration
        return self._proceed()
