"""Search for rules and repair times on the simulator, by coordinate descent.

It starts from the best of some rules of thumb, given to all machines at once. Then it changes one
level or one repair time at a time, while that pays. A long line's machines change in groups.

The demand is kept by the exponential method of multipliers. With the spare output s as a share of
the aim, a sweep minimises

    power + (λ / k) exp(-k s).

So output has the price λ exp(-k s), which is the next sweep's λ. The first machine then cannot
spend all spare output, and one change may fall short of the aim until another makes up for it. The
stiffness k rises from sweep to sweep, and the last keeps to the aim itself.
"""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Point
from ecnlp.lines.line import weights
from ecnlp.lines.machine import power_when_idle, power_when_off, power_when_starting
from ecnlp.lines.operation import AfterDemand, Operation, power_of
from ecnlp.lines.sleep import Sleep, keeps_to_max_starts, places_downstream, places_upstream
from ecnlp.planning.runs import ShortRuns
from ecnlp.simulation.relaxation import SLEEP_CYCLES

CLEARLY_PAYS = 2e-3  # of a station's idle power, which each level and each longer repair must save
SPARE_STARTS = 0.03  # of max_starts, for what a short run may miss
_LONGER_REPAIRS = (2.0, 1.2)  # the factors by which a repair time is changed
_LEAST_SHARE_UP = 0.05
# Gaps as shares of the buffers. The least is one part.
_FIRST_GAPS = (0.0, 1 / 3, 0.85)
_GAPS_OF_BOTH = (1 / 3, 2 / 3, 1.0)
_RULES_OF_THUMB = (0.0, 0.2, 0.5)

Group = Sequence[int]


class _Gaps(NamedTuple):
    """One station's rule. A gap of 0 is no level."""

    blocked: int = 0
    starved: int = 0


class Moves:
    """Each public method yields the operations that one kind of change leads to."""

    def __init__(self, runs: ShortRuns, lows: Point, highs: Point, rate: float) -> None:
        self.step = 0.0  # by which a gap changes, as a share of itself
        self._runs = runs
        self._line = line = runs.line
        self._lows = lows
        self._highs = highs
        self._weights = weights(line)
        self._places = [
            _Gaps(places_downstream(line, i), places_upstream(line, i))
            if machine.startup_time is not None
            else _Gaps()
            for i, machine in enumerate(line.machines)
        ]
        self._widest = max(int(rate * runs.cycles / SLEEP_CYCLES / 2), 1)  # that a run can judge
        self.least_gains = [CLEARLY_PAYS * m.count * power_when_idle(m) for m in line.machines]

    def rules_of_thumb(self, now: Operation) -> Iterator[Operation]:
        """Give every machine the same rule, in shares of its buffers."""
        everyone = range(len(self._places))
        pairs = [*((share, share) for share in _RULES_OF_THUMB)]
        pairs += [*product(_RULES_OF_THUMB[:2], [None]), *product([None], _RULES_OF_THUMB[:2])]
        for shares in pairs:
            yield self._with_gaps(now, {i: self._in_shares(i, shares) for i in everyone})

    def both_levels(self, now: Operation, group: Group) -> Iterator[Operation]:
        """Try two levels at once where they share a max_starts, which one alone would use up."""
        limited = [i for i in group if self._line.machines[i].max_starts is not None]
        chosen = [i for i in limited if all(self._places[i]) and not now.rule(i)]
        for share in _GAPS_OF_BOTH if chosen else ():
            yield self._with_gaps(now, {i: self._in_shares(i, (share, share)) for i in chosen})

    def when_blocked(self, now: Operation, group: Group) -> Iterator[Operation]:
        """Add, change or drop `wake_below`."""
        return self._one_level(now, group, "blocked")

    def when_starved(self, now: Operation, group: Group) -> Iterator[Operation]:
        """Add, change or drop `wake_above`."""
        return self._one_level(now, group, "starved")

    def repair_times(self, now: Operation, group: Group) -> Iterator[Operation]:
        """Lengthen or shorten the repairs."""
        longer, finer = _LONGER_REPAIRS
        is_fastest = all(now.efficiencies[i] == self._highs[i] for i in group)
        for factor in (longer, finer) if is_fastest else (longer, finer, 1 / finer, 1 / longer):
            yield self.with_repairs(now, group, factor)

    def with_repairs(self, now: Operation, group: Group, factor: float) -> Operation:
        """Multiply the repair times of those machines that save by being down."""
        point = list(now.efficiencies)
        for i in (i for i in group if self._weights[i]):
            low = min(max(self._lows[i], _LEAST_SHARE_UP), self._highs[i])
            # A repair that takes next to no time gets nowhere by doubling.
            down = max(1 / point[i] - 1, 0.01 if factor > 1 else 0.0)
            point[i] = min(max(1 / (1 + down * factor), low), self._highs[i])
        return now._replace(efficiencies=tuple(point))

    def _one_level(self, now: Operation, group: Group, side: str) -> Iterator[Operation]:
        gaps = {i: self._gaps(now, i) for i in group}
        waiting = getattr(self._runs(now), side)

        def changed(machines: Group, gap_of: Callable[[int], int]) -> Operation:
            new = {i: gaps[i]._replace(**{side: gap_of(i)}) for i in machines}
            return self._with_gaps(now, new)

        def stepped(i: int, sign: int) -> int:
            gap = getattr(gaps[i], side)
            gap += sign * (1 + int(self.step * gap))
            return min(max(gap, 1), getattr(self._places[i], side), self._widest)

        if having := [i for i in group if getattr(gaps[i], side)]:
            yield changed(having, lambda _: 0)
            yield changed(having, lambda i: stepped(i, -1))
            yield changed(having, lambda i: stepped(i, 1))
        lacking = [
            i
            for i in group
            if i not in having
            and getattr(self._places[i], side)
            and self._gain(i, waiting[i], 0.0) > self.least_gains[i]
        ]
        for share in _FIRST_GAPS if lacking else ():
            first = {i: getattr(self._in_shares(i, (share, share)), side) for i in lacking}
            yield changed(lacking, first.__getitem__)

    def _gaps(self, now: Operation, i: int) -> _Gaps:
        rule = now.rule(i) or Sleep()
        blocked = 0 if rule.wake_below is None else self._places[i].blocked - rule.wake_below
        return _Gaps(blocked, rule.wake_above or 0)

    def _in_shares(self, i: int, shares: tuple[float | None, float | None]) -> _Gaps:
        gaps = (
            0 if share is None else min(max(math.ceil(share * places), 1), places, self._widest)
            for share, places in zip(shares, self._places[i], strict=True)
        )
        return _Gaps(*gaps)

    def _with_gaps(self, now: Operation, gaps: dict[int, _Gaps]) -> Operation:
        """Set these rules. Then widen the gaps that cause too many starts.

        Where several change at once, the run shows each machine's own gain, and a rule that does
        not pay for itself is dropped.
        """
        operation = self._ruled(now, gaps)
        found = self._runs(operation)
        mended = {}
        for i in (i for i in gaps if any(gaps[i])):
            limit = self._line.machines[i].max_starts
            gain = self._gain(i, found.asleep[i], found.starting[i])
            if limit == 0 or (len(gaps) > 1 and gain < self.least_gains[i]):
                mended[i] = _Gaps()
            elif limit and (excess := found.starts[i] / ((1 - SPARE_STARTS) * limit)) > 1:
                pairs = zip(gaps[i], self._places[i], strict=True)
                wider = (min(math.ceil(gap * excess), most, self._widest) for gap, most in pairs)
                mended[i] = _Gaps(*wider)
        if not mended:
            return operation
        operation = self._ruled(operation, mended)
        if len(gaps) == 1:
            return operation
        starts = self._runs(operation).starts
        limits = {i: self._line.machines[i].max_starts for i in gaps}
        over = [i for i, most in limits.items() if most and starts[i] > (1 - SPARE_STARTS) * most]
        return self._ruled(operation, dict.fromkeys(over, _Gaps()))

    def _ruled(self, now: Operation, gaps: dict[int, _Gaps]) -> Operation:
        rules = list(now.rules or [None] * len(self._places))
        for i, (blocked, starved) in gaps.items():
            below = self._places[i].blocked - blocked if blocked else None
            rules[i] = Sleep(below, starved or None) if blocked or starved else None
        return now._replace(rules=tuple(rules) if any(rules) else ())

    def _gain(self, i: int, asleep: float, starting: float) -> float:
        """Return what a station saves against idling, with these shares of its time."""
        machine = self._line.machines[i]
        idle = power_when_idle(machine)
        saved = asleep * (idle - power_when_off(machine))
        return machine.count * (saved - starting * (power_when_starting(machine) - idle))


class Sweep(NamedTuple):
    """One pass over the machines."""

    stiffness: float
    step: float  # of a level, as a share of its gap


class _Penalty(NamedTuple):
    multiplier: float
    stiffness: float

    def at(self, spare: float) -> float:
        if self.stiffness == math.inf:
            return 0.0 if spare > 0 else math.inf
        return self.multiplier / self.stiffness * math.exp(min(-self.stiffness * spare, 50))


SWEEPS = (Sweep(5, 0.6), Sweep(12, 0.4), Sweep(60, 0.1), Sweep(math.inf, 0.0))
_STRICT = _Penalty(0.0, math.inf)
_MOST_CHANGE = 3.0  # of the multiplier after a sweep, as a logarithm
MOST_GROUPS = 12
RUNS_FOR_A_GROUP = 15  # in each sweep, at most
_HALVINGS = 5
_NO_SPARE = 2e-3  # of the aim
_NOISE = 1e-4  # of the power; a smaller gain is no reason to move

_log = logging.getLogger("ecnlp")


class SleepSearch:
    """Looks for the operation that makes the rate `aim` with the least mean power.

    It remembers all that it has tried, so a search for another aim goes on from there. `start` has
    the upper bounds on efficiency, and no rules.
    """

    def __init__(self, runs: ShortRuns, start: Operation, lows: Point) -> None:
        self.demand = math.nan
        self.aim = math.nan  # a little above the demand, so that a run can confirm that
        self._runs = runs
        self._line = runs.line
        self._start = start
        self._moves = Moves(runs, lows, start.efficiencies, runs(start).rate)
        self._groups = _groups(runs, start)
        self._unit = runs(start).power or 1.0  # a line may draw nothing
        self._charges: dict[Operation, float] = {}
        self._multiplier = 1.0
        self._searched: set[AfterDemand] = set()

    def try_rules_of_thumb(self, point: Point) -> None:
        """Try these efficiencies with no rules, and with each rule of thumb."""
        bare = Operation(point)
        self._runs(bare)
        for number, operation in enumerate(self._moves.rules_of_thumb(bare), 1):
            _log.info("trying rule of thumb %d", number)
            self._runs(operation)

    def run(self, after_demand: AfterDemand) -> None:
        """Search for a line that ends its demand so.

        A rule of thumb may lead to a poor local optimum, so one sweep starts with no rules.
        """
        self._multiplier = 1.0  # as if the power were in proportion to the output
        if not self._searched:
            self._sweep(self._start._replace(after_demand=after_demand), SWEEPS[0])
        self.refine(after_demand, SWEEPS)

    def refine(self, after_demand: AfterDemand, sweeps: Iterable[Sweep]) -> None:
        """Make each sweep from the best operation so far."""
        self._searched.add(after_demand)
        for sweep in sweeps:
            penalty = _Penalty(self._multiplier, sweep.stiffness)
            now = self._least(self._with_each([after_demand]), penalty)
            if now is None:
                return
            now = self._sweep(now, sweep)
            if sweep.stiffness < math.inf:
                change = -sweep.stiffness * self._spare(now)
                self._multiplier *= math.exp(min(max(change, -_MOST_CHANGE), _MOST_CHANGE))
            elif after_demand is AfterDemand.RUNS_ON:
                self._spend_spare_output(now)

    def best(self) -> Operation | None:
        """Return the best of all the operations tried, or None if none makes the aim."""
        choices = [each for each in AfterDemand if each in self._searched]
        return self._least(self._with_each(choices), _STRICT)

    def _sweep(self, now: Operation, sweep: Sweep) -> Operation:
        moves = self._moves
        moves.step = sweep.step
        penalty = _Penalty(self._multiplier, sweep.stiffness)
        budget = len(self._runs.known) + RUNS_FOR_A_GROUP * len(self._groups)
        for kind in (moves.both_levels, moves.when_blocked, moves.when_starved, moves.repair_times):
            for group in self._groups:
                while len(self._runs.known) < budget:
                    _log.info("searching for rules: %d runs", len(self._runs.known))
                    best = self._least(kind(now, group), penalty) or now
                    if not self._cost(best, penalty) < self._cost(now, penalty) - _NOISE:
                        break
                    now = best
        return now

    def _spend_spare_output(self, now: Operation) -> None:
        """Bisect, for each group, for the longer repairs that just reach the aim."""
        for group in self._groups:
            enough = 1.0
            too_long = 2.0
            for _ in range(_HALVINGS):
                if self._spare(self._moves.with_repairs(now, group, enough)) < _NO_SPARE:
                    break
                middle = (enough + too_long) / 2
                if self._spare(self._moves.with_repairs(now, group, middle)) > 0:
                    enough = middle
                else:
                    too_long = middle

    def tried(self) -> list[Operation]:
        """List the operations so far that keep to every max_starts."""
        return [each for each in self._runs.known if self._charge(each) < math.inf]

    def _with_each(self, choices: list[AfterDemand]) -> Iterator[Operation]:
        for after_demand in choices:
            for each in self.tried():
                yield each._replace(after_demand=after_demand, period=self._start.period)

    def _least(self, operations: Iterable[Operation], penalty: _Penalty) -> Operation | None:
        costs = {operation: self._cost(operation, penalty) for operation in operations}
        allowed = (each for each in costs if costs[each] < math.inf)
        return min(allowed, key=costs.__getitem__, default=None)

    def _spare(self, operation: Operation) -> float:
        return self._runs(operation).rate / self.aim - 1

    def _cost(self, operation: Operation, penalty: _Penalty) -> float:
        """Return the normalised power, with a charge for each changed setting and the penalty."""
        found = self._runs(operation)
        power = power_of(self._line, operation, self.demand, found.rate, found.power).mean
        charge = self._charge(operation.while_running())
        return (power + charge) / self._unit + penalty.at(found.rate / self.aim - 1)

    def _charge(self, operation: Operation) -> float:
        """Return the power that the changed settings must save, or infinity for too many starts."""
        if operation not in self._charges:
            changes = np.less(operation.efficiencies, self._start.efficiencies).astype(float)
            for i, rule in enumerate(operation.rules):
                if rule:
                    changes[i] += (rule.wake_below is not None) + (rule.wake_above is not None)
            keeps = keeps_to_max_starts(self._line, self._runs(operation).starts, SPARE_STARTS)
            self._charges[operation] = changes @ self._moves.least_gains if keeps else math.inf
        return self._charges[operation]


def _groups(runs: ShortRuns, start: Operation) -> list[list[int]]:
    """Group the stations by what their waiting draws, the most first."""
    found = runs(start)
    spared = [m.count * (power_when_idle(m) - power_when_off(m)) for m in runs.line.machines]
    order = np.argsort(-np.add(found.blocked, found.starved) * spared, kind="stable")
    return [group.tolist() for group in np.array_split(order, min(len(order), MOST_GROUPS))]
