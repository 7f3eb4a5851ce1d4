"""`energy_curve`: choose the rates that a curve needs, and find the least power at each."""

import logging
import math
from collections.abc import Container, Sequence
from contextlib import suppress
from itertools import takewhile

import numpy as np

from ecnlp.arrays import Array
from ecnlp.errors import InputError, fraction, positive, whole
from ecnlp.kinds import is_exact, kind_of
from ecnlp.lines.line import Line, checked_line
from ecnlp.lines.operation import AfterDemand, Operation
from ecnlp.lines.sleep import check_flowing, has_startups
from ecnlp.output import progress
from ecnlp.planning import curve_points, stopping
from ecnlp.planning.confirmed import Search
from ecnlp.planning.curve_points import CurvePoint, chord_errors, undominated
from ecnlp.planning.curves.curve import EnergyCurve
from ecnlp.planning.options import Options
from ecnlp.planning.runs import PRECISION, RUN_EVENTS, Runs, Stream, Unsolved
from ecnlp.planning.sleep.search import SWEEPS, Sweep
from ecnlp.planning.sleep.solving import SleepPlanner
from ecnlp.simulation.result import Simulation
from ecnlp.solvers.approximated import Approximation, check_choice, has_a_choice, power_of_working
from ecnlp.solvers.driver import solve_unconfirmed
from ecnlp.solvers.problem import problem_of
from ecnlp.solvers.protocol import BREAKDOWNS
from ecnlp.solvers.registry import solver_for
from ecnlp.solvers.solution import Solution

# The rates that get a search, as shares of the way down from the top, where the curve bends most.
_SEARCHED = (0.0, 0.03, 0.08, 0.17, 0.32, 0.6, 1.0)
_BELOW_THE_TOP = 0.992  # of the most that the line makes; no higher rate gets a search
_WIDE_STEP = 0.15  # from one rate to the next, relatively, after which a search takes every sweep
# Below this share of the top, long repairs make a run noisy. It then aims at this precision, within
# so many events.
_LOW_RATE = 0.7
_LOW_PRECISION = 3e-3
_LOW_EVENTS = 1.3e8
_FAR_BEYOND = 7e-3
_MOST_HALVINGS = 6
_STEEP_FROM = 0.95  # of the top; a curve with sleep may end anywhere above this
_MOST_FURTHER_POINTS = 4
_WORTH_A_POINT = 4e-3  # of the power, by which it must lie below a chord

_log = logging.getLogger("ecnlp")


class SleepingPoints:
    """Finds points from the highest rate down, so that each search starts from the one before."""

    def __init__(self, line: Line, options: Options) -> None:
        self._line = line
        self._planner = SleepPlanner(line, options)
        self._runs = self._planner.runs
        precision = max(self._runs.precision, _LOW_PRECISION)
        self._longer_runs = Runs(line, options.seed, precision, _LOW_EVENTS)
        self._most = self._planner.short(self._planner.start).rate
        self._points: dict[Operation, CurvePoint | None] = {}
        self._searched: set[float] = set()
        self._confirm(self._planner.start.while_running())
        (top,) = self._points.values()
        assert top
        self.top = top

    def between(
        self, start: float, end: float, asked: Container[object], tolerance: float
    ) -> list[CurvePoint]:
        """Return confirmed points by rising rate, with the top among them unless it is beaten.

        A rate that the user has `asked` for gets a point just above it. The others stand where
        their searches land.
        """
        highest = max(min(end, _BELOW_THE_TOP * self.top.rate), start)
        rates = np.unique(np.interp(_SEARCHED, (0, 1), (highest, start)))[::-1].tolist()
        for number, rate in enumerate(rates):
            _log.info("point %d of %d", number + 1, len(rates))
            is_near = number > 0 and rate >= (1 - _WIDE_STEP) * rates[number - 1]
            self._search(
                rate, SWEEPS[1:] if is_near else SWEEPS, rate in asked, is_first=number == 0
            )
        for _ in range(_MOST_FURTHER_POINTS):
            if further := self._furthest_below_a_chord(start, end):
                self._confirm(further)
        for _ in range(_MOST_HALVINGS):
            if rate := self._middle_of_the_roughest(start, end, tolerance):
                self._search(rate, SWEEPS, is_asked=False)
        return self._curve()

    def _search(
        self, rate: float, sweeps: Sequence[Sweep], is_asked: bool, is_first: bool = False
    ) -> None:
        """Add a point near a rate, unless none can be confirmed there."""
        planner = self._planner
        self._searched.add(rate)
        if rate < _LOW_RATE * self.top.rate:
            planner.runs = self._longer_runs
            planner.precision = max(planner.precision, planner.runs.precision)
        with suppress(Unsolved):
            planner.aim_at(rate, self._awake(rate))
            if is_first:
                planner.search.run(AfterDemand.RUNS_ON)
            else:
                planner.search.refine(AfterDemand.RUNS_ON, sweeps)
            best = planner.search.best()
            if best is None or best.while_running() in self._points:
                return
            if is_asked:
                self._reach(rate)
            else:
                self._confirm(best.while_running())

    def _middle_of_the_roughest(self, start: float, end: float, tolerance: float) -> float | None:
        """Return where one more point would help most, or None if no chord is too far off."""
        points = self._curve()
        rates = np.array([point.rate for point in points])
        middles = (rates[:-1] + rates[1:]) / 2
        is_open = (start < middles) & (middles < min(end, _STEEP_FROM * self.top.rate))
        errors = chord_errors(points) * is_open * ~np.isin(middles, list(self._searched))
        power = np.interp(min(end, _STEEP_FROM * rates[-1]), rates, [each.power for each in points])
        is_rough = errors.max(initial=0) > max(tolerance, _LOW_PRECISION) * power
        return float(middles[errors.argmax()]) if is_rough else None

    def _reach(self, rate: float) -> None:
        """Confirm a rate. If the short runs have led far beyond it, correct them and try again."""
        planner = self._planner
        operation, run = planner.confirmed()
        self._add(operation, run)
        if run.production_rate > (1 + _FAR_BEYOND) * rate:
            planner.short.calibrate(operation, run.production_rate, run.mean_power)
            planner.search.refine(AfterDemand.RUNS_ON, SWEEPS[-1:])
            if planner.search.best() != operation:
                self._add(*planner.confirmed())

    def _awake(self, rate: float) -> Solution | None:
        return solve_unconfirmed(self._line, rate, "auto") if has_a_choice(self._line) else None

    def _furthest_below_a_chord(self, start: float, end: float) -> Operation | None:
        """Choose among all that the searches have tried, by the short runs' values."""
        short = self._planner.short
        corners = [Operation(point.efficiencies, point.rules) for point in self._curve()]
        rates, powers = np.array(sorted(short(corner)[:2] for corner in corners)).T

        def gain(operation: Operation) -> float:
            rate, power = short(operation)[:2]
            is_wanted = start < rate < end and operation not in self._points
            return 1 - power / np.interp(rate, rates, powers) if is_wanted and power else 0.0

        best = max(self._planner.search.tried(), key=gain)
        return best if gain(best) > _WORTH_A_POINT else None

    def _confirm(self, operation: Operation) -> None:
        """Run an operation on fresh random numbers. It is left out if it starts too often."""
        is_low = self._planner.short(operation).rate < _LOW_RATE * self._most
        runs = self._longer_runs if is_low else self._runs
        attempt = next(runs.confirming(Stream.CONFIRM_POINT, 0.0, lambda: operation))
        self._points[operation] = None
        if attempt.confirms:
            self._add(operation, attempt.run)

    def _add(self, operation: Operation, run: Simulation) -> None:
        low, high = run.interval
        point = CurvePoint(low, run.mean_power, operation.efficiencies, high - low)
        self._points[operation.while_running()] = point._replace(rules=operation.rules)

    def _curve(self) -> list[CurvePoint]:
        return undominated([point for point in self._points.values() if point])


LOWEST_SHARE = 0.1  # of the highest rate, where a curve starts unless the bounds or the user say
_MIN_TOLERANCE = 1e-7
_NARROWEST = 1e-8  # of the highest rate; a solve does not tell rates apart that are closer
_UPRIGHT = 1e-7  # likewise; so much of an exact curve's end may be left out
_MOST_EXACT_POINTS = 100_000
_MOST_SIMULATED_POINTS = 16  # beyond the first
# Of the range. A wide chord can hide the turn near the top, and efficiencies bend even where the
# power is straight.
_FIRST_SHARES = (0.0, 0.2, 0.4, 0.6, 0.8, 0.93, 1.0)
_EVENTS_FOR_A_RUN = RUN_EVENTS / 3
_ROUGHEST_RUN = 0.005  # as a precision; a rougher one would save no time
_STEEP_END = 0.01  # of the most that a line makes, which a simulated curve may leave out


def energy_curve(
    line: Line,
    lowest: float | None = None,
    highest: float | None = None,
    tolerance: float = 1e-3,
    seed: int = 0,
    *,
    may_sleep: bool = False,
) -> EnergyCurve:
    """Find the least mean power of a line that never stops, over a range of rates.

    A line with no exact formula gets optima that simulation has corrected, as in `solve`. Each
    stands at the rate that it surely makes.

    Parameters
    ----------
    line
        Any line.
    lowest, highest
        The range, in parts per `line.cycle_time`. By default it ends at the most that the line can
        make, or up to 1% before that if a simulated curve is too steep there. It starts at a tenth
        of that, or at what the lower bounds make if that is more.
    tolerance
        How far the curve may lie from the true one, as a share of its highest power. A
        simulated curve states a larger one if its runs do not reach that.
    seed
        Of the simulations.
    may_sleep
        Whether machines with a `startup_time` may sleep while they wait. Each point then has its
        rules, which are found and confirmed as in `solve`. That takes about as long as six such
        solves, and shows its progress on standard error. The curve ends up to 5% below the most
        that the line makes, and so perhaps below `highest`, where it would miss its tolerance.

    Returns
    -------
    EnergyCurve
        Its `rates`, `mean_powers`, `efficiencies` and `sleep`. Call it with a rate to interpolate.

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
    if may_sleep:
        check_flowing(line)
    try:
        if may_sleep and has_startups(line):
            with progress.working("finding the curve"):
                return _sleeping_curve(line, lowest, highest, tolerance, seed)
        if is_exact(line):
            return _exact_curve(line, lowest, highest, tolerance)
        return _simulated_curve(line, lowest, highest, tolerance, seed)
    except Unsolved as ending:
        raise InputError(f"there is no curve: {ending.solution.message}") from None
    except InputError:
        raise
    except BREAKDOWNS as error:
        raise InputError(f"there is no curve: {error}") from None


def _exact_curve(
    line: Line, lowest: float | None, highest: float | None, tolerance: float
) -> EnergyCurve:
    source = curve_points.exact_points(stopping.attainable(problem_of(line, 0.5)))
    (top,) = source([math.inf])
    start, end = _range(lowest, highest, top)
    first = list(source(np.linspace(start, end, 33).tolist()))
    if (
        not first
        or first[-1].rate < end
        or (first[0].rate > start and not _at_lows(line, first[0]))
    ):
        raise InputError(f"the line cannot be solved at the rates {start:g} and {end:g}")
    allowed = tolerance * first[-1].power

    def is_rough(points: list[CurvePoint]) -> Array:
        widths = np.diff([point.rate for point in points])
        return (chord_errors(points) > allowed / 10) & (widths > _NARROWEST * top.rate)

    # Many points show the curve closely, and few of them then keep the tolerance.
    dense = curve_points.sampled(source, first, is_rough, _MOST_EXACT_POINTS)
    errors = chord_errors(dense)
    # Behind a large buffer, a machine's last bit of efficiency adds power and no rate at all.
    while len(dense) > 2 and errors[-1] > allowed / 10 and dense[-2].rate > (1 - _UPRIGHT) * end:
        dense = dense[:-1]
        errors = errors[:-1]
    if highest is None:
        end = dense[-1].rate
    reached = max(tolerance, (0.85 * allowed + errors.max(initial=0)) / dense[-1].power)
    return _clipped(line, _thinned(dense, 0.85 * allowed), lowest, start, end, reached)


def _simulated_curve(
    line: Line, lowest: float | None, highest: float | None, tolerance: float, seed: int
) -> EnergyCurve:
    check_choice(line)
    precision = _precision_for(tolerance)
    runs = Runs(line, seed, precision, _EVENTS_FOR_A_RUN)
    search = Search(Approximation(*solver_for(line, "auto"), line), 0.0, runs)
    source = curve_points.simulated_points(search, with_gradient=True)
    (top,) = source([math.inf])
    start, end = _range(lowest, highest, top)
    # A search lands within a few times its precision of its rate, so the ends reach beyond.
    beyond = 8 * max(precision, top.doubt / top.rate / 2)
    ends = start * (1 - beyond), min(end * (1 + beyond), top.rate)
    rates = np.interp(_FIRST_SHARES, (0, 1), ends)
    first = list(source([rate for rate in rates.tolist() if rate < top.rate]))
    if not first or first[-1].rate < end:
        first.append(top)
    allowed = tolerance * first[-1].power

    def is_rough(points: list[CurvePoint]) -> Array:
        return chord_errors(points) > np.maximum(0.7 * allowed, _noise(line, points) / 2)

    points = curve_points.sampled(source, first, is_rough, _MOST_SIMULATED_POINTS)
    errors = chord_errors(points) + _noise(line, points)
    if highest is None:
        steep_from = max((1 - _STEEP_END) * top.rate, start)
        while len(points) > 2 and points[-2].rate > steep_from and errors[-1] > allowed:
            points = points[:-1]
            errors = errors[:-1]
        end = points[-1].rate
    if points[0].rate > start and not _at_lows(line, points[0]) and lowest is not None:
        # Nothing is known below the first point, but that the power falls towards 0.
        errors = np.append(errors, points[0].power * (1 - start / points[0].rate))
    most = float(np.interp(end, *np.array([point[:2] for point in points]).T))
    reached = max(tolerance, float(errors.max(initial=0)) / most)
    return _clipped(line, points, lowest, start, end, reached)


def _sleeping_curve(
    line: Line, lowest: float | None, highest: float | None, tolerance: float, seed: int
) -> EnergyCurve:
    precision = _precision_for(tolerance)
    options = Options(seed=seed, precision=precision if precision > PRECISION else None)
    source = SleepingPoints(line, options)
    start, end = _range(lowest, highest, source.top)
    found = source.between(start, end, (lowest, highest), tolerance)
    # A setting that makes more than an end of the range also serves at that end.
    last = next((point for point in found if point.rate >= end), found[-1])
    inner = [point for point in found if (lowest or 0) <= point.rate < min(end, last.rate)]
    points = [*inner, last._replace(rate=end)]
    if points[0].rate > start and (lowest is not None or len(points) == 1):
        points.insert(0, points[0]._replace(rate=start))
    errors = chord_errors(points) + _noise(line, points)
    # Near the top the curve is so steep that a run's doubt in the rate is worth much of the power.
    is_steep = np.array([point.rate for point in points[1:]]) > _STEEP_FROM * source.top.rate
    is_steep[:1] = False
    allowed = max(1.5 * tolerance * points[-1].power, errors[~is_steep].max(initial=0))
    kept = len(list(takewhile(lambda error: error <= allowed, errors)))
    reached = errors[:kept].max(initial=0) / (points[kept].power or 1.0)
    return _curve(line, points[: kept + 1], max(tolerance, reached))


def _precision_for(tolerance: float) -> float:
    return min(max(tolerance / 3, PRECISION), _ROUGHEST_RUN)


def _range(lowest: float | None, highest: float | None, top: CurvePoint) -> tuple[float, float]:
    """Fill in and check the range, given what the upper bounds make."""
    most = top.rate + top.doubt
    shown = f"about {top.rate + top.doubt / 2:.4g}" if top.doubt else f"{most:.10g}"
    if highest and highest > most * (1 + _NARROWEST):
        raise InputError(f"highest is {highest}, but the most that the line makes is {shown}")
    end = min(highest or top.rate, most)
    if lowest and lowest >= end:
        raise InputError(f"lowest is {lowest}, but the most that the line makes is {shown}")
    return lowest or LOWEST_SHARE * end, end


def _at_lows(line: Line, point: CurvePoint) -> bool:
    return point.efficiencies == kind_of(line).bounds(line)[0]


def _noise(line: Line, points: list[CurvePoint]) -> Array:
    """Return, for each segment, the power that the doubt in its simulated rates is worth."""
    rates, powers, efficiencies, doubts, *_ = zip(*points, strict=True)
    working = np.array([power_of_working(line, point) for point in efficiencies[1:]])
    multipliers = np.maximum(np.diff(powers) / np.diff(rates) - working, 0)
    return np.minimum(multipliers * np.maximum(doubts[:-1], doubts[1:]), np.diff(powers))


def _thinned(points: list[CurvePoint], allowed: float) -> list[CurvePoint]:
    """Keep few points, so that the chords stay this close to all the others."""
    rates: Array = np.array([point.rate for point in points])
    powers: Array = np.array([point.power for point in points])
    kept = [0]
    for end in range(2, len(points)):
        ends = [kept[-1], end]
        between = slice(kept[-1], end)
        chord = np.interp(rates[between], rates[ends], powers[ends])
        if np.abs(chord - powers[between]).max() > allowed:
            kept.append(end - 1)
    return [points[k] for k in sorted({*kept, len(points) - 1})]


def _clipped(
    line: Line,
    points: list[CurvePoint],
    lowest: float | None,
    start: float,
    end: float,
    tolerance: float,
) -> EnergyCurve:
    """Cut the points to a range. Beyond the outermost ones, their efficiencies and power serve."""
    if lowest is None and points[0].rate < end * (1 - 1e-6):
        start = max(start, points[0].rate)
    below = [points[0]._replace(rate=start)] if start < points[0].rate else []
    above = [points[-1]._replace(rate=end)] if end > points[-1].rate else []
    whole_curve = _curve(line, [*below, *points, *above], tolerance)
    first, last = (
        CurvePoint(rate, whole_curve(rate), whole_curve.efficiencies_at(rate))
        for rate in (start, end)
    )
    return _curve(line, [first, *(p for p in points if start < p.rate < end), last], tolerance)


def _curve(line: Line, points: list[CurvePoint], tolerance: float) -> EnergyCurve:
    rates, powers, efficiencies, *_ = zip(*points, strict=True)
    rules = tuple(point.rules for point in points)
    return EnergyCurve(line, rates, powers, efficiencies, float(tolerance), rules)
