"""Change one level or one repair time at a time, hungriest machine first, while that pays.

Where the demand is tight, that alone would spend all spare output on the first machine. So output
has a price, which falls from one sweep to the next. It comes from a logarithmic barrier on the
spare output, and so is high only where little is spare.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from ecnlp.arrays import Point
from ecnlp.lines.line import weights
from ecnlp.lines.machine import power_when_idle, power_when_off
from ecnlp.lines.sleep import Sleep, places_before, places_behind
from ecnlp.planning.sleep.runs import Setting, ShortRuns
from ecnlp.simulation.result import Means

# For each sweep: the barrier, as a share of the power, and a level's step, as one of its gap.
SWEEPS = ((0.04, 0.4), (0.01, 0.4), (2e-3, 0.1), (0.0, 0.0))
RUNS_FOR_A_MACHINE = 15  # in each sweep, at most
_CLEARLY_PAYS = 5e-4  # of the power, which each level and each longer repair time must save
_NOISE = 1e-4  # of the power; a smaller gain is no reason to move
_SPARE_STARTS = 0.03  # of max_starts, for what a short run may miss
_LONGER_REPAIRS = (2.0, 1.2)  # the factors by which a repair time is changed
_GAPS_OF_BOTH = (1 / 3, 2 / 3, 1.0)  # as shares of the buffers
_LEAST_SHARE_UP = 0.05

Moves = Callable[[Setting, int], Iterator[Setting]]


class Search:
    """The least `mean_power` of a setting that makes the rate `aim`."""

    def __init__(
        self,
        runs: ShortRuns,
        bounds: tuple[Point, Point],
        aim: float,
        mean_power: Callable[[Means], float],
    ) -> None:
        self.aim = aim
        self._runs = runs
        self._line = runs.line
        self._lows, self._highs = bounds
        self._mean_power = mean_power
        self._step = 0.0
        self._start = Setting(self._highs, (None,) * len(self._highs))
        self._unit = mean_power(runs(self._start))

    def run(self) -> None:
        """Sweep over the machines, once for each price."""
        machines = self._line.machines
        order = sorted(range(len(machines)), key=lambda i: -weights(self._line)[i])
        now = self._start
        for sweep, (barrier, step) in enumerate(SWEEPS, 1):
            self._step = step
            budget = sweep * RUNS_FOR_A_MACHINE * len(machines)
            for moves in (self._both, self._when_blocked, self._when_starved, self._repair_times):
                for i in order:
                    if len(self._runs.known) < budget:
                        now = self._improved(now, i, moves, barrier)

    def best(self) -> Setting | None:
        """Return the best of all the settings tried, or None if none makes the aim."""
        best = min(self._runs.known, key=self._cost)
        return best if self._cost(best) < math.inf else None

    def _improved(self, now: Setting, i: int, moves: Moves, barrier: float) -> Setting:
        while True:
            best = min(moves(now, i), key=lambda each: self._cost(each, barrier), default=now)
            if not self._cost(best, barrier) < self._cost(now, barrier) - _NOISE:
                return now
            now = best

    def _cost(self, setting: Setting, barrier: float = 0.0) -> float:
        """Return the mean power in shares of the start's, with what the barrier and fuss add."""
        found = self._runs(setting)
        limits = (machine.max_starts for machine in self._line.machines)
        starts_too_often = any(
            most is not None and starts > (1 - _SPARE_STARTS) * most
            for starts, most in zip(found.starts, limits, strict=True)
        )
        if starts_too_often or found.rate <= self.aim:
            return math.inf
        rules = [rule for rule in setting.rules if rule]
        changes = sum(
            (rule.wake_below is not None) + (rule.wake_above is not None) for rule in rules
        )
        changes += sum(e < high for e, high in zip(setting.efficiencies, self._highs, strict=True))
        power = self._mean_power(found) / self._unit
        return power + _CLEARLY_PAYS * changes - barrier * math.log(found.rate - self.aim)

    def _both(self, now: Setting, i: int) -> Iterator[Setting]:
        """Try two levels at once where they share a max_starts, which one alone would use up."""
        machine = self._line.machines[i]
        behind = places_behind(self._line, i)
        before = places_before(self._line, i)
        has_limit = machine.startup_time is not None and machine.max_starts is not None
        if has_limit and behind and before and not now.rules[i]:
            for share in _GAPS_OF_BOTH:
                rule = Sleep(behind - math.ceil(share * behind), math.ceil(share * before))
                yield now.with_rule(i, rule)

    def _when_blocked(self, now: Setting, i: int) -> Iterator[Setting]:
        rule = now.rules[i] or Sleep()
        places = places_behind(self._line, i)
        gap = None if rule.wake_below is None else places - rule.wake_below
        for other in self._gaps(i, gap, places, self._runs(now).blocked[i]):
            yield now.with_rule(i, replace(rule, wake_below=other and places - other))

    def _when_starved(self, now: Setting, i: int) -> Iterator[Setting]:
        rule = now.rules[i] or Sleep()
        places = places_before(self._line, i)
        for other in self._gaps(i, rule.wake_above, places, self._runs(now).starved[i]):
            yield now.with_rule(i, replace(rule, wake_above=other))

    def _gaps(self, i: int, gap: int | None, places: int, waiting: float) -> list[int | None]:
        """List what to try for the gap: the parts by which the level moves while it sleeps."""
        machine = self._line.machines[i]
        if gap is not None:
            step = 1 + int(self._step * gap)
            near = {gap - step, gap + step}
            return [None, *sorted({min(max(each, 1), places) for each in near})]
        at_stake = machine.count * waiting * (power_when_idle(machine) - power_when_off(machine))
        if machine.startup_time is None or not places or at_stake < _CLEARLY_PAYS * self._unit:
            return []
        longest = places if machine.max_starts is not None else places - places // 5
        return [*sorted({1, (places + 2) // 3, longest})]

    def _repair_times(self, now: Setting, i: int) -> Iterator[Setting]:
        e = now.efficiencies[i]
        low = min(max(self._lows[i], _LEAST_SHARE_UP), self._highs[i])
        if low == self._highs[i] or not weights(self._line)[i]:
            return
        # A repair that takes next to no time gets nowhere by doubling.
        down = max(1 / e - 1, 0.01)
        longer, finer = _LONGER_REPAIRS
        factors = [longer] if e == self._highs[i] else [longer, finer, 1 / finer, 1 / longer]
        for factor in factors:
            yield now.with_efficiency(i, min(max(1 / (1 + down * factor), low), self._highs[i]))
