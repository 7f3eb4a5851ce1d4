"""The decomposition's own optimum: the bounds first, then the method, then the check."""

import math
from dataclasses import replace
from time import perf_counter

import numpy as np

from ecnlp.line import Line, Point, label, speeds
from ecnlp.machine import Machine
from ecnlp.power import mean_power, weights
from ecnlp.solution import Callback, Solution, Status
from ecnlp.solvers.outcome import (
    BREAKDOWNS,
    RATE_TOLERANCE,
    SLACK,
    Outcome,
    Solver,
    broke_down,
    failed,
    overshoot,
)
from ecnlp.theory.decomposition import HIGHEST_EFFICIENCY, ceiling
from ecnlp.theory.estimate import Estimate

AT_BOUND = 1e-6  # an interior-point method stops just short of a bound
UNCONFIRMED = "this is the approximation's optimum; its rate is an estimate, and is not confirmed"
_REACH, _GAIN = 0.01, 1e-6  # to first order, no move this long may save this share of the cost


class Approximation:
    """One line and one method, to be solved for one rate after another."""

    def __init__(self, name: str, solver: Solver, line: Line) -> None:
        assert solver.approximating
        self._name, self._line, self._method = name, line, solver.approximating(line)
        self._estimate = Estimate(line)
        self.lows = tuple(machine.min_efficiency for machine in line.machines)
        self.highs = tuple(ceiling(machine) for machine in line.machines)
        self.lowest = Estimate(line).rate(self.lows) if min(self.lows) > 0 else 0.0
        self._reached, self._powers = self.lowest, [0.5, 0.2, 0.05, 0.0]  # of (14), yet to try

    def within_reach(self, rate: float) -> float:
        """The rate, or the most that the bounds allow if that is less.

        Nearer points are tried first, since the stand-ins settle slowly at the upper bounds.
        """
        least = np.minimum(rate / np.array(speeds(self._line)), 1.0)
        while self._reached < rate * (1 + RATE_TOLERANCE) and self._powers:
            point = np.clip(least ** self._powers.pop(0), self.lows, self.highs)
            if tuple(point) == self.highs:
                self._powers.clear()
            self._reached = max(self._reached, self._estimate.rate(point))
        return min(rate, self._reached)

    def solve(self, rate: float, callback: Callback | None) -> Solution:
        """A rate beyond what the bounds span gives the corner that comes nearest."""
        began, reason = perf_counter(), ""
        rate = max(self.within_reach(rate), self.lowest)
        if rate <= self.lowest:
            outcome = Outcome(self.lows, solver_status="a slack rate", marginal_power=0.0)
        elif rate >= self._reached * (1 - RATE_TOLERANCE / 2):
            outcome = Outcome(self.highs, solver_status="the upper bounds")
        else:
            outcome = self._method(rate, callback)
        seconds = perf_counter() - began - outcome.build_seconds
        point, line = outcome.efficiencies, self._line
        if not all(a <= e <= b for a, e, b in zip(self.lows, point, self.highs, strict=True)):
            return failed(outcome, "its point is outside the bounds", self._name, seconds)
        reached, slopes = self._estimate.rate_and_slopes(point)
        price, gain = self._price(point, slopes)
        if not abs(reached - rate) <= RATE_TOLERANCE * rate:
            reason = f"its point has the estimated rate {reached:.12g}, not {rate:.12g}"
        elif not gain <= _GAIN:
            reason = "its point does not meet the first-order conditions"
        if reason:
            return failed(outcome, reason, self._name, seconds)
        power, paces = mean_power(line, point, reached), speeds(line)
        return Solution(
            Status.OPTIMAL,
            efficiencies=point,
            repair_rates=tuple(m.repair_rate(e) for m, e in zip(line.machines, point, strict=True)),
            mean_power=power,
            energy_per_part=power * line.cycle_time / reached,
            production_rate=reached,
            marginal_power=0.0 if rate <= self.lowest else price + line.extra_power,
            blockage=point[0] - reached / paces[0],
            starvation=point[-1] - reached / paces[-1],
            iterations=outcome.iterations,
            evaluations=outcome.evaluations,
            seconds=seconds,
            build_seconds=outcome.build_seconds,
            solver=self._name,
            solver_status=outcome.solver_status,
        )

    def _price(self, point: Point, slopes: np.ndarray) -> tuple[float, float]:
        """The multiplier of the rate that fits best, and what a short move could still save."""
        e, costs = np.array(point), np.array(weights(self._line))
        up, down = np.minimum(self.highs - e, _REACH), np.minimum(e - self.lows, _REACH)
        prices = np.sort(costs / np.maximum(slopes, 1e-100))
        reduced = costs - prices[:, None] * slopes
        gains = np.maximum(reduced * down, -reduced * up).sum(axis=1)
        return float(prices[gains.argmin()]), float(gains.min() / costs.dot(e))


def bound_of(machine: Machine, e: float) -> str:
    """The limit on repair time that the machine stands at, or ""."""
    if abs(e - ceiling(machine)) < AT_BOUND:
        return "shortest_mttr" if machine.max_efficiency < 1 else "no shortest_mttr"
    return (
        "longest_mttr" if machine.min_efficiency and e < machine.min_efficiency + AT_BOUND else ""
    )


def remarks(line: Line, solution: Solution) -> list[str]:
    """What a message must add about the bounds."""
    capped = [
        label(line, i)
        for i, (machine, e) in enumerate(zip(line.machines, solution.efficiencies, strict=True))
        if machine.max_efficiency == 1 and e > HIGHEST_EFFICIENCY - AT_BOUND
    ]
    names = ", ".join(capped[:3]) + f" and {len(capped) - 3} more" * (len(capped) > 3)
    fast = (
        f"{names} should be repaired as fast as possible, and for want of a bound "
        f"(shortest_mttr or max_efficiency) e stops at {HIGHEST_EFFICIENCY}"
    )
    return [SLACK] * (solution.marginal_power == 0) + [fast] * bool(capped)


def unsolved(line: Line, solution: Solution) -> Solution:
    """With a NaN for each machine."""
    nothing = (math.nan,) * len(line.machines)
    return replace(solution, efficiencies=nothing, repair_rates=nothing)


def solve(
    name: str, solver: Solver, line: Line, rate: float, callback: Callback | None
) -> Solution:
    try:
        found = _solve(name, solver, line, rate, callback)
    except BREAKDOWNS as error:
        found = Solution(Status.FAILED, broke_down(name, error), solver=name)
    if found.status != Status.OPTIMAL:
        return unsolved(line, found)
    return replace(found, message="; ".join([UNCONFIRMED, *remarks(line, found)]))


def _solve(
    name: str, solver: Solver, line: Line, rate: float, callback: Callback | None
) -> Solution:
    if reason := solver.unavailable():
        return Solution(Status.FAILED, reason, solver=name)
    model = Approximation(name, solver, line)
    if rate > (highest := model.within_reach(rate)):
        message = (
            f"the rate {rate:.10g} is out of the approximation's reach; it estimates that the "
            f"bounds allow {highest:.6g} parts per cycle, which only simulation can confirm"
        )
        return Solution(Status.INFEASIBLE, message, solver=name)
    if solver.exact_rate and (message := overshoot(rate, model.lowest)):
        return Solution(Status.INFEASIBLE, message, solver=name)
    return model.solve(rate, callback)
