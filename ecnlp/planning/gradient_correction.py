"""Measure what the approximation's gradient lacks, where it stands for the line only roughly.

Central differences on shared random numbers give the real gradient at a point. What the estimate
lacks of it is added to it as a linear term, which holds inside a box around that point.
"""

import numpy as np

from ecnlp.arrays import Array, Point
from ecnlp.lines.line import weights
from ecnlp.planning.runs import RUN_EVENTS, Runs, Stream
from ecnlp.solvers.approximated import Approximation, Correction

RUNS_PER_STEP = 2  # full runs' events, for all its differences together
MAX_MACHINES = 10  # whose derivatives one step measures
_DIFFERENCE = 0.25  # of 1 - e, to either side
_BOX = 0.5  # likewise


def correction_at(
    model: Approximation,
    runs: Runs,
    best: Point,
    made: float,
    cycles: float,
    events: float,
    attempt: int,
) -> Correction:
    """Measure the correction at the best point so far, where the line really `made` a rate.

    A run of so many `cycles` takes so many `events`, from which the budget sets each run's length.
    """
    point = np.array(best)
    down = 1 - point
    measured = _worth_measuring(model, down)
    budget = RUNS_PER_STEP * min(runs.run_events, RUN_EVENTS)
    cycles *= min(1.0, budget / (2 * max(len(measured), 1) * events))
    gradient_modifier = np.zeros(len(point))
    reach = np.zeros(len(point))
    for i in measured:
        step = np.zeros(len(point))
        step[i] = _DIFFERENCE * min(down[i], point[i])
        above = tuple((point + step).tolist())
        below = tuple((point - step).tolist())
        real = runs.rate_over(above, cycles, Stream.GRADIENT, attempt)
        real -= runs.rate_over(below, cycles, Stream.GRADIENT, attempt)
        # The same difference of the estimate cancels most of the bias of so long a step.
        estimated = model.estimate.rate(above) - model.estimate.rate(below)
        gradient_modifier[i] = (real - estimated) / (2 * step[i])
        reach[i] = _BOX * min(down[i], point[i])
    at_point = model.estimate.rate(point) + float(gradient_modifier.dot(point))
    return Correction(
        lows=tuple(np.maximum(point - reach, model.lows).tolist()),
        highs=tuple(np.minimum(point + reach, model.highs).tolist()),
        gradient_modifier=tuple(gradient_modifier.tolist()),
        offset=made - at_point,
    )


def _worth_measuring(model: Approximation, down: Array) -> list[int]:
    """List the machines whose down time matters most, to the power or to the rate."""
    shares = np.array(weights(model.line)) / sum(weights(model.line))
    can_move = np.less(model.lows, model.highs) & (down > 2e-3)
    importance = down * (shares + 1 / len(shares)) * can_move
    return [int(i) for i in np.argsort(-importance)[:MAX_MACHINES] if importance[i] > 0]
