"""`solve`: hand a line to the method or the plan that its options ask for."""

from dataclasses import replace
from math import nan

from ecnlp.errors import InputError, fraction, positive, whole
from ecnlp.kinds import is_exact
from ecnlp.lines.line import Line
from ecnlp.lines.sleep import check_flowing, has_startups
from ecnlp.planning import confirmed, restarting, stopping, stopping_approximated
from ecnlp.planning.sleep import solving as sleep
from ecnlp.solvers import approximated, exact
from ecnlp.solvers.driver import checked_demand, guarded
from ecnlp.solvers.registry import solver_for
from ecnlp.solvers.solution import Callback, Solution


def solve(
    line: Line,
    production_rate: float,
    solver: str = "auto",
    *,
    callback: Callback | None = None,
    confirm: bool = True,
    seed: int = 0,
    may_stop: bool = False,
    precision: float | None = None,
    may_sleep: bool = False,
    period: float | None = None,
) -> Solution:
    """Find the efficiencies that meet a production rate with the least mean power.

    Two exponential, geometric or Bernoulli machines are solved exactly. Any other line is
    optimised through an approximation, which simulation corrects. "Optimal" then means that the
    point is the corrected approximation's optimum, and that a fresh run confirms the rate with
    99% confidence. That is no proof that nothing is cheaper.

    Parameters
    ----------
    line
        The machines and the buffers.
    production_rate
        PR_r, in good parts per `line.cycle_time`.
    solver
        "newton", "bisection", "ipopt-p1", "ipopt-p2", "slsqp" or "pyomo:NAME". The first two need
        an exact line. "auto" is "newton" there, and otherwise "ipopt-p1", with "slsqp" for any
        step on which that fails.
    callback
        Called with a `Step` for each iterate. What it raises reaches you unchanged.
    confirm, seed
        Whether to simulate an approximated line, and with which random numbers. Unconfirmed,
        the rate is an estimate that can be several per cent off.
    may_stop
        Whether the line may run faster than the rate, and be switched off once it has made the
        demand. It then draws each machine's `off_power`. In the paper's problem it may not.
    precision
        The half-width of the confirming run's interval, as a share of the rate. By default 0.08%,
        or what 6 million events reach. If you give one, a run may take a billion events.
    may_sleep
        Whether machines with a `startup_time` may sleep while they wait. Their rules are found by
        a search on the simulator, and are kept only if they clearly beat the plan without.
    period
        How often the demand falls due, in the line's unit of time. A line that stops is then
        charged one restart in each period. By default, restarts cost nothing.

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
    production_rate = checked_demand(line, production_rate)
    settings = callback, confirm, seed, may_stop, precision, may_sleep, period
    return solve_demand(line, production_rate, solver, *settings)


def solve_demand(
    line: Line,
    rate: float,
    solver: str = "auto",
    callback: Callback | None = None,
    confirm: bool = True,
    seed: int = 0,
    may_stop: bool = False,
    precision: float | None = None,
    may_sleep: bool = False,
    period: float | None = None,
) -> Solution:
    """Solve as `solve` does, but take a demand beyond the slowest machine as merely infeasible."""
    if precision is not None:
        precision = fraction("precision", precision)
    if period is not None:
        period = positive("period", period)
    if may_sleep:
        check_flowing(line)
        if not confirm:
            raise InputError("may_sleep needs the simulator, so it cannot go with confirm=False")

    def solved(line: Line, may_stop: bool) -> Solution:
        return _awake(line, rate, solver, callback, confirm, seed, may_stop, precision)

    searches = may_sleep and has_startups(line)
    found = None
    if searches and not approximated.has_a_choice(line):
        solver_for(line, solver)  # to refuse a wrong name
    elif may_stop and period and has_startups(line):
        found = restarting.solve(line, period, solved)
    else:
        found = solved(line, may_stop)
    if searches:
        seed = whole("seed", seed, least=0)
        found = sleep.solve(sleep.Task(line, rate, may_stop, period or nan, seed, precision), found)
    assert found
    if may_sleep and not found.sleep:
        return replace(found, sleep=(None,) * len(line.machines))
    return found


def _awake(
    line: Line,
    rate: float,
    solver: str,
    callback: Callback | None,
    confirm: bool,
    seed: int,
    may_stop: bool,
    precision: float | None,
) -> Solution:
    """Solve a line whose machines never sleep, and whose restarts cost nothing."""
    name, chosen = solver_for(line, solver)
    with guarded(callback) as callback:
        if is_exact(line):
            route = stopping.solve_exact if may_stop else exact.solve
            return route(name, chosen, line, rate, callback)
        seed = whole("seed", seed, least=0)
        if confirm:
            request = confirmed.Request(line, rate, callback, seed, precision)
            finish = (
                stopping_approximated.confirmed_stop if may_stop else confirmed.Search.confirmed
            )
            return confirmed.solve(name, chosen, request, finish)[0]
        if may_stop:
            return stopping_approximated.solve_unconfirmed(name, chosen, line, rate, callback)
        return approximated.solve(name, chosen, line, rate, callback)
