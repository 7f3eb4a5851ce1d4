"""Optimise the approximation, correct it by simulation, and confirm on fresh random numbers.

Only the level is corrected: each round asks the approximation for another rate, until its
optimum makes a little more than the demand in simulation.
"""

import logging
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

from ecnlp.errors import InputError
from ecnlp.line import Line, Point, label, speeds
from ecnlp.power import mean_power
from ecnlp.simulation import Simulation, bottleneck, half_width, simulate
from ecnlp.solution import Callback, Solution, Status
from ecnlp.solvers.approximated import Approximation, remarks, unsolved
from ecnlp.solvers.outcome import BREAKDOWNS, Solver, broke_down, overshoot

MARGIN = 1.5e-3  # the rounds aim this far above the demand, so that a run can confirm it
PRECISION = 8e-4  # of the last round and of a confirmation
MOST_ROUNDS = 15
# A confirmation errs at the lower end alone, so the chances of these add up to 1%.
CONFIDENCES = (0.99, 0.995, 0.995)
MEANING = (
    "the optimum of an approximation corrected by simulation; a fresh run confirms the rate "
    "with 99% confidence, which is no proof that nothing is cheaper"
)

_log = logging.getLogger("ecnlp")


class Round(NamedTuple):
    """An optimum of the approximation, whose rate is its promise, and what it really made."""

    found: Solution
    run: Simulation
    confirming: bool = False


class _Unsolved(Exception):
    """With the solution that says why."""


def solve(
    name: str, solver: Solver, line: Line, rate: float, callback: Callback | None, seed: int
) -> tuple[Solution, list[Round]]:
    if reason := solver.unavailable():
        return unsolved(line, Solution(Status.FAILED, reason, solver=name)), []
    began, rounds = perf_counter(), list[Round]()
    try:
        search = _Search(Approximation(name, solver, line), line, rate, callback, seed, rounds)
        solution = search.confirmed()
        slack = solution.marginal_power == 0
        if solver.exact_rate and slack and (fault := overshoot(rate, solution.production_rate)):
            raise _Unsolved(Solution(Status.INFEASIBLE, fault))
    except _Unsolved as ending:
        solution = unsolved(line, ending.args[0])
    except InputError as error:
        solution = unsolved(line, Solution(Status.FAILED, f"the rate cannot be confirmed: {error}"))
    except BREAKDOWNS as error:
        solution = unsolved(line, Solution(Status.FAILED, broke_down(name, error)))
    solved = {id(each.found): each.found for each in rounds}.values()
    building = sum(found.build_seconds for found in solved)
    return replace(
        solution,
        solver=name,
        iterations=sum(found.iterations for found in solved),
        evaluations=sum(found.evaluations for found in solved),
        seconds=perf_counter() - began - building,
        build_seconds=building,
    ), rounds


class _Search(NamedTuple):
    model: Approximation
    line: Line
    rate: float
    callback: Callback | None
    seed: int
    rounds: list[Round]

    def confirmed(self) -> Solution:
        alone = min(c * e for c, e in zip(speeds(self.line), self.model.highs, strict=True))
        if self.rate > alone:
            self._check_reach(self.model.highs, self._run(self.model.highs, 2 * PRECISION))
        found = self._corrected()
        for attempt, confidence in enumerate(CONFIDENCES, 1):
            _log.info("confirming on fresh random numbers")
            run = self._run(found.efficiencies, PRECISION / attempt, attempt, confidence)
            self.rounds.append(Round(found, run, confirming=True))
            if run.interval[0] >= self.rate:
                return self._solution(found, run)
            self._check_reach(found.efficiencies, run)
            found = self._optimum(self._next_promise())
        low, high = run.interval
        message = (
            f"the rate {self.rate:.10g} cannot be confirmed: the last run gave {low:.6g} to "
            f"{high:.6g} parts per cycle"
        ) + ", with every machine at its upper bound" * (found.efficiencies == self.model.highs)
        raise _Unsolved(Solution(Status.FAILED, message, simulation=run))

    def _corrected(self) -> Solution:
        """Rounds, which grow longer as they come closer. They share their random numbers."""
        aim, precision = self.rate * (1 + MARGIN), 8 * PRECISION
        found = self._optimum(aim)
        for number in range(1, MOST_ROUNDS + 1):
            _log.info("round %d: simulating to %.2g%%", number, 100 * precision)
            run = self._run(found.efficiencies, precision)
            self.rounds.append(Round(found, run))
            self._check_reach(found.efficiencies, run)
            miss, before = abs(run.production_rate / aim - 1), found
            found = self._optimum(self._next_promise())
            cornered = found.efficiencies == before.efficiencies
            if half_width(run) <= PRECISION and (miss < 2 * MARGIN or cornered):
                break
            precision = PRECISION if miss < 0.01 or cornered else min(miss / 8, 8 * PRECISION)
        return found

    def _optimum(self, promise: float) -> Solution:
        found = self.model.solve(promise, self.callback)
        if found.status != Status.OPTIMAL:
            raise _Unsolved(found)
        return found

    def _run(
        self, point: Point, precision: float, stream: int = 0, confidence: float = 0.99
    ) -> Simulation:
        # Small seeds are left to the user, whose own check must not repeat one of these runs.
        seed = (self.seed << 8 | 128 + stream) << 32
        return simulate(self.line, point, seed, precision=precision, confidence=confidence)

    def _slope(self) -> float:
        """The rise in the real rate for one in the promise: their ratio, or a clear secant."""
        last = self.rounds[-1]
        ratio = last.run.production_rate / last.found.production_rate
        for found, run, _ in reversed(self.rounds[:-1]):
            step = last.found.production_rate - found.production_rate
            if abs(step) > 3 * (half_width(run) + half_width(last.run)) * self.rate:
                secant = (last.run.production_rate - run.production_rate) / step
                return min(max(secant, ratio / 3), ratio * 3)
        return ratio

    def _next_promise(self) -> float:
        found, run, _ = self.rounds[-1]
        step = (self.rate * (1 + MARGIN) - run.production_rate) / self._slope()
        return max(found.production_rate + step, found.production_rate / 2)

    def _check_reach(self, point: Point, run: Simulation) -> None:
        """The approximation errs both ways, so only a run at the upper bounds can refuse."""
        if point != self.model.highs or run.interval[1] >= self.rate:
            return
        if half_width(run) > 2 * PRECISION:
            run = self._run(point, 2 * PRECISION)
        if run.interval[1] < self.rate:
            message = (
                f"the rate {self.rate:.10g} is out of reach; the most that the line makes is "
                f"{run.production_rate:.6g} parts per cycle, by simulation, and its bottleneck is "
                f"{label(self.line, bottleneck(run))}"
            )
            raise _Unsolved(Solution(Status.INFEASIBLE, message, simulation=run))

    def _solution(self, found: Solution, run: Simulation) -> Solution:
        power, extra = mean_power(self.line, found.efficiencies, run.production_rate), 0.0
        if found.marginal_power:
            extra = self.line.extra_power
        return replace(
            found,
            message="; ".join([MEANING, *remarks(self.line, found)]),
            mean_power=power,
            energy_per_part=power * self.line.cycle_time / run.production_rate,
            production_rate=run.production_rate,
            marginal_power=(found.marginal_power - extra) / self._slope() + extra,
            blockage=run.blockage,
            starvation=run.starvation,
            simulation=run,
        )
