"""Correct the approximation's gradient by simulation, where it stands for the line only roughly.

Central differences on shared random numbers give the real gradient at the best point so far. What
the estimate lacks of it is added to it as a linear term, which holds inside a box around that
point. The new optimum is kept only if a run shows that it draws less at an equal rate.
"""

import logging
from typing import TYPE_CHECKING

import numpy as np

from ecnlp.arrays import Array
from ecnlp.lines.line import mean_power, weights
from ecnlp.planning.runs import FULL, MEDIUM, RUN_EVENTS, Stream, Unsolved
from ecnlp.simulation.run import REPLICATIONS
from ecnlp.solvers.approximated import Correction
from ecnlp.solvers.protocol import BREAKDOWNS

if TYPE_CHECKING:
    from ecnlp.planning.confirmed import Round, Search

MAX_STEPS = len(Stream.GRADIENT.value)
RUNS_PER_STEP = 2  # full runs' events, for all its differences together
MAX_MACHINES = 10  # whose derivatives one step measures
_DIFFERENCE = 0.25  # of 1 - e, to either side
_BOX = 0.5  # likewise
_WORTH_A_RUN = 3e-4  # of the power

_log = logging.getLogger("ecnlp")


def improved(search: "Search", best: "Round") -> "Round":
    """Return the best round after some steps, which holds its correction."""
    lows = search.model.lows
    if best.found.efficiencies in (lows, search.model.highs):
        return best
    aim = best.run.production_rate
    # The differences run for as long as the best round did, if the budget allows that.
    cycles = best.run.duration / search.line.cycle_time / REPLICATIONS
    events = search.runs.last_events
    for step in range(MAX_STEPS):
        _log.info("measuring the gradient, step %d", step + 1)
        try:
            correction = _correction(search, best, cycles, events, step)
            candidate = _better(search, best, aim, correction)
        except (Unsolved, *BREAKDOWNS):  # the point that is already in hand stands
            candidate = None
        if candidate is None:
            break
        best = candidate
    return best


def _better(search: "Search", best: "Round", aim: float, correction: Correction) -> "Round | None":
    """Try the corrected optimum. Return its round if it draws less than the best at `aim`."""
    line = search.line
    multiplier = search.marginal_power(best)

    def power_at_aim(each: "Round") -> float:
        made = each.run.production_rate
        return mean_power(line, each.found.efficiencies, made) + multiplier * (aim - made)

    # The correction is anchored so that the best point has its real rate as its estimate.
    found = search.optimum(aim, correction)
    if mean_power(line, found.efficiencies, aim) > power_at_aim(best) * (1 - _WORTH_A_RUN):
        return None
    rough = search.tried(found, MEDIUM, correction)
    found = search.optimum(search.next_target(rough, aim), correction)
    candidate = search.tried(found, FULL, correction)
    is_cheaper = power_at_aim(candidate) < power_at_aim(best)
    return candidate if is_cheaper and search.is_near(candidate, aim) else None


def _correction(
    search: "Search", best: "Round", cycles: float, events: float, attempt: int
) -> Correction:
    """Measure what the estimate's gradient lacks at the best point."""
    model = search.model
    point = np.array(best.found.efficiencies)
    down = 1 - point
    measured = _worth_measuring(search, down)
    budget = RUNS_PER_STEP * min(search.runs.run_events, RUN_EVENTS)
    cycles *= min(1.0, budget / (2 * max(len(measured), 1) * events))
    tilt = np.zeros(len(point))
    reach = np.zeros(len(point))
    for i in measured:
        step = np.zeros(len(point))
        step[i] = _DIFFERENCE * min(down[i], point[i])
        above = tuple((point + step).tolist())
        below = tuple((point - step).tolist())
        real = search.runs.rate_over(above, cycles, Stream.GRADIENT, attempt)
        real -= search.runs.rate_over(below, cycles, Stream.GRADIENT, attempt)
        # The same difference of the estimate cancels most of the bias of so long a step.
        estimated = model.estimate.rate(above) - model.estimate.rate(below)
        tilt[i] = (real - estimated) / (2 * step[i])
        reach[i] = _BOX * min(down[i], point[i])
    at_point = model.estimate.rate(point) + float(tilt.dot(point))
    return Correction(
        lows=tuple(np.maximum(point - reach, model.lows).tolist()),
        highs=tuple(np.minimum(point + reach, model.highs).tolist()),
        tilt=tuple(tilt.tolist()),
        offset=best.run.production_rate - at_point,
    )


def _worth_measuring(search: "Search", down: Array) -> list[int]:
    """List the machines whose down time matters most, to the power or to the rate."""
    shares = np.array(weights(search.line)) / sum(weights(search.line))
    can_move = np.less(search.model.lows, search.model.highs) & (down > 2e-3)
    importance = down * (shares + 1 / len(shares)) * can_move
    return [int(i) for i in np.argsort(-importance)[:MAX_MACHINES] if importance[i] > 0]
