"""The changes that the search tries, each for a group of machines at once.

A rule is described by its gaps: the parts by which a level moves while the machine sleeps.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from ecnlp.arrays import Point
from ecnlp.lines.line import weights
from ecnlp.lines.machine import power_when_idle, power_when_off, power_when_starting
from ecnlp.lines.operation import Operation
from ecnlp.lines.sleep import Sleep, places_downstream, places_upstream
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
