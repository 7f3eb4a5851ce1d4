"""Change one level or one repair time at a time, hungriest machine first, while that pays.

Where the demand is tight, that alone would spend all spare output on the first machine. So the
objective has a logarithmic barrier on the spare output, whose weight falls from sweep to sweep.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from ecnlp.arrays import Point
from ecnlp.lines.line import weights
from ecnlp.lines.machine import power_when_idle, power_when_off
from ecnlp.lines.operation import AfterDemand, Operation, power_of
from ecnlp.lines.sleep import Sleep, keeps_to_max_starts, places_downstream, places_upstream
from ecnlp.planning.runs import ShortRuns

# For each sweep: the barrier, as a share of the power, and a level's step, as one of its gap.
SWEEPS = ((0.04, 0.4), (0.01, 0.4), (2e-3, 0.1), (0.0, 0.0))
RUNS_FOR_A_MACHINE = 15  # in each sweep, at most
_CLEARLY_PAYS = 5e-4  # of the power, which each level and each longer repair time must save
_NOISE = 1e-4  # of the power; a smaller gain is no reason to move
_SPARE_STARTS = 0.03  # of max_starts, for what a short run may miss
_LONGER_REPAIRS = (2.0, 1.2)  # the factors by which a repair time is changed
_GAPS_OF_BOTH = (1 / 3, 2 / 3, 1.0)  # as shares of the buffers
_LEAST_SHARE_UP = 0.05

Moves = Callable[[Operation, int], Iterator[Operation]]


class SleepSearch:
    """Looks for the operation that makes the rate `aim` with the least mean power.

    It starts from the upper bounds on efficiency, with no rules.
    """

    def __init__(
        self, runs: ShortRuns, start: Operation, lows: Point, demand: float, aim: float
    ) -> None:
        self.aim = aim
        self._runs = runs
        self._line = runs.line
        self._demand = demand
        self._lows = lows
        self._highs = start.efficiencies
        self._step = 0.0
        self._start = start
        self._unit = 1.0  # of power
        self._searched: list[AfterDemand] = []

    def run(self, after_demand: AfterDemand) -> None:
        """Sweep over the machines, once for each barrier, for a line that ends its demand so."""
        machines = self._line.machines
        order = sorted(range(len(machines)), key=lambda i: -weights(self._line)[i])
        now = self._start._replace(after_demand=after_demand)
        self._unit = self._mean_power(now) or 1.0  # a line may draw nothing
        self._searched.append(after_demand)
        spent = len(self._runs.known) - 1
        for sweep, (barrier, step) in enumerate(SWEEPS, 1):
            self._step = step
            budget = spent + sweep * RUNS_FOR_A_MACHINE * len(machines)
            for moves in (self._both, self._when_blocked, self._when_starved, self._repair_times):
                for i in order:
                    if len(self._runs.known) < budget:
                        now = self._improved(now, i, moves, barrier)

    def best(self) -> Operation | None:
        """Return the best of all the operations tried, or None if none makes the aim."""
        tried = (
            each._replace(after_demand=after_demand, period=self._start.period)
            for after_demand in self._searched
            for each in self._runs.known
        )
        feasible = [each for each in tried if self._cost(each) < math.inf]
        return min(feasible, key=self._cost, default=None)

    def _improved(self, now: Operation, i: int, moves: Moves, barrier: float) -> Operation:
        while True:
            best = min(moves(now, i), key=lambda each: self._cost(each, barrier), default=now)
            if not self._cost(best, barrier) < self._cost(now, barrier) - _NOISE:
                return now
            now = best

    def _mean_power(self, operation: Operation) -> float:
        found = self._runs(operation)
        return power_of(self._line, operation, self._demand, found.rate, found.power).mean

    def _cost(self, operation: Operation, barrier: float = 0.0) -> float:
        """Return the normalised power, plus penalties.

        They are one for each changed setting, and a log barrier on the spare output.
        """
        found = self._runs(operation)
        if found.rate <= self.aim or not keeps_to_max_starts(
            self._line, found.starts, _SPARE_STARTS
        ):
            return math.inf
        rules = [rule for rule in operation.rules if rule]
        changes = sum(
            (rule.wake_below is not None) + (rule.wake_above is not None) for rule in rules
        )
        changes += sum(
            e < high for e, high in zip(operation.efficiencies, self._highs, strict=True)
        )
        power = self._mean_power(operation) / self._unit
        return power + _CLEARLY_PAYS * changes - barrier * math.log(found.rate - self.aim)

    def _both(self, now: Operation, i: int) -> Iterator[Operation]:
        """Try two levels at once where they share a max_starts, which one alone would use up."""
        machine = self._line.machines[i]
        downstream = places_downstream(self._line, i)
        upstream = places_upstream(self._line, i)
        has_limit = machine.startup_time is not None and machine.max_starts is not None
        if has_limit and downstream and upstream and not now.rule(i):
            for share in _GAPS_OF_BOTH:
                rule = Sleep(
                    downstream - math.ceil(share * downstream), math.ceil(share * upstream)
                )
                yield now.with_rule(i, rule)

    def _when_blocked(self, now: Operation, i: int) -> Iterator[Operation]:
        rule = now.rule(i) or Sleep()
        places = places_downstream(self._line, i)
        gap = None if rule.wake_below is None else places - rule.wake_below
        for other in self._gaps(i, gap, places, self._runs(now).blocked[i]):
            level = None if other is None else places - other
            yield now.with_rule(i, replace(rule, wake_below=level))

    def _when_starved(self, now: Operation, i: int) -> Iterator[Operation]:
        rule = now.rule(i) or Sleep()
        places = places_upstream(self._line, i)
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

    def _repair_times(self, now: Operation, i: int) -> Iterator[Operation]:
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
