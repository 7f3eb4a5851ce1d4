"""An event-driven simulation of assumptions (i)-(vi). It uses none of the formulas.

Failures depend on time alone, so each machine's ups and downs can be drawn in advance.
Between two events the buffer fills, drains or stands still. Time is counted in cycles.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecnlp.errors import InputError, fraction, whole
from ecnlp.line import Line, Pair, checked_efficiencies, checked_line

_BATCHES = 40  # after one more, which is the warm-up
_SCALES_PER_BATCH = 20  # so that the batches' means are nearly independent
_FEWEST_EVENTS, _MOST_EVENTS = 400_000, 8_000_000
FIGURES = ("production_rate", "mean_power", "blockage", "starvation", "buffer_level")


@dataclass(frozen=True)
class Simulation:
    """Long-run averages of one simulated run.

    Attributes
    ----------
    production_rate, mean_power, blockage, starvation, buffer_level
        As in `Solution`; the buffer level is in parts.
    intervals
        A confidence interval for each of those, by name, from the means of 40 batches.
    interval
        That of the production rate.
    settled
        Whether the run was long enough for the line's slowest time scale. If not, the
        intervals are widened to what still holds.
    events, duration
        The failures and repairs, and the time in the line's unit, after the warm-up.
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


def simulate(
    line: Line,
    efficiencies: Sequence[float],
    seed: int = 0,
    *,
    confidence: float = 0.99,
    events: int | None = None,
) -> Simulation:
    """Run the line with the repair rates that give these efficiencies.

    By default the run is sized by the line's time scales, within 0.4 to 8 million events.

    Examples
    --------
    >>> from ecnlp import Machine
    >>> line = Line([Machine(0.5, power=0.5), Machine(0.5, power=1.0)], buffers=[1])
    >>> low, high = simulate(line, (0.7589, 0.5498), seed=1).interval
    >>> low < 0.5 < high
    True
    """
    from scipy.special import stdtrit  # slow to import

    line, e = checked_line(line), checked_efficiencies(efficiencies)
    confidence, capacity = fraction("confidence", confidence), line.buffers[0]
    random = np.random.default_rng(whole("seed", seed, least=0))
    failures = [machine.failure_rate * line.cycle_time for machine in line.machines]
    if not all(1e-100 < rate < 1e100 for rate in failures):
        raise InputError(f"the failure rates per cycle, {failures}, are too extreme to simulate")
    rates = [(rate, rate * up / (1 - up)) for rate, up in zip(failures, e, strict=True)]

    machine_scale, buffer_scale, events_per_cycle = _time_scales(rates, e, capacity)
    if events is None:
        wanted = _BATCHES * _SCALES_PER_BATCH * max(machine_scale, buffer_scale) * events_per_cycle
        events = round(min(max(wanted, _FEWEST_EVENTS), _MOST_EVENTS))
    length = whole("events", events) / _BATCHES / events_per_cycle

    up, level = [bool(random.random() < share) for share in e], capacity / 2
    means, counts = [], []
    for _ in range(_BATCHES + 1):
        flips = [_flips(random, *rates[i], up[i], length) for i in (0, 1)]
        figures, level = _run(line, flips, up, level, length)
        up = [up[i] != len(flips[i]) % 2 for i in (0, 1)]
        means.append(figures)
        counts.append(len(flips[0]) + len(flips[1]))

    batches = np.array(means[1:])
    mean = batches.mean(axis=0)
    half = stdtrit(_BATCHES - 1, (1 + confidence) / 2) * batches.std(axis=0, ddof=1) / _BATCHES**0.5
    most = np.array([1, sum(machine.power for machine in line.machines), 1, 1, capacity])
    if length < 5 * machine_scale:
        warnings.warn("the run is too short for the slower machine to fail often", stacklevel=2)
        half = most
    elif length < 5 * buffer_scale:
        # Wherever the buffer starts, the output differs by no more than its capacity.
        slack = capacity / (length * _BATCHES)
        half += np.array([slack, slack * line.extra_power, slack, slack, capacity])
    ends = zip(
        np.maximum(mean - half, 0).tolist(), np.minimum(mean + half, most).tolist(), strict=True
    )
    intervals = dict(zip(FIGURES, ends, strict=True))
    return Simulation(
        **dict(zip(FIGURES, mean.tolist(), strict=True)),
        interval=intervals["production_rate"],
        intervals=intervals,
        confidence=confidence,
        settled=length >= 5 * max(machine_scale, buffer_scale),
        events=sum(counts[1:]),
        duration=length * _BATCHES * line.cycle_time,
    )


def _time_scales(rates: list[Pair], e: Pair, capacity: int) -> tuple[float, float, float]:
    """How long the slower machine and the buffer take to forget their state; events a cycle."""
    periods = [1 / failure + 1 / repair for failure, repair in rates]
    variance = sum(2 * up * (1 - up) / sum(pair) for up, pair in zip(e, rates, strict=True))
    buffer_scale = capacity**2 / (math.pi**2 / 2 * variance)  # by diffusion alone
    if drift := abs(e[0] - e[1]):
        buffer_scale = min(buffer_scale, capacity / drift / 5 + 2 * variance / drift**2)
    return max(periods), buffer_scale, sum(2 / period for period in periods)


def _flips(random: Any, failure: float, repair: float, up: bool, length: float) -> Any:
    """When a machine fails or is repaired. Exponential times let each batch draw afresh."""
    means = [1 / failure, 1 / repair] if up else [1 / repair, 1 / failure]
    times = np.zeros(1)
    while times[-1] < length:
        pairs = int(1.05 * (length - times[-1]) / sum(means)) + 10
        spells = random.exponential(means, (pairs, 2)).ravel()
        times = np.append(times, times[-1] + spells.cumsum())
    return times[1 : np.searchsorted(times, length)]


def _run(
    line: Line, flips: list[Any], up: list[bool], level: float, length: float
) -> tuple[list[float], float]:
    """One batch's averages, in the order of `FIGURES`, and the level that it ends at."""
    times = np.sort(np.concatenate([[0.0], *flips]))
    spans = np.diff(times, append=length)
    up1, up2 = ((np.searchsorted(flips[i], times, "right") + up[i]) % 2 for i in (0, 1))
    pushes = (up1 - up2) * spans  # what would enter the buffer, were it neither full nor empty

    capacity, path = float(line.buffers[0]), [level]
    for push in pushes.tolist():
        level += push
        level = 0.0 if level < 0.0 else capacity if level > capacity else level
        path.append(level)
    before, after = np.array(path[:-1]), np.array(path[1:])

    blocked = np.maximum(before + pushes - capacity, 0).sum()
    starved = np.maximum(-(before + pushes), 0).sum()
    working = (up1 * spans).sum() - blocked, (up2 * spans).sum() - starved
    energy = sum(
        machine.power * busy + idle * waiting
        for machine, idle, busy, waiting in zip(
            line.machines, line.idle_powers, working, (blocked, starved), strict=True
        )
    )
    moving = np.abs(after - before)
    stock = (moving * (before + after) / 2 + (spans - moving) * after).sum()
    return [total / length for total in (working[1], energy, blocked, starved, stock)], level
