"""The methods, and the one door to them. A new method is a module and a line in `SOLVERS`."""

from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import NamedTuple

from ecnlp.cases import Case
from ecnlp.errors import InputError, fraction, positive
from ecnlp.line import Line, checked_line
from ecnlp.solution import Callback, Solution, Status
from ecnlp.solvers import bisection, bounds, external, newton, nlp, optimality, slsqp
from ecnlp.solvers.outcome import RATE_TOLERANCE, Method, failed, solution_of


class Solver(NamedTuple):
    method: Method
    summary: str
    unavailable: Callable[[], str] = str  # why it cannot run here, or ""
    exact_rate: bool = False  # whether it solves (P2), to which a slack rate is infeasible


SOLVERS = {
    "newton": Solver(newton.solve, "safeguarded Newton on the optimality equations"),
    "bisection": Solver(bisection.solve, "Yan and Zhang's algorithm"),
    "ipopt-p1": Solver(partial(nlp.solve, "P1"), "Ipopt on (P1') in Pyomo", nlp.unavailable),
    "ipopt-p2": Solver(partial(nlp.solve, "P2"), "Ipopt on (P2) in Pyomo", nlp.unavailable, True),
    "slsqp": Solver(slsqp.solve, "SciPy's SLSQP with exact gradients"),
}


def solver_named(name: str) -> Solver:
    if isinstance(name, str) and name in SOLVERS:
        return SOLVERS[name]
    if isinstance(name, str) and name.startswith(external.PREFIX):
        pyomo_name = name.removeprefix(external.PREFIX)
        if reason := external.unavailable(pyomo_name):
            raise InputError(reason)
        return Solver(partial(external.solve, pyomo_name), f"Pyomo's {pyomo_name} on (P1')")
    raise InputError(f"solver is {name!r}; it must be one of {', '.join(SOLVERS)} or pyomo:NAME")


def solve(
    line: Line, production_rate: float, solver: str = "newton", *, callback: Callback | None = None
) -> Solution:
    """Find the efficiencies that meet a production rate with the least mean power.

    Parameters
    ----------
    line
        The machines and the buffer.
    production_rate
        PR_r, in parts per cycle, strictly between 0 and 1.
    solver
        "newton", "bisection", "ipopt-p1", "ipopt-p2", "slsqp" or "pyomo:NAME".
    callback
        Called with a `Step` for each iterate.

    Returns
    -------
    Solution
        Look at its status: an infeasible rate or a failed solve raises nothing.

    Examples
    --------
    >>> from ecnlp import Machine
    >>> line = Line([Machine(0.5, power=0.5), Machine(0.5, power=1.0)], buffers=[1])
    >>> [round(e, 4) for e in solve(line, 0.5).efficiencies]
    [0.7589, 0.5498]
    """
    return _run(solver, solver_named(solver), line, production_rate, callback, check=True)


def bisect(
    line: Line, production_rate: float, epsilon: float, *, callback: Callback | None = None
) -> Solution:
    """The paper's bisection with your own ε, and so only as accurate as ε makes it.

    It stops when |f(e1) - P1/P2| < ε, or when no float is left inside the bracket.
    """
    solver = Solver(partial(bisection.solve, epsilon=positive("epsilon", epsilon)), "")
    return _run("bisection", solver, line, production_rate, callback, check=False)


def solve_case(case: Case, solver: str) -> Solution:
    """As `solve`, but a plant's demand of a part per cycle or more is merely infeasible."""
    if case.production_rate >= 1:
        message = bounds.unreachable(case.production_rate, bounds.highest_rate(case.line))
        return Solution(Status.INFEASIBLE, message, solver=solver)
    return solve(case.line, case.production_rate, solver)


def overshoot(line: Line, rate: float) -> str:
    """Why (P2) has no solution although (P1′) has one, or ""."""
    if (lowest := bounds.lowest_rate(line)) <= rate * (1 + RATE_TOLERANCE):
        return ""
    return f"(P2) has no solution: the lower bounds already give the rate {lowest:.10g}"


def _run(
    name: str, solver: Solver, line: Line, rate: float, callback: Callback | None, check: bool
) -> Solution:
    line, rate = checked_line(line), fraction("production_rate", rate)
    if reason := solver.unavailable():
        return Solution(Status.FAILED, reason, solver=name)
    try:
        if bounds.out_of_reach(line, rate):
            message = bounds.unreachable(rate, bounds.highest_rate(line))
            return Solution(Status.INFEASIBLE, message, solver=name)
        if solver.exact_rate and (message := overshoot(line, rate)):
            return Solution(Status.INFEASIBLE, message, solver=name)
        began = perf_counter()
        outcome = solver.method(line, rate, callback)
        seconds = perf_counter() - began - outcome.build_seconds
        # A converged Newton step has just solved the equations that the check would test.
        check = check and outcome.solver_status != newton.CONVERGED
        if check and (reason := optimality.doubt(line, rate, outcome.efficiencies)):
            return failed(outcome, reason, name, seconds)
        return solution_of(line, rate, outcome, name, seconds)
    except (ArithmeticError, ValueError, RuntimeError) as error:
        message = f"{name} broke down: {type(error).__name__}: {error}"
        return Solution(Status.FAILED, message, solver=name)
