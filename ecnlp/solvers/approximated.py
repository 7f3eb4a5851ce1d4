"""An approximation's own optimum: the bounds first, then the method, then the check."""

import math
from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array, Point
from ecnlp.errors import InputError
from ecnlp.kinds import approximated_kind
from ecnlp.lines.line import (
    Line,
    label,
    mean_power,
    repair_rates,
    speeds,
    up_share,
    weights,
    with_capacities,
)
from ecnlp.lines.machine import SLOTTED, never_fails
from ecnlp.output.display import listed
from ecnlp.solvers.bounds import Limit, limits_reached
from ecnlp.solvers.protocol import (
    BREAKDOWNS,
    RATE_TOLERANCE,
    SLACK,
    Outcome,
    Solver,
    Subproblem,
    broke_down,
    failed,
    overshoot,
    unchecked_solution,
)
from ecnlp.solvers.solution import Callback, Solution, Status

UNCONFIRMED = "this is the approximation's optimum; its rate is an estimate, and is not confirmed"
# To first order, no move of this length in each efficiency may save this share of the cost.
_MOVE = 0.01
_GAIN = 1e-6
_SHRINKING = 0.8
_MAX_SHRINKINGS = 10


class Correction(NamedTuple):
    """A linear term that corrects the estimate's derivatives, and the box in which it holds."""

    lows: Point
    highs: Point
    gradient_modifier: Point
    offset: float


class Approximation:
    """One line and one method, to be solved for one target rate after another."""

    def __init__(self, name: str, solver: Solver, line: Line) -> None:
        assert solver.with_network
        kind = approximated_kind(line)
        self.name = name
        self._solver = solver
        self.line = line
        self.estimate = kind.estimate(line)
        self.lows, self.highs = kind.bounds(line)
        self.lowest = kind.estimate(line).rate(self.lows) if min(self.lows) > 0 else 0.0
        self._method = solver.with_network(line)
        self._reached = self.lowest
        self._exponents_to_try = [0.5, 0.2, 0.05, 0.0]  # of (14)

    def afresh(self) -> "Approximation":
        """Return the same approximation, with no memory of earlier solves."""
        return Approximation(self.name, self._solver, self.line)

    def with_loss(self, point: Point, loss: float) -> "Approximation | None":
        """Shrink the buffers until the point makes about `loss` less than the upper bounds do.

        Near capacity a line loses output to rare, long stops, which the pseudo-machines average
        away. Smaller buffers bring that loss back. Return None if they do not.
        """
        kind = approximated_kind(self.line)
        for places in _ever_smaller(self.line):
            smaller = with_capacities(self.line, places)
            if kind.rate(smaller, self.highs) - kind.rate(smaller, point) >= 0.85 * loss:
                return Approximation(self.name, self._solver, smaller)
        return None

    def within_reach(self, rate: float) -> float:
        """Return the rate, or the most that the bounds allow if that is less.

        Nearer points are tried first, since the pseudo-machines converge slowly at the upper
        bounds.
        """
        least = np.minimum(rate / np.array(speeds(self.line)), 1.0)
        while self._reached < rate * (1 + RATE_TOLERANCE) and self._exponents_to_try:
            point = np.clip(least ** self._exponents_to_try.pop(0), self.lows, self.highs)
            if tuple(point) == self.highs:
                self._exponents_to_try.clear()
            self._reached = max(self._reached, self.estimate.rate(point))
        return min(rate, self._reached)

    def solve(
        self, target: float, callback: Callback | None, correction: Correction | None = None
    ) -> Solution:
        """Find the optimum at a target rate. One beyond the bounds gives the nearest corner."""
        began = perf_counter()
        if correction:
            lowest = self._rate(correction.lows, correction)[0]
            highest = self._rate(correction.highs, correction)[0]
        else:
            correction = Correction(self.lows, self.highs, (0.0,) * len(self.lows), 0.0)
            self.within_reach(target)
            lowest = self.lowest
            highest = self._reached
        if target <= lowest:
            at_bottom = Outcome(correction.lows, solver_status="a slack rate")
            return self.solution_at(at_bottom, correction)
        if target >= highest * (1 - RATE_TOLERANCE / 2):
            at_top = Outcome(correction.highs, solver_status="the upper bounds")
            return self.solution_at(at_top, correction)

        subproblem = Subproblem(target, *correction)
        outcome = self._method(subproblem, callback)
        if outcome.converged and not self._solver.is_checked:
            seconds = perf_counter() - began - outcome.build_seconds
            return unchecked_solution(outcome, self.name, seconds)
        violation = self._violation(outcome.efficiencies, target, correction)
        if violation and self._solver.stand_by:
            other = self._solver.stand_by(self.line)(subproblem, callback)
            if not self._violation(other.efficiencies, target, correction):
                outcome = other._replace(solver_status=f"its stand-by: {other.solver_status}")
                violation = ""
        seconds = perf_counter() - began - outcome.build_seconds
        if violation:
            return failed(outcome, violation, self.name, seconds)
        return replace(self.solution_at(outcome, correction), seconds=seconds)

    def solution_at(self, outcome: Outcome, correction: Correction) -> Solution:
        """Work out the estimated values at the outcome's point."""
        line = self.line
        point = outcome.efficiencies
        rate, gradient = self._rate(point, correction)
        power = mean_power(line, point, rate)
        marginal = 0.0
        if not (is_slack := point == self.lows):
            multiplier = self._multiplier(point, rate, gradient, correction)[0]
            marginal = multiplier + power_of_working(line, point)
        first, last = (rate / speeds(line)[i] for i in (0, -1))
        return replace(
            unchecked_solution(outcome, self.name, 0.0),
            repair_rates=repair_rates(line, point),
            mean_power=power,
            energy_per_part=power * line.cycle_time / rate,
            production_rate=rate,
            marginal_power=marginal,
            blockage=up_share(line, point[0], first) - first,
            starvation=up_share(line, point[-1], last) - last,
            is_slack=is_slack,
        )

    def _rate(self, point: Point, correction: Correction) -> tuple[float, Array]:
        rate, gradient = self.estimate.rate_and_gradient(point)
        linear = float(np.dot(correction.gradient_modifier, point)) + correction.offset
        return rate + linear, gradient + correction.gradient_modifier

    def _violation(self, point: Point, target: float, box: Correction) -> str:
        """Say why the point is not a local optimum at the target, or return ""."""
        if not all(a <= e <= b for a, e, b in zip(box.lows, point, box.highs, strict=True)):
            return "its point is outside the bounds"
        rate, gradient = self._rate(point, box)
        if not abs(rate - target) <= RATE_TOLERANCE * target:
            return f"its point has the estimated rate {rate:.12g}, not {target:.12g}"
        if not self._multiplier(point, rate, gradient, box)[1] <= _GAIN:
            return "its point does not meet the first-order conditions"
        return ""

    def _multiplier(
        self, point: Point, rate: float, gradient: Array, box: Correction
    ) -> tuple[float, float]:
        """Return the multiplier of the rate that fits best, and what a short move could save."""
        e = np.array(point)
        cost, costs = cost_and_gradient(self.line, point, rate)
        room_up = np.minimum(box.highs - e, _MOVE)
        lows = np.array(box.lows)
        if self.line.failures == "time" and not any(box.gradient_modifier):
            # (14) is a bound too. It binds only where the estimate overrates a machine.
            lows = np.maximum(lows, rate / np.array(speeds(self.line)))
        room_down = np.clip(e - lows, 0, _MOVE)
        multipliers = np.sort(costs / np.maximum(gradient, 1e-100))
        multipliers = multipliers[multipliers > 0]
        reduced = costs - multipliers[:, None] * gradient
        gains = np.maximum(reduced * room_down, -reduced * room_up).sum(axis=1)
        best = gains.argmin()
        return float(multipliers[best]) * sum(weights(self.line)), float(gains[best] / cost)


def _ever_smaller(line: Line) -> Iterator[list[float]]:
    """Yield the buffers shrunk towards one place, and then towards none where that can be."""
    shares = [_SHRINKING**steps for steps in range(1, _MAX_SHRINKINGS + 1)]
    for share in shares:
        places = [1 + share * (n - 1) if n > 1 else n for n in line.buffers]
        yield places
    if line.machines[0].distribution not in SLOTTED:
        # To very steady machines the approximation makes even one place a large buffer.
        for share in shares:
            yield [share * n for n in places]


def cost_and_gradient(line: Line, point: Point, rate: float) -> tuple[float, Array]:
    """Return the power that the efficiencies decide, over the weights' sum, and its derivatives."""
    e = np.array(point)
    shares = np.array(weights(line)) / sum(weights(line))
    working = rate / np.array(speeds(line))
    cost = float(shares.dot(up_share(line, e, working)))
    return cost, shares if line.failures == "time" else shares * working / e**2


def power_of_working(line: Line, point: Point) -> float:
    """Return the derivative of the mean power in the rate, with the efficiencies held."""
    return mean_power(line, point, 1.0) - mean_power(line, point, 0.0)


def remarks(line: Line, solution: Solution) -> list[str]:
    """List what a message must add about the bounds."""
    found = [SLACK] if solution.is_slack else []
    limits = limits_reached(line, solution.efficiencies)
    capped = [label(line, i) for i, limit in enumerate(limits) if limit is Limit.LACKING]
    if capped:
        found.append(
            f"{listed(capped)} should be repaired as fast as possible, and for want of a bound "
            f"(shortest_mttr or max_efficiency) e stops at {approximated_kind(line).ceiling}"
        )
    return found


def has_a_choice(line: Line) -> bool:
    """Tell whether some machine saves power by being down."""
    return any(w and not never_fails(m) for w, m in zip(weights(line), line.machines, strict=True))


def check_choice(line: Line) -> None:
    """Refuse a line whose power no repair rate can change."""
    if not has_a_choice(line):
        names = listed([label(line, i) for i in range(len(line.machines))])
        raise InputError(
            f"there is nothing to choose: each of {names} never fails, or draws no more while it "
            "waits than while it is down, so no repair time changes the power; advise says what "
            "switching off saves"
        )


def unsolved(line: Line, rate: float, solution: Solution) -> Solution:
    """Put a NaN for each machine. Refuse the line if it failed for numbers out of all range."""
    if solution.status == Status.FAILED:
        _check_range(line, rate)
    nothing = (math.nan,) * len(line.machines)
    return replace(solution, efficiencies=nothing, repair_rates=nothing)


def _check_range(line: Line, rate: float) -> None:
    if rate < 1e-4 * min(speeds(line)):
        raise InputError(
            f"the rate {rate:.6g} is less than 1e-4 of what the slowest machine can make, which is "
            "too low to solve on this line; are the units right?"
        )
    for i, machine in enumerate(line.machines):
        if machine.failure_rate * (machine.cycle_time or line.cycle_time) > 1e3:
            raise InputError(
                f"{label(line, i)} fails more than 1,000 times for each part, which is too often "
                "to solve on this line; are the units right?"
            )


def solve(
    name: str, solver: Solver, line: Line, rate: float, callback: Callback | None
) -> Solution:
    """Find the approximation's own optimum, with no simulation."""
    check_choice(line)
    try:
        found = _solve(name, solver, line, rate, callback)
    except BREAKDOWNS as error:
        found = Solution(Status.FAILED, broke_down(name, error), solver=name)
    if found.status != Status.OPTIMAL:
        return unsolved(line, rate, found)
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
    if solver.needs_tight_rate and (message := overshoot(rate, model.lowest)):
        return Solution(Status.INFEASIBLE, message, solver=name)
    return model.solve(rate, callback)
