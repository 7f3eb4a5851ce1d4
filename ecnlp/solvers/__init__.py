"""The methods, and the one door to them. A new method is a module and a line in `SOLVERS`."""

from functools import partial

from ecnlp.cases import Case
from ecnlp.errors import InputError, positive, whole
from ecnlp.line import Kind, Line, checked_line, checked_rate, kind_of, require_exact
from ecnlp.solution import Callback, Solution
from ecnlp.solvers import approximated, bisection, confirmed, exact, external, newton, nlp, slsqp
from ecnlp.solvers.long_nlp import LongNlp
from ecnlp.solvers.long_slsqp import LongSlsqp
from ecnlp.solvers.outcome import Solver


def _ipopt(formulation: str, summary: str) -> Solver:
    method, approximating = partial(nlp.solve, formulation), partial(LongNlp, formulation)
    return Solver(method, summary, nlp.unavailable, formulation == "P2", approximating)


SOLVERS = {
    "newton": Solver(newton.solve, "safeguarded Newton on the optimality equations"),
    "bisection": Solver(bisection.solve, "Yan and Zhang's algorithm"),
    "ipopt-p1": _ipopt("P1", "Ipopt on (P1') in Pyomo"),
    "ipopt-p2": _ipopt("P2", "Ipopt on (P2) in Pyomo"),
    "slsqp": Solver(slsqp.solve, "SciPy's SLSQP with exact gradients", approximating=LongSlsqp),
}


def solver_named(name: str) -> Solver:
    if isinstance(name, str) and name in SOLVERS:
        return SOLVERS[name]
    if isinstance(name, str) and name.startswith(external.PREFIX):
        pyomo_name = name.removeprefix(external.PREFIX)
        if reason := external.unavailable(pyomo_name):
            raise InputError(reason)
        method, summary = partial(external.solve, pyomo_name), f"Pyomo's {pyomo_name} on (P1')"
        return Solver(method, summary, approximating=partial(external.Long, pyomo_name))
    raise InputError(f"solver is {name!r}; it must be one of {', '.join(SOLVERS)} or pyomo:NAME")


def solver_for(line: Line, name: str) -> tuple[str, Solver]:
    """What "auto" means for this line. A solver that cannot take the line is refused."""
    if name == "auto":
        name = "ipopt-p1" if kind_of(line) is Kind.APPROXIMATED else "newton"
    solver = solver_named(name)
    if not solver.approximating:
        require_exact(line, name, "ipopt-p1, ipopt-p2 or slsqp")
    return name, solver


def solve(
    line: Line,
    production_rate: float,
    solver: str = "auto",
    *,
    callback: Callback | None = None,
    confirm: bool = True,
    seed: int = 0,
) -> Solution:
    """Find the efficiencies that meet a production rate with the least mean power.

    Two exponential machines are solved exactly. Any other line is optimised through an
    approximation, which simulation corrects. "Optimal" then means that the point is the
    corrected approximation's optimum, and that a fresh run confirms the rate with 99%
    confidence. That is no proof that nothing is cheaper.

    Parameters
    ----------
    line
        The machines and the buffers.
    production_rate
        PR_r, in parts per `line.cycle_time`.
    solver
        "newton", "bisection", "ipopt-p1", "ipopt-p2", "slsqp" or "pyomo:NAME". The first two need
        an exact line. "auto" is "newton" there, and otherwise "ipopt-p1".
    callback
        Called with a `Step` for each iterate.
    confirm, seed
        Whether to simulate an approximated line, and with which random numbers. Unconfirmed,
        the rate is an estimate that can be several per cent off.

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
    name, chosen = solver_for(checked_line(line), solver)
    if kind_of(line) is not Kind.APPROXIMATED:
        return exact.solve(name, chosen, line, checked_rate(line, production_rate), callback)
    rate, seed = positive("production_rate", production_rate), whole("seed", seed, least=0)
    if confirm:
        return confirmed.solve(name, chosen, line, rate, callback, seed)[0]
    return approximated.solve(name, chosen, line, rate, callback)


def bisect(
    line: Line, production_rate: float, epsilon: float, *, callback: Callback | None = None
) -> Solution:
    """The paper's bisection with your own ε, and so only as accurate as ε makes it.

    It stops when |f(e1) - P1/P2| < ε, or when no float is left inside the bracket.
    """
    solver = Solver(partial(bisection.solve, epsilon=positive("epsilon", epsilon)), "")
    rate = checked_rate(require_exact(line, "bisect", "solve"), production_rate)
    return exact.solve("bisection", solver, line, rate, callback, check=False)


def solve_case(case: Case, solver: str, *, confirm: bool = True, seed: int = 0) -> Solution:
    """As `solve`, but a table's demand beyond the slowest machine is merely infeasible."""
    if kind_of(case.line) is Kind.APPROXIMATED:
        return solve(case.line, case.production_rate, solver, confirm=confirm, seed=seed)
    return exact.solve(*solver_for(case.line, solver), case.line, case.production_rate, None)
