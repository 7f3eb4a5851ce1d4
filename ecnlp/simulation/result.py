"""What a simulation found."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array, Pair, Point
from ecnlp.lines.line import Line, parts_per_product, speeds, successors
from ecnlp.lines.machine import power_when_idle, power_when_off, power_when_starting
from ecnlp.lines.operation import Operation
from ecnlp.simulation.records import (
    CONTROL,
    DOWN,
    EVENTS,
    PERIODS_MET,
    STARTS,
    STARVED,
    STOCK,
    TIME_ASLEEP,
    TIME_RUNNING,
    TIME_STARTING,
    WORKING,
)
from ecnlp.simulation.relaxation import SETTLED, TimeScales, seldom_down

WARM_UP = 0.1  # of each replication, however long it runs


def after_warm_up(lengths: Array) -> Array:
    """Tell which stretches come after the warm-up."""
    starts = lengths.cumsum() - lengths
    return starts >= WARM_UP * lengths.sum() * (1 - 1e-9)


def batch_means(totals: Array, controls: Array, lengths: Array) -> tuple[Array, Array]:
    """Return each quantity's mean over time, and its standard error.

    `totals` is by replication (r or q), stretch (s) and quantity (f), and `controls` by
    replication, stretch and machine (m). The sums use einsum, as the rounding of BLAS depends on
    its threads.
    """
    replications = len(totals)
    time = replications * lengths.sum()
    plain = totals.sum(axis=(0, 1)) / time
    excess = totals - lengths[:, None] * plain
    in_second_half = lengths.cumsum() - lengths / 2 > lengths.sum() / 2
    halves = np.array([~in_second_half, in_second_half], dtype=float)  # by half (h) and stretch

    # The controls are independent, so each gets its own coefficient, shrunk if data are few.
    squares = np.einsum("rsm,rsm->rm", controls, controls)
    observations = replications * lengths.sum() ** 2 / (lengths**2).sum()
    of_others = (squares.sum(axis=0) - squares) * (1 + controls.shape[2] / observations)
    of_others = np.where(of_others > 0, of_others, np.inf)
    strayed = np.einsum("hs,rsm->rhm", halves, controls) / of_others[:, None]
    weights = np.einsum("rhm,qsm->rhqs", strayed, controls)
    weights[np.arange(replications), :, np.arange(replications)] = 0
    batches = np.einsum("hs,rsf->rhf", halves, excess) - np.einsum("rhqs,qsf->rhf", weights, excess)

    shift = batches.sum(axis=(0, 1)) / time
    batches -= (halves * lengths).sum(axis=1)[:, None] * shift
    # The halves of a replication may still be alike, which only whole replications would show.
    by_halves = (batches**2).sum(axis=(0, 1)) * 2 * replications / (2 * replications - 1)
    by_wholes = (batches.sum(axis=1) ** 2).sum(axis=0) * replications / (replications - 1)
    return plain + shift, np.sqrt(np.maximum(by_halves, by_wholes)) / time


ESTIMATES = ("production_rate", "mean_power", "blockage", "starvation", "buffer_level")
TOO_SELDOM = 0.01  # if machines that hardly ever fail lose more time, a run shows nothing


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
        Whether the run was long enough for the line's slowest time scale, and for many whole
        cycles of sleep. If not, the intervals are widened to what still holds.
    events, duration
        The failures and repairs, and the time in the line's unit, after the warm-up.
    buffer_levels
        The parts in each buffer.
    working, starved, blocked, down
        Each machine's shares of time. One that is held to a neighbour's pace counts as part
        working and part waiting. A station's are the means over its machines.
    asleep, starting, starts
        Two more such shares, which include any wait after a repair, and each station's starts from
        sleep in a unit of running time.
    periods_met, running_share
        With a `period`, the share of periods that make their demand, and that of the time in which
        the line runs. All other averages are then over all the time. While the line stands, a
        machine counts as blocked if it idles, and as asleep if it is off.

    Examples
    --------
    >>> import ecnlp
    >>> line = ecnlp.Line([ecnlp.Machine(0.5, 0.5), ecnlp.Machine(0.5, 1.0)], buffers=[1])
    >>> run = ecnlp.simulate(line, (0.5, 0.5), seed=1)
    >>> round(run.production_rate, 2), run.settled
    (0.33, True)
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
    asleep: Point = ()
    starting: Point = ()
    starts: Point = ()
    periods_met: float | None = None
    running_share: float = 1.0


class Means(NamedTuple):
    """The plain means of one replication, with no interval. The points are by station."""

    rate: float
    power: float
    starved: Point
    blocked: Point
    asleep: Point
    starting: Point
    starts: Point
    periods_met: float | None
    running_share: float


def means_of(
    line: Line, scales: TimeScales, totals: Array, length: float, period: float | None
) -> Means:
    """Average one replication's totals, by stretch of this length, kind of total and station."""
    whole = totals.sum(axis=0, keepdims=True)[None]
    time = length * len(totals)
    means = _columns(line, scales, whole, np.array([time]))[0, 0] / time
    by_station = map(tuple, means[len(ESTIMATES) :].reshape(-1, len(line.machines)).tolist())
    _, starved, blocked, _, _, *of_sleep = by_station
    asleep, starting = of_sleep or [(0.0,) * len(line.machines)] * 2
    made = float(whole[0, 0, WORKING, -1] / time * speeds(line)[-1])
    met, running_share = _of_periods(line, whole, time, period)
    starts = _starts(line, whole, time * running_share)
    return Means(
        made, float(means[1]), starved, blocked, asleep, starting, starts, met, running_share
    )


def power_in(line: Line, run: Simulation) -> float:
    """Return the power of a line whose machines spend their time as in this run."""
    shares = run.working, np.add(run.starved, run.blocked), run.down, run.asleep, run.starting
    return float((_powers(line) * shares).sum())


def _powers(line: Line) -> Array:
    """Return what each station draws while it works, waits, is down, sleeps and starts."""
    of_one = [
        (m.power, power_when_idle(m), m.down_power, power_when_off(m), power_when_starting(m))
        for m in line.machines
    ]
    return np.transpose(of_one) * [machine.count for machine in line.machines]


def _of_periods(
    line: Line, totals: Array, cycles: float, period: float | None
) -> tuple[float | None, float]:
    """Return the share of periods that were met, and the share of these cycles that it ran."""
    if totals.shape[2] <= PERIODS_MET or period is None:
        return None, 1.0
    periods = round(cycles * line.cycle_time / period)
    running = float(totals[:, :, TIME_RUNNING, 0].sum() / cycles)
    return float(totals[:, :, PERIODS_MET, 0].sum() / periods), min(running, 1.0)


def _starts(line: Line, totals: Array, cycles: float) -> Point:
    if totals.shape[2] <= STARTS:
        return (0.0,) * len(line.machines)
    return tuple((totals[:, :, STARTS].sum(axis=(0, 1)) / (cycles * line.cycle_time)).tolist())


def half_width(run: Simulation, estimate: str = "production_rate") -> float:
    """Return the half-width of an estimate's interval, as a share of that estimate."""
    mean = getattr(run, estimate)
    low, high = run.intervals[estimate]
    return max(mean - low, high - mean) / mean if mean else math.inf


def summarised(
    line: Line,
    operation: Operation,
    scales: TimeScales,
    totals: Array,
    lengths: Array,
    confidence: float,
) -> Simulation:
    """Make the estimates from totals by replication, stretch, kind of total and station."""
    from scipy.special import stdtrit  # slow to import

    point = operation.efficiencies
    kept = after_warm_up(lengths)
    totals = totals[:, kept]
    lengths = lengths[kept]
    columns = _columns(line, scales, totals, lengths)
    means, errors = batch_means(columns, totals[:, :, CONTROL], lengths)

    by_station = np.maximum(means[len(ESTIMATES) :].reshape(-1, len(point)), 0)
    times = np.delete(by_station, 4, axis=0)
    shares = np.where(times < 1e-14, 0.0, times) / times.sum(axis=0)
    working, starved, blocked, down, *of_sleep = shares
    asleep, starting = of_sleep or np.zeros((2, len(point)))
    levels = np.minimum(by_station[4, :-1], line.buffers)
    full_power = _powers(line).max(axis=0).sum()
    most = np.array([min(speeds(line)), full_power, 1, 1, sum(line.buffers)])
    mean = np.clip([*means[:2], blocked[0], starved[-1], levels.sum()], 0, most)
    half = stdtrit(2 * len(totals) - 1, (1 + confidence) / 2) * errors[: len(ESTIMATES)]

    # What has not settled widens the intervals. A start in the wrong place changes the output by
    # no more than a level can move.
    length = float(lengths.sum())
    slow = SETTLED * scales.buffers > length
    seldom = seldom_down(point, scales, length)
    moved = np.minimum(scales.capacities, np.sqrt(scales.variances * length) + scales.swings)[slow]
    unsettled = math.hypot(*moved) / length / most[0] + seldom + 1e-12
    half += most if seldom > TOO_SELDOM else unsettled * most
    half[-1] += np.array(line.buffers)[slow].sum()
    ends = zip(
        np.maximum(mean - half, 0).tolist(), np.minimum(mean + half, most).tolist(), strict=True
    )
    intervals = dict(zip(ESTIMATES, ends, strict=True))
    met, running_share = _of_periods(line, totals, length * len(totals), operation.period)
    return Simulation(
        **dict(zip(ESTIMATES, mean.tolist(), strict=True)),
        interval=intervals["production_rate"],
        intervals=intervals,
        confidence=confidence,
        settled=not (slow.any() or seldom),
        events=int(totals[:, :, EVENTS].sum()),
        duration=length * len(totals) * line.cycle_time,
        buffer_levels=tuple(levels.tolist()),
        working=tuple(working.tolist()),
        starved=tuple(starved.tolist()),
        blocked=tuple(blocked.tolist()),
        down=tuple(down.tolist()),
        asleep=tuple(asleep.tolist()),
        starting=tuple(starting.tolist()),
        starts=_starts(line, totals, length * len(totals) * running_share),
        periods_met=met,
        running_share=running_share,
    )


def _columns(line: Line, scales: TimeScales, totals: Array, lengths: Array) -> Array:
    """Stack the `ESTIMATES`, then each station's four shares of time and its buffer's level.

    With rules, waits or periods, its shares asleep and starting follow.
    """
    working = totals[:, :, WORKING]
    starved = totals[:, :, STARVED]
    down = totals[:, :, DOWN]
    of_sleep = [totals[:, :, k] for k in (TIME_ASLEEP, TIME_STARTING) if k < totals.shape[2]]
    waiting = lengths[:, None] - working - down - sum(of_sleep)
    blocked = waiting - starved
    needs = parts_per_product(line)
    stock = totals[:, :, STOCK] * [*(needs[taker] for taker in successors(line)), 0.0]

    shares = zip((working, waiting, down, *of_sleep), _powers(line), strict=False)
    energy = sum((share * powers).sum(axis=2) for share, powers in shares)
    # Every station makes the same in the long run, and the weakest depends least on the start. But
    # it may work into a buffer whose taker sleeps, so with rules the parts count where they leave.
    counted = -1 if of_sleep else scales.weakest
    made = working[..., counted] * speeds(line)[counted]
    of_the_line = made, energy, blocked[..., 0], starved[..., -1], stock.sum(axis=2)
    return np.dstack([*of_the_line, working, starved, blocked, down, stock, *of_sleep])
