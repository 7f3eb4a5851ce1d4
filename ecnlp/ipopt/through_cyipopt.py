"""Ipopt through cyipopt."""

import io
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np
from pyomo.common.tee import capture_output

from ecnlp.errors import InputError
from ecnlp.ipopt.derivatives import Derivatives
from ecnlp.ipopt.job import DEFAULT_OPTIONS, Job, Run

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


def run(job: Job, interrupted: Callable[[], bool]) -> Run:
    import cyipopt

    def proceed() -> bool:
        if job.on_iterate:
            job.on_iterate(problem.get_current_iterate()["x"])
        return not interrupted()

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
    return Run(
        _STATUSES.get(info["status"], "Internal_Error"),
        x,
        -info["mult_g"],
        info["mult_x_L"],
        -info["mult_x_U"],
        callbacks.iterations,
        callbacks.values.calls,
    )


def _set_option(problem: Any, name: str, value: Any) -> None:
    """cyipopt wants each option in its own type, while Pyomo's users write 10 for 10.0."""
    forms = [value]
    if isinstance(value, int | float) and type(value) is not type(DEFAULT_OPTIONS.get(name)):
        forms = [float(value), int(value)] if float(value).is_integer() else [float(value)]
    # Ipopt prints a complaint about each wrong guess.
    with capture_output(io.StringIO(), capture_fd=True) if len(forms) > 1 else nullcontext():
        for form in forms:
            with suppress(TypeError, OverflowError):
                problem.add_option(name, form)
                return
    raise InputError(f"Ipopt does not accept the option {name}={value!r}")


class _Evaluator:
    """One CasADi function, called without conversions and only when its input changes."""

    def __init__(self, function: Any, parameters: Any) -> None:
        self._inputs = [np.full(function.nnz_in(i), np.nan) for i in range(function.n_in())]
        self._inputs[1][:] = parameters
        self._output = np.zeros(function.nnz_out(0))
        self._buffer, self._evaluate = function.buffer()
        for i, array in enumerate(self._inputs):
            self._buffer.set_arg(i, array.data)
        self._buffer.set_res(0, self._output.data)
        self.calls = 0

    def __call__(self, x: Any, weights: Any = None) -> Any:
        if weights is not None:
            self._inputs[2][:] = weights
        elif (x == self._inputs[0]).all():
            return self._output
        self._inputs[0][:] = x
        self._evaluate()
        self.calls += 1
        return self._output


class _Callbacks:
    """The methods that cyipopt calls."""

    def __init__(
        self, derivatives: Derivatives, parameters: Any, proceed: Callable[[], bool]
    ) -> None:
        self.values = _Evaluator(derivatives.values, parameters)
        self._first = _Evaluator(derivatives.jacobian, parameters)
        self._second = _Evaluator(derivatives.hessian, parameters)
        self._rows, self._columns = derivatives.jacobian_entries
        self._hessian_entries = derivatives.hessian_entries
        self._of_objective = np.flatnonzero(self._rows == 0)
        self._of_rows = np.flatnonzero(self._rows > 0)
        self._proceed = proceed
        self.iterations = 0

    def objective(self, x: Any) -> float:
        return self.values(x)[0]

    def constraints(self, x: Any) -> Any:
        return self.values(x)[1:]

    def gradient(self, x: Any) -> Any:
        gradient = np.zeros(len(x))
        gradient[self._columns[self._of_objective]] = self._first(x)[self._of_objective]
        return gradient

    def jacobian(self, x: Any) -> Any:
        return self._first(x)[self._of_rows]

    def jacobianstructure(self) -> tuple[Any, Any]:
        return self._rows[self._of_rows] - 1, self._columns[self._of_rows]

    def hessian(self, x: Any, multipliers: Any, objective_factor: float) -> Any:
        return self._second(x, np.append(objective_factor, multipliers))

    def hessianstructure(self) -> tuple[Any, Any]:
        return self._hessian_entries[::-1]

    def intermediate(self, _mode: int, iteration: int, *_: float) -> bool:
        self.iterations = iteration
        return self._proceed()
