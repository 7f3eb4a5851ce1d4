"""Optimise the approximation, correct it by simulation, and confirm on fresh random numbers.

Each round asks the approximation for another target rate, until its optimum makes a little more
than the demand in simulation. That corrects the level. Near capacity the approximation's buffers
are revised too, and `gradient_correction` corrects its gradient. The field calls this modifier
adaptation, and the runs that lengthen from round to round retrospective approximation.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

from ecnlp.errors import InputError
from ecnlp.kinds import approximated_kind
from ecnlp.lines.line import Line, label, mean_power, speeds
from ecnlp.lines.operation import Operation
from ecnlp.planning.bottleneck import bottleneck
from ecnlp.planning.gradient_correction import correction_at
from ecnlp.planning.options import Options
from ecnlp.planning.runs import COARSE, FULL, MARGIN_PER_PRECISION, MEDIUM, Runs, Stream, Unsolved
from ecnlp.simulation.result import Simulation, half_width
from ecnlp.simulation.run import REPLICATIONS
from ecnlp.solvers.approximated import (
    Approximation,
    Correction,
    check_choice,
    power_of_working,
    remarks,
    unsolved,
)
from ecnlp.solvers.protocol import BREAKDOWNS, broke_down, overshoot
from ecnlp.solvers.registry import solver_for
from ecnlp.solvers.solution import Callback, Solution, Status

MAX_ROUNDS = 20
MAX_REVISIONS = 4
MAX_FULL_RUNS = 4  # the rounds end once they have spent this much
WIDEST_PRECISION = 0.02  # a line that reaches no better is given up
# How far a round may miss its aim, in precisions of a full run, for the next to be so long.
_MISS_FOR_MEDIUM = 40
_MISS_FOR_FULL = 10
_NEAR_ENOUGH = 5  # likewise, for the rounds to end; one more step of the target then hits the aim
_MOST_FROM_COARSE = 4  # times the precision asked for; a coarse run's forecast is itself rough
_AFTER_A_FAILURE = 1.25  # by which the margin widens when a run does not confirm
_WORTH_A_RUN = 3e-4  # of the power, that a corrected gradient must promise
_NOTICEABLY_WIDER = 1.1  # than the precision asked for, so that the message says so
_PRECISE_ENOUGH = 2  # times the precision asked for, for a run to call a rate out of reach
_OF_THE_ROOM = 0.75  # a step that takes more of the approximation's room is near capacity
_TOO_LITTLE_LOSS = 0.6  # of the real loss; if the approximation sees less, its buffers shrink
# A difference of two runs is clear from so many times their noise: in the target, and in the rate.
_CLEAR_STEP = 3
_CLEAR_RISE = 2
# A secant is kept within these multiples of the plain ratio. Near capacity it is rightly steep.
_FLATTEST = 1 / 3
_STEEPEST = 100
MEANING = (
    "the optimum of an approximation corrected by simulation; a fresh run confirms the rate "
    "with 99% confidence, which is no proof that nothing is cheaper"
)

_log = logging.getLogger("ecnlp")


class Round(NamedTuple):
    """An optimum of the approximation, whose rate is its target, and what it really made."""

    found: Solution
    run: Simulation
    confirming: bool = False
    correction: Correction | None = None
    revision: int = 0  # of the approximation's buffers


class Search:
    """The state of the rounds towards one rate. Nothing else changes it."""

    def __init__(
        self, model: Approximation, rate: float, runs: Runs, callback: Callback | None = None
    ) -> None:
        self.model = model
        self.line = model.line
        self.rate = rate
        self.runs = runs
        self.rounds: list[Round] = []
        self.optima: list[Solution] = []  # with those of the searches that `for_rate` made
        self.precision = runs.precision  # what a full run is expected to reach
        self._unrevised = model
        self._callback = callback
        self._top: Round | None = None
        self._revision = 0

    def for_rate(self, rate: float, runs: Runs | None = None) -> "Search":
        """Start another search on this line.

        With runs of its own, it leaves no trace in this one. Otherwise it shares the model's
        starts and the run of the upper bounds.
        """
        if runs:
            other = Search(self._unrevised.afresh(), rate, runs, self._callback)
        else:
            other = Search(self._unrevised, rate, self.runs, self._callback)
            other._top = self._top
        other.optima = self.optima
        return other

    @property
    def aim(self) -> float:
        """Return the rate that the rounds try to make."""
        return self.rate * (1 + MARGIN_PER_PRECISION * self.precision)

    def confirmed(self) -> Solution:
        """Find the least power of a line that never stops, and confirm its rate."""
        alone = min(c * e for c, e in zip(speeds(self.line), self.model.highs, strict=True))
        if self.rate > alone:
            self.top()
        last = self.corrected()
        found = last.found

        def propose() -> Operation:
            nonlocal found
            found = self.optimum(self.next_target(last, self.aim), last.correction)
            return Operation(found.efficiencies)

        for attempt in self.runs.confirming(Stream.CONFIRM, self.rate, propose, self.model.highs):
            last = Round(found, attempt.run, True, last.correction, self._revision)
            self.rounds.append(last)
            if attempt.confirms:
                return self.solution(last)
            self._check_reach(last)
            self.precision = _AFTER_A_FAILURE * max(self.precision, half_width(last.run))
        low, high = last.run.interval
        message = (
            f"the rate {self.rate:.10g} cannot be confirmed: the last run gave {low:.6g} to "
            f"{high:.6g} parts per cycle"
        )
        if last.found.efficiencies == self.model.highs:
            message += ", with every machine at its upper bound"
        raise Unsolved(Status.FAILED, message, last.run)

    def corrected(self, with_gradient: bool = True) -> Round:
        """Return a round near the aim, with the approximation's level and gradient corrected."""
        last = self._levelled()
        if with_gradient and approximated_kind(self.line).has_doubtful_gradient(self.line):
            return self._with_gradient_corrected(last)
        return last

    def optimum(self, target: float, correction: Correction | None = None) -> Solution:
        """Solve the approximation."""
        _log.info("round %d: solving the approximation", len(self.rounds) + 1)
        found = self.model.solve(target, self._callback, correction)
        self.optima.append(found)
        if found.status != Status.OPTIMAL:  # the answer before may have been a bad start
            self.model = self.model.afresh()
            found = self.model.solve(target, self._callback, correction)
            self.optima.append(found)
        if found.status != Status.OPTIMAL:
            raise Unsolved(found.status, found.message)
        return found

    def tried(self, found: Solution, share: float, correction: Correction | None = None) -> Round:
        """Simulate an optimum, for a share of a full run."""
        _log.info("round %d: simulating", len(self.rounds) + 1)
        run = self.runs.run(found.efficiencies, share)
        self.rounds.append(Round(found, run, False, correction, self._revision))
        return self.rounds[-1]

    def is_near(self, last: Round, aim: float) -> bool:
        """Tell whether a round made so nearly the aim that one more step of the target will do."""
        return abs(last.run.production_rate / aim - 1) < _NEAR_ENOUGH * self.precision

    def top(self) -> Round:
        """Simulate the upper bounds, once. End the search if even they fall short."""
        if self._top is None:
            self._top = self.tried(self.optimum(math.inf), MEDIUM)
            self._check_reach(self._top)
        return self._top

    def next_target(self, last: Round, aim: float) -> float:
        """Return the target rate whose optimum should really make `aim`."""
        target = last.found.production_rate
        missing = aim - last.run.production_rate
        step = missing / self.gain(last)
        beyond = target + step / _OF_THE_ROOM
        may_rise = step > 0 and not last.correction
        if may_rise and (self._top or self.model.within_reach(beyond) < beyond):
            self.top()
            if self._revise(last) or self.model.within_reach(beyond) < beyond:
                return self._target_near_capacity(last, missing)
        # Runs that were surely short, or surely over, bracket the target.
        alike = [each for each in self.rounds if _are_alike(each, last)]
        short = [r.found.production_rate for r in alike if r.run.interval[1] < aim]
        over = [r.found.production_rate for r in alike if r.run.interval[0] > aim]
        is_bracketed = short and over and max(short) < min(over)
        if is_bracketed and not max(short) < target + step < min(over):
            return (max(short) + min(over)) / 2
        return max(target + step, target / 2)

    def _losses(self, last: Round) -> tuple[float, float]:
        """Return how much less than the upper bounds a round makes: by estimate, and really."""
        estimated = self.model.estimate.rate(last.found.efficiencies)
        real = self.top().run.production_rate - last.run.production_rate
        return self.model.within_reach(math.inf) - estimated, real

    def _revise(self, last: Round) -> bool:
        """Shrink the approximation's buffers if it sees far too little of the real loss."""
        estimated, real = self._losses(last)
        noise = half_width(last.run) * last.run.production_rate
        is_seen = estimated > _TOO_LITTLE_LOSS * real
        if self._revision == MAX_REVISIONS or is_seen or real < _CLEAR_RISE * noise:
            return False
        revised = self.model.with_loss(last.found.efficiencies, real)
        if revised:
            self.model = revised
            self._revision += 1
        return revised is not None

    def _target_near_capacity(self, last: Round, missing: float) -> float:
        """Take the real loss to be in proportion to the estimated one."""
        estimated, real = self._losses(last)
        left = 1 - missing / real if real > missing else 0.0
        return self.model.within_reach(math.inf) - left * estimated

    def gain(self, last: Round) -> float:
        """Return the rise in the real rate for one in the target: their ratio, or a secant."""
        ratio = last.run.production_rate / last.found.production_rate
        for other in reversed(self.rounds):
            step = last.found.production_rate - other.found.production_rate
            rise = last.run.production_rate - other.run.production_rate
            noise = (half_width(other.run) + half_width(last.run)) * last.run.production_rate
            has_risen = abs(rise) > _CLEAR_RISE * noise and rise * step > 0
            is_clear = has_risen or abs(step) > _CLEAR_STEP * noise
            if is_clear and _are_alike(other, last):
                return min(max(rise / step, _FLATTEST * ratio), _STEEPEST * ratio)
        return ratio

    def solution(self, last: Round) -> Solution:
        """Give an optimum the values of the run that confirmed it."""
        found, run = last[:2]
        power = mean_power(self.line, found.efficiencies, run.production_rate)
        messages = [MEANING, *remarks(self.line, found)]
        if half_width(run) > _NOTICEABLY_WIDER * self.runs.precision:
            messages.append(
                f"the budget of events allowed a precision of {half_width(run):.2%}, so the rounds "
                f"aimed at a margin of {self.aim / self.rate - 1:.2%} above the demand"
            )
        return replace(
            found,
            message="; ".join(messages),
            mean_power=power,
            energy_per_part=power * self.line.cycle_time / run.production_rate,
            production_rate=run.production_rate,
            marginal_power=self.marginal_power(last),
            blockage=run.blockage,
            starvation=run.starvation,
            simulation=run,
        )

    def marginal_power(self, last: Round) -> float:
        """Return the derivative of the least power in the real rate."""
        if last.found.is_slack:
            return 0.0
        working = power_of_working(self.line, last.found.efficiencies)
        return (last.found.marginal_power - working) / self.gain(last) + working

    def _levelled(self) -> Round:
        """Run rounds that lengthen as they come closer, and return the last."""
        found = self.optimum(self.aim)
        share = COARSE
        budget = self.runs.spent + MAX_FULL_RUNS * self.runs.run_events
        for _ in range(MAX_ROUNDS):
            last = self.tried(found, share)
            self._check_reach(last)
            self.precision = self.runs.full_precision(last.run)
            if share > COARSE:
                self._check_precision(last.run)
            else:
                self.precision = min(self.precision, _MOST_FROM_COARSE * self.runs.precision)
            target = self.next_target(last, self.aim)
            is_full = share == FULL or half_width(last.run) <= self.precision
            may_end = is_full and last.revision == self._revision
            if self.runs.spent > budget or (may_end and self.is_near(last, self.aim)):
                break
            found = self.optimum(target)
            is_cornered = found.efficiencies == last.found.efficiencies
            if may_end and is_cornered:
                break
            miss = 0 if is_cornered else abs(last.run.production_rate / self.aim - 1)
            may_lengthen = share > COARSE and last.revision == self._revision
            if may_lengthen and miss < _MISS_FOR_FULL * self.precision:
                share = FULL
            elif miss < _MISS_FOR_MEDIUM * self.precision:
                share = MEDIUM
        return last

    def _with_gradient_corrected(self, best: Round) -> Round:
        """Return the best round after some corrections of the gradient, with its own."""
        if best.found.efficiencies in (self.model.lows, self.model.highs):
            return best
        aim = best.run.production_rate
        # The differences run for as long as the best round did, if the budget allows that.
        cycles = best.run.duration / self.line.cycle_time / REPLICATIONS
        events = self.runs.last_events
        for step in range(len(Stream.GRADIENT.value)):
            _log.info("measuring the gradient, step %d", step + 1)
            point = best.found.efficiencies
            made = best.run.production_rate
            try:
                correction = correction_at(self.model, self.runs, point, made, cycles, events, step)
                candidate = self._better(best, aim, correction)
            except (Unsolved, *BREAKDOWNS):  # the point that is already in hand stands
                candidate = None
            if candidate is None:
                break
            best = candidate
        return best

    def _better(self, best: Round, aim: float, correction: Correction) -> Round | None:
        """Try the corrected optimum. Return its round if it draws less than the best at `aim`."""
        multiplier = self.marginal_power(best)

        def power_at_aim(each: Round) -> float:
            made = each.run.production_rate
            return mean_power(self.line, each.found.efficiencies, made) + multiplier * (aim - made)

        # The correction is anchored so that the best point has its real rate as its estimate.
        found = self.optimum(aim, correction)
        if mean_power(self.line, found.efficiencies, aim) > power_at_aim(best) * (1 - _WORTH_A_RUN):
            return None
        rough = self.tried(found, MEDIUM, correction)
        found = self.optimum(self.next_target(rough, aim), correction)
        candidate = self.tried(found, FULL, correction)
        is_cheaper = power_at_aim(candidate) < power_at_aim(best)
        return candidate if is_cheaper and self.is_near(candidate, aim) else None

    def _check_precision(self, run: Simulation) -> None:
        if self.precision > max(WIDEST_PRECISION, self.runs.precision):
            message = (
                f"the rate cannot be confirmed within the budget: {self.runs.run_events:.2g} "
                f"events would reach a precision of only about {self.precision:.1%} on this line; "
                "state a precision to allow more"
            )
            raise Unsolved(Status.FAILED, message, run)

    def _check_reach(self, last: Round) -> None:
        """End the search if the upper bounds fall short. Only a run can show that."""
        run = last.run
        if last.found.efficiencies != self.model.highs or run.interval[1] >= self.rate:
            return
        if half_width(run) > _PRECISE_ENOUGH * self.runs.precision:
            run = self.runs.run(self.model.highs, FULL / 4)
        if run.interval[1] < self.rate:
            message = (
                f"the rate {self.rate:.10g} is out of reach; the most that the line makes is "
                f"{run.production_rate:.6g} parts per cycle, by simulation, and its bottleneck is "
                f"{label(self.line, bottleneck(self.line, self.model.highs, run))}"
            )
            raise Unsolved(Status.INFEASIBLE, message, run)


def _are_alike(one: Round, other: Round) -> bool:
    """Tell whether two rounds' targets were set for the same approximation."""
    return one.correction is other.correction and one.revision == other.revision


def solve(
    line: Line,
    rate: float,
    options: Options,
    finish: Callable[[Search], Solution] = Search.confirmed,
) -> tuple[Solution, list[Round]]:
    """Return the confirmed solution, or why there is none, and the rounds that led to it."""
    name, solver = solver_for(line, options.solver)
    check_choice(line)
    began = perf_counter()
    search = None
    try:
        if reason := solver.unavailable():
            raise Unsolved(Status.FAILED, reason)
        runs = Runs(line, options.seed, options.precision)
        search = Search(Approximation(name, solver, line), rate, runs, options.callback)
        solution = finish(search)
        fault = overshoot(rate, solution.production_rate)
        if solver.needs_tight_rate and solution.is_slack and fault:
            raise Unsolved(Status.INFEASIBLE, fault)
    except Unsolved as ending:
        solution = ending.solution
    except InputError as error:
        solution = Solution(Status.FAILED, f"the rate cannot be confirmed: {error}")
    except BREAKDOWNS as error:
        solution = Solution(Status.FAILED, broke_down(name, error))
    if solution.status != Status.OPTIMAL:
        solution = unsolved(line, rate, solution)

    optima = search.optima if search else []
    building = sum(found.build_seconds for found in optima)
    solution = replace(
        solution,
        solver=name,
        iterations=sum(found.iterations for found in optima),
        evaluations=sum(found.evaluations for found in optima),
        seconds=perf_counter() - began - building,
        build_seconds=building,
    )
    return solution, search.rounds if search else []
