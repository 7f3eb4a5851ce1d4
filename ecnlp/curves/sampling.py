"""`energy_curve`: choose the rates that a curve needs, and find the least power at each."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array, Point
from ecnlp.curves.curve import EnergyCurve
from ecnlp.errors import InputError, fraction, positive, whole
from ecnlp.kinds import is_exact
from ecnlp.line import Line, checked_line, mean_power
from ecnlp.solution import Status
from ecnlp.solvers import batch, bounds, stopping
from ecnlp.solvers.approximated import Approximation, check_choice, power_of_working
from ecnlp.solvers.problem import problem_of
from ecnlp.solvers.registry import solver_for
from ecnlp.solvers.trials import COARSE, Trials, Unsolved

LOWEST_SHARE = 0.1  # of the highest rate, where a curve starts unless the bounds or the user say
CURVE_RUNS = 5.0  # full runs of a solve, that all of a curve's points may take together
_MIN_TOLERANCE = 1e-7


class _Sample(NamedTuple):
    """An optimum at one rate."""

    rate: float
    power: float
    slope: float
    efficiencies: Point


def energy_curve(
    line: Line,
    lowest: float | None = None,
    highest: float | None = None,
    tolerance: float = 1e-3,
    seed: int = 0,
) -> EnergyCurve:
    """Find the least mean power of a line that never stops, over a range of rates.

    A line with no exact formula gets the optima of its approximation, each of which is simulated
    and placed at the rate that it surely makes.

    Parameters
    ----------
    line
        Any line.
    lowest, highest
        The range, in parts per `line.cycle_time`. By default it ends at the most that the line can
        make. It starts at a tenth of that, or at what the lower bounds make if that is more.
    tolerance
        How far the curve may lie from the true one, as a share of its highest power.
    seed
        Of the simulations.

    Returns
    -------
    EnergyCurve
        Its `rates`, `mean_powers` and `efficiencies`. Call it with a rate to interpolate.

    Examples
    --------
    >>> from ecnlp import Machine
    >>> line = Line([Machine(0.5, power=0.5), Machine(0.5, power=1.0)], buffers=[1])
    >>> curve = energy_curve(line, 0.3, 0.9)
    >>> curve.rates[0], round(curve(0.5), 2)
    (0.3, 0.93)
    """
    checked_line(line)
    lowest = None if lowest is None else positive("lowest", lowest)
    highest = None if highest is None else positive("highest", highest)
    if fraction("tolerance", tolerance) < _MIN_TOLERANCE:
        raise InputError(f"tolerance is {tolerance}; it must be at least {_MIN_TOLERANCE:g}")
    seed = whole("seed", seed, least=0)
    if lowest and highest and lowest >= highest:
        raise InputError(f"lowest is {lowest}; it must be below highest, {highest}")
    if is_exact(line):
        samples = _exact_samples(line, lowest, highest, tolerance)
    else:
        try:
            samples, tolerance = _simulated_samples(line, lowest, highest, tolerance, seed)
        except Unsolved as ending:
            raise InputError(f"there is no curve: {ending.solution.message}") from None
    rates, powers, _, efficiencies = zip(*samples, strict=True)
    return EnergyCurve(line, rates, powers, efficiencies, tolerance)


def _range(
    lowest: float | None, highest: float | None, at_lows: float, top: float
) -> tuple[float, float]:
    """Fill in and check the range, given what the lower and the upper bounds make."""
    for name, rate in (("lowest", lowest), ("highest", highest)):
        if rate and rate > top * (1 + 1e-8):
            raise InputError(f"{name} is {rate}, but the most that the line makes is {top:.10g}")
    highest = min(highest or top, top)
    if lowest is None:
        lowest = max(LOWEST_SHARE * highest, at_lows if at_lows < highest * (1 - 1e-6) else 0.0)
    if lowest >= highest:
        raise InputError(f"lowest is {lowest}; it must be below the line's most, {top:.10g}")
    return lowest, highest


def _exact_samples(
    line: Line, lowest: float | None, highest: float | None, tolerance: float
) -> list[_Sample]:
    problem = stopping.attainable(problem_of(line, 0.5))
    top = float(bounds.highest_rate(problem))
    at_lows = float(problem.formula.flow(*problem.lows).rate) if min(problem.lows) > 0 else 0.0  # type: ignore[type-var]
    lowest, highest = _range(lowest, highest, at_lows, top)

    def solved(rates: list[float]) -> list[_Sample]:
        found = batch.optima(problem._replace(rate=np.array(rates)))
        samples = []
        for k, rate in enumerate(rates):
            if rate >= top:
                point = tuple(map(float, problem.highs))
                samples.append(_Sample(top, mean_power(line, point, top), math.inf, point))
            elif found.is_solved[k]:
                point = float(found.e1[k]), float(found.e2[k])
                power = float(found.mean_power[k])
                samples.append(_Sample(rate, power, float(found.marginal_power[k]), point))
        return samples

    first = solved(np.linspace(lowest, highest, 33).tolist())
    if len(first) < 2 or (first[0].rate, first[-1].rate) != (lowest, highest):
        raise InputError(f"the line cannot be solved at the rates {lowest:g} and {highest:g}")
    allowed = tolerance * first[-1].power
    dense = _refined(first, solved, allowed / 10, narrowest=1e-8 * top)
    return _thinned(dense, 0.85 * allowed)


def _simulated_samples(
    line: Line, lowest: float | None, highest: float | None, tolerance: float, seed: int
) -> tuple[list[_Sample], float]:
    """Return the curve's points, and the tolerance that their runs reached."""
    check_choice(line)
    name, solver = solver_for(line, "auto")
    model = Approximation(name, solver, line)
    trials = Trials(line, seed, None)
    top = model.within_reach(math.inf)

    def solved(targets: list[float]) -> list[_Sample]:
        optima = (model.solve(target, None) for target in targets)
        return [
            _Sample(s.production_rate, s.mean_power, s.marginal_power, s.efficiencies)
            for s in optima
            if s.status == Status.OPTIMAL
        ]

    def target_for(rate: float, beyond: float) -> float:
        """Find a target whose optimum really makes the rate, times `beyond`."""
        target = min(rate * beyond, top)
        for _ in range(2):
            for sample in solved([target]):
                made = trials.run(sample.efficiencies, COARSE).production_rate
                target = min(sample.rate * rate * beyond / made, top)
        return target

    last = target_for(highest, 1.02) if highest else top
    first = target_for(lowest, 0.98) if lowest else LOWEST_SHARE * last
    first = min(max(first, model.lowest), last)
    samples = solved(np.unique(np.linspace(first, last, 5)).tolist())
    if not samples:
        raise InputError("there is no curve: the approximation cannot be solved for this line")
    allowed = tolerance * samples[-1].power
    # A chord misses a smooth curve by half of what `_refined` reckons with.
    samples = _refined(samples, solved, 1.5 * allowed, narrowest=2e-3 * top)

    simulated = []
    errors = []
    for k, sample in enumerate(samples):
        point = sample.efficiencies
        # What an error in the rate is worth in power, by the chord to a neighbour.
        other = samples[k - 1 if k else -1 if len(samples) == 1 else 1]
        rise = (sample.power - other.power) / (sample.rate - other.rate or math.inf)
        typical = samples[-1].power / samples[-1].rate
        price = min(max(rise - power_of_working(line, point), typical / 100), typical)
        wanted = min(allowed / (price * sample.rate), 0.05)
        run = trials.run(point, CURVE_RUNS / len(samples), precision=wanted)
        rate = run.interval[0]
        errors.append(price * (run.production_rate - rate))
        if rate > 0:
            simulated.append(sample._replace(rate=rate, power=mean_power(line, point, rate)))

    useful = _undominated(simulated)
    if not useful:
        raise InputError("there is no curve: its runs are too short to show any rate")
    start, end = _range(
        lowest or min(useful[0].rate, 0.5 * useful[-1].rate), highest, 0, useful[-1].rate
    )
    if lowest is None and len(useful) > 1 and useful[0].rate < end:
        start = useful[0].rate
    reached = max(tolerance, max(errors) / useful[-1].power)
    return _clipped(line, useful, start, end), reached


def _refined(
    samples: list[_Sample],
    solved: Callable[[list[float]], list[_Sample]],
    allowed: float,
    narrowest: float,
) -> list[_Sample]:
    """Halve each cell whose chord may miss the curve by more than is allowed."""
    tried: set[float] = set()
    while True:
        middles = [
            (left.rate + right.rate) / 2
            for left, right in pairwise(samples)
            if right.rate - left.rate > narrowest and _chord_error(left, right) > allowed
        ]
        middles = [rate for rate in middles if rate not in tried]
        if not middles:
            return samples
        tried.update(middles)
        samples = sorted(samples + solved(middles))


def _chord_error(left: _Sample, right: _Sample) -> float:
    """Return the height of the triangle between a chord and the tangents at its ends."""
    width = right.rate - left.rate
    chord = (right.power - left.power) / width
    turn_left = left.slope - chord
    turn_right = min(right.slope, 1e12) - chord
    if turn_left * turn_right < 0:
        height = abs(turn_left * turn_right / (turn_left - turn_right)) * width
    else:  # the curve bends both ways
        height = max(abs(turn_left), abs(turn_right)) * width / 4
    return min(height, abs(right.power - left.power))  # since the curve rises


def _thinned(samples: list[_Sample], allowed: float) -> list[_Sample]:
    """Keep few points, so that the chords stay this close to all the others."""
    rates: Array = np.array([sample.rate for sample in samples])
    powers: Array = np.array([sample.power for sample in samples])
    kept = [0]
    for end in range(2, len(samples)):
        ends = [kept[-1], end]
        between = slice(kept[-1], end)
        chord = np.interp(rates[between], rates[ends], powers[ends])
        if np.abs(chord - powers[between]).max() > allowed:
            kept.append(end - 1)
    return [samples[k] for k in (*kept, -1)]


def _undominated(samples: list[_Sample]) -> list[_Sample]:
    """Drop each point that costs as much as one which makes more."""
    kept: list[_Sample] = []
    for sample in sorted(samples, key=lambda each: (-each.rate, each.power)):
        if not kept or sample.power < kept[-1].power:
            kept.append(sample)
    return kept[::-1]


def _clipped(line: Line, samples: list[_Sample], start: float, end: float) -> list[_Sample]:
    """Cut simulated points to a range. Below the first, its efficiencies serve at its power."""
    if start < samples[0].rate:
        samples = [samples[0]._replace(rate=start), *samples]
    rates, powers, _, efficiencies = zip(*samples, strict=True)
    whole_curve = EnergyCurve(line, rates, powers, efficiencies, math.nan)
    first, last = (
        _Sample(rate, whole_curve(rate), math.nan, whole_curve.efficiencies_at(rate))
        for rate in (start, end)
    )
    return [first, *(sample for sample in samples if start < sample.rate < end), last]
