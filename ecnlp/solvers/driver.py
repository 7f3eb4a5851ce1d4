"""Run a method on the paper's problem, with no simulation."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from ecnlp.errors import InputError, positive
from ecnlp.kinds import exact_kind, is_exact
from ecnlp.lines.line import Line, checked_line, checked_rate
from ecnlp.solvers import approximated, bisection, exact
from ecnlp.solvers.protocol import Solver
from ecnlp.solvers.registry import solver_for
from ecnlp.solvers.solution import Callback, Solution, Step


def checked_demand(line: Line, production_rate: float) -> float:
    """Check the line and the rate that a user asks of it, and return that rate."""
    if is_exact(checked_line(line)):
        return checked_rate(line, production_rate)
    return positive("production_rate", production_rate)


def solve_unconfirmed(line: Line, production_rate: float, solver: str) -> Solution:
    """Solve an exact line, or the approximation of any other."""
    rate = checked_demand(line, production_rate)
    name, chosen = solver_for(line, solver)
    route = exact.solve if is_exact(line) else approximated.solve
    return route(name, chosen, line, rate, None)


def bisect(
    line: Line, production_rate: float, epsilon: float, *, callback: Callback | None = None
) -> Solution:
    """Run the paper's bisection with your own ε, and so only as accurately as ε makes it.

    Parameters
    ----------
    line
        Two machines with an exact formula.
    production_rate
        PR_r, in parts per `line.cycle_time`.
    epsilon
        It stops when ``|f(e1) - P1/P2|`` < ε, or when no float is left inside the bracket.
    callback
        Called with a `Step` for each halving.

    Returns
    -------
    Solution
        Its point is not checked against the optimum.

    Examples
    --------
    >>> from ecnlp import Machine
    >>> line = Line([Machine(0.5, power=0.5), Machine(0.5, power=1.0)], buffers=[1])
    >>> bisect(line, 0.5, epsilon=1e-3).iterations
    7
    """
    solver = Solver("", partial(bisection.solve, epsilon=positive("epsilon", epsilon)))
    exact_kind(line, "bisect", "solve")
    rate = checked_rate(line, production_rate)
    with guarded(callback) as call:
        return exact.solve("bisection", solver, line, rate, call, check=False)


@contextmanager
def guarded(callback: Callback | None) -> Iterator[Callback | None]:
    """Wrap a user's callback, so that what it raises leaves the `with` block unchanged."""
    try:
        yield partial(_call, callback) if callback else None
    except _CallbackError as carrier:
        raise carrier.error from None


class _CallbackError(Exception):
    """Carries a user's error past the handlers that would take it for the method's own."""

    def __init__(self, error: Exception) -> None:
        self.error = error


def _call(callback: Callback, step: Step) -> None:
    if not callable(callback):
        raise _CallbackError(InputError(f"callback is {callback!r}; it must be a function"))
    try:
        callback(step)
    except Exception as error:
        raise _CallbackError(error) from error
