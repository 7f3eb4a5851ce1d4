"""An event-driven simulation of any line. It uses none of the formulas for the rate."""

import logging
import warnings
from collections.abc import Sequence

import numpy as np

from ecnlp.errors import InputError, fraction, whole
from ecnlp.line import Line, checked_efficiencies
from ecnlp.simulation.batches import WARM_UP
from ecnlp.simulation.chains import CHAINS, STRETCHES, Chain, run_on
from ecnlp.simulation.result import (
    FIGURES,
    SETTLED,
    Simulation,
    bottleneck,
    half_width,
    seldom_down,
    summarised,
)
from ecnlp.simulation.scales import scales_of

__all__ = ["FIGURES", "Simulation", "bottleneck", "half_width", "simulate"]

MOST_EVENTS = 5e9  # that a precision may take
_USUAL_EVENTS = 400_000, 8_000_000
_GROWTH = 1.3, 12.0  # of a run that is not precise enough yet

_log = logging.getLogger("ecnlp")


def simulate(
    line: Line,
    efficiencies: Sequence[float],
    seed: int = 0,
    *,
    confidence: float = 0.99,
    events: int | None = None,
    precision: float | None = None,
    failures: str = "time",
) -> Simulation:
    """Run the line with the repair rates that give these efficiencies.

    Parameters
    ----------
    efficiencies
        One for each machine. A machine with 1 never stops.
    seed
        The results depend on it alone, and not on the number of cores.
    confidence
        Of the intervals.
    events, precision
        Run for about this many failures and repairs, or until the half-width of the rate's
        interval is at most this share of the rate. With both, the events are a limit. With
        neither, the line's time scales size the run, within 0.4 to 8 million events.
    failures
        With "time", a machine ages whenever it is up, as in the paper. With "operation", it
        ages only as it works.

    Examples
    --------
    >>> from ecnlp import Machine
    >>> line = Line([Machine(0.5, power=0.5), Machine(0.5, power=1.0)], buffers=[1])
    >>> low, high = simulate(line, (0.7589, 0.5498), seed=1).interval
    >>> low < 0.5 < high
    True
    """
    point = checked_efficiencies(line, efficiencies, perfect=True)
    confidence, seed = fraction("confidence", confidence), whole("seed", seed, least=0)
    goal = np.inf if precision is None else fraction("precision", precision)
    if failures not in ("time", "operation"):
        raise InputError(f"failures is {failures!r}; it must be 'time' or 'operation'")
    scales = scales_of(line, point)
    pace = scales.events * CHAINS * (1 - WARM_UP)  # events that count, per cycle of each chain
    limit = (MOST_EVENTS if events is None else whole("events", events)) / pace
    slowest = max(scales.machines.max(), scales.buffers.max() * np.sqrt(len(scales.buffers)))
    fewest, most = _USUAL_EVENTS[0] / (1 if precision is None else 4), _USUAL_EVENTS[1]
    length = min(max(5 * SETTLED * slowest, fewest / pace), most / pace, limit)
    length = limit if events is not None and precision is None else length

    chains = [Chain(line, point, scales, failures != "time", [k, seed]) for k in range(CHAINS)]
    totals, lengths = [], np.zeros(0)
    while True:
        stretch = (length - lengths.sum()) / STRETCHES
        totals.append(run_on(chains, stretch))
        lengths = np.append(lengths, np.full(STRETCHES, stretch))
        run = summarised(line, point, scales, np.hstack(totals), lengths, confidence)
        if half_width(run) <= goal or length >= limit:
            break
        # A little more than seems needed, or it would tend to stop on an interval too narrow.
        growth = 1.2 * (half_width(run) / goal) ** 2
        if events is None and run.settled and growth * length > 4 * limit:
            raise InputError(_out_of_reach(goal, growth * length * pace))
        length = min(length * np.clip(growth, *_GROWTH), limit)
        _log.info("simulating: %.2g%% reached, %.2g%% wanted", 100 * half_width(run), 100 * goal)
    if seldom_down(point, scales, run.duration / line.cycle_time / CHAINS) > 0.01:
        warnings.warn("the run is too short for the slower machine to fail often", stacklevel=2)
    elif half_width(run) > goal:
        text = f"{run.events:,} events reach a precision of only {half_width(run):.2g}"
        warnings.warn(text, stacklevel=2)
    return run


def _out_of_reach(precision: float, events: float) -> str:
    return (
        f"a precision of {precision:g} would take about {events:.1g} events on this line, "
        f"and the limit is {MOST_EVENTS:g}"
    )
