"""`solve`: hand a line to the method or the plan that its options ask for."""

from dataclasses import replace

from ecnlp.kinds import is_exact
from ecnlp.lines.line import Line
from ecnlp.lines.sleep import check_flowing, has_startups
from ecnlp.planning import confirmed, stopping, stopping_approximated
from ecnlp.planning.options import Options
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
        charged one restart in each period. `may_stop` needs it if the line has start-up times, and
        `math.inf` makes restarts cost nothing.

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
    demand = checked_demand(line, production_rate)
    options = Options(solver, callback, confirm, seed, may_stop, precision, may_sleep, period)
    return solve_demand(line, demand, options)


def solve_demand(line: Line, demand: float, options: Options) -> Solution:
    """Solve as `solve` does, but take a demand beyond the slowest machine as merely infeasible."""
    if options.may_sleep:
        check_flowing(line)
    searches = options.may_sleep and has_startups(line)
    options = options.checked(simulates=searches or not is_exact(line)).for_line(line)
    if not searches:
        found = _without_sleep(line, demand, options)
    elif approximated.has_a_choice(line):
        found = sleep.solve(line, demand, options, _without_sleep(line, demand, options))
    else:
        solver_for(line, options.solver)  # to refuse a wrong name
        found = sleep.solve(line, demand, options, None)
    if options.may_sleep and not found.sleep:
        return replace(found, sleep=(None,) * len(line.machines))
    return found


def _without_sleep(line: Line, demand: float, options: Options) -> Solution:
    if options.callback is None:
        return _route(line, demand, options)
    with guarded(options.callback) as callback:
        return _route(line, demand, options._replace(callback=callback))


def _route(line: Line, demand: float, options: Options) -> Solution:
    if is_exact(line):
        if options.may_stop:
            return stopping.solve(line, demand, options)
        return exact.solve(*solver_for(line, options.solver), line, demand, options.callback)
    if options.confirm:
        if options.may_stop:
            return stopping_approximated.solve(line, demand, options)
        return confirmed.solve(line, demand, options)[0]
    if options.may_stop:
        return stopping_approximated.solve_unconfirmed(line, demand, options)
    return approximated.solve(*solver_for(line, options.solver), line, demand, options.callback)
