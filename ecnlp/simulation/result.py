"""What a simulation found."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecnlp.line import Line, Pair, Point, speeds
from ecnlp.simulation import batches
from ecnlp.simulation.records import DOWN, EVENTS, LUCK, STARVED, STOCK, WORKING
from ecnlp.simulation.scales import Scales

FIGURES = ("production_rate", "mean_power", "blockage", "starvation", "buffer_level")
SETTLED = 10  # time scales, in each chain


@dataclass(frozen=True)
class Simulation:
    """Long-run averages of one simulated run.

    Attributes
    ----------
    production_rate, mean_power, blockage, starvation
        As in `Solution`.
    buffer_level
        The parts in all the buffers together.
    intervals
        A confidence interval for each of those, by name, from the means of 32 batches.
    interval
        That of the production rate.
    settled
        Whether the run was long enough for the line's slowest time scale. If not, the
        intervals are widened to what still holds.
    events, duration
        The failures and repairs, and the time in the line's unit, after the warm-up.
    buffer_levels
        The parts in each buffer.
    working, starved, blocked, down
        Each machine's shares of time. One that is held to a neighbour's pace counts as part
        working and part waiting.
    """

    production_rate: float
    mean_power: float
    blockage: float
    starvation: float
    buffer_level: float
    interval: Pair
    intervals: dict[str, Pair]
    confidence: float
    settled: bool
    events: int
    duration: float
    buffer_levels: Point = ()
    working: Point = ()
    starved: Point = ()
    blocked: Point = ()
    down: Point = ()


def bottleneck(run: Simulation) -> int:
    """The machine that waits least for the others, counted from 0."""
    return int(np.add(run.starved, run.blocked).argmin())


def seldom_down(point: Point, scales: Scales, length: float) -> float:
    """The time lost to the machines that fail too seldom for chains of this length."""
    return float((1 - np.array(point))[SETTLED * scales.machines > length].sum())


def summarised(
    line: Line, point: Point, scales: Scales, totals: Any, lengths: Any, confidence: float
) -> Simulation:
    from scipy.special import stdtrit  # slow to import

    totals, lengths = totals[:, (late := batches.kept(lengths))], lengths[late]
    working, starved, down, stock = (totals[:, :, k] for k in (WORKING, STARVED, DOWN, STOCK))
    waiting, paces = lengths[:, None] - working - down, speeds(line)
    powers = (
        [m.power for m in line.machines],
        line.idle_powers,
        [m.down_power for m in line.machines],
    )
    figures = (
        # Every machine makes the same in the long run, and this one depends least on the start.
        working[..., scales.weakest] * paces[scales.weakest],
        sum((t * p).sum(axis=2) for t, p in zip((working, waiting, down), powers, strict=True)),
        (waiting - starved)[..., 0],
        starved[..., -1],
        stock.sum(axis=2),
    )
    columns = np.dstack([*figures, working, starved, waiting - starved, down, stock])
    means, errors = batches.means(columns, totals[:, :, LUCK], lengths)
    each = np.maximum(means[len(FIGURES) :].reshape(5, -1), 0)
    shares = np.where(each[:4] < 1e-14, 0.0, each[:4]) / each[:4].sum(axis=0)
    levels = np.minimum(each[4, :-1], line.buffers)
    most = np.array([min(paces), sum(powers[0]), 1, 1, sum(line.buffers)])
    mean = np.clip([*means[:2], shares[2, 0], shares[1, -1], levels.sum()], 0, most)
    half = stdtrit(2 * len(totals) - 1, (1 + confidence) / 2) * errors[: len(FIGURES)]

    length = float(lengths.sum())
    slow, seldom = SETTLED * scales.buffers > length, seldom_down(point, scales, length)
    # A start in the wrong place changes the output by no more than a level can move.
    moved = np.minimum(line.buffers, np.sqrt(scales.variances * length))[slow]
    slack = math.hypot(*moved) / length / most[0] + seldom + 1e-12
    half += most if seldom > 0.01 else slack * most
    half[-1] += np.array(line.buffers)[slow].sum()
    lows, highs = np.maximum(mean - half, 0).tolist(), np.minimum(mean + half, most).tolist()
    intervals = dict(zip(FIGURES, zip(lows, highs, strict=True), strict=True))
    return Simulation(
        **dict(zip(FIGURES, mean.tolist(), strict=True)),
        interval=intervals["production_rate"],
        intervals=intervals,
        confidence=confidence,
        settled=not (slow.any() or seldom),
        events=int(totals[:, :, EVENTS].sum()),
        duration=length * len(totals) * line.cycle_time,
        buffer_levels=tuple(levels.tolist()),
        working=tuple(shares[0].tolist()),
        starved=tuple(shares[1].tolist()),
        blocked=tuple(shares[2].tolist()),
        down=tuple(shares[3].tolist()),
    )


def half_width(run: Simulation) -> float:
    """Of the rate's interval, over the rate."""
    low, high = run.interval
    widest = max(run.production_rate - low, high - run.production_rate)
    return widest / run.production_rate if run.production_rate else math.inf
