"""Run Ipopt until a point passes the check, or until no setting is left to try."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from time import perf_counter, process_time
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array
from ecnlp.ipopt import builds, conditions
from ecnlp.ipopt.conditions import sense_of, violation
from ecnlp.ipopt.job import CLAIMS, Job, Options, Run, scaled_up, small_unit, with_spare_variable

_INFEASIBLE = "Infeasible_Problem_Detected"
_BREAKDOWNS = {
    "Search_Direction_Becomes_Too_Small",
    "Restoration_Failed",
    "Error_In_Step_Computation",
    "Invalid_Number_Detected",
    "Maximum_Iterations_Exceeded",
}
# With MUMPS's own choice, one long row can make each factorisation 60 times slower.
_FOR_ANY_MODEL: Options = {"mumps_permuting_scaling": 0}
_RESCUE: Options = {"mu_strategy": "adaptive", "bound_relax_factor": 0.0}
_INSTANT = 1e-9  # the shortest limit on time; Ipopt refuses 0
_OUT_OF_TIME = ("Maximum_WallTime_Exceeded", "Maximum_CpuTime_Exceeded")
_ON_A_KINK = (
    "it lies on a kink of abs, max or min, where a smooth solver cannot tell that; start "
    "elsewhere, or write the kink with inequalities"
)


class CheckedRun(NamedTuple):
    """A run, and why its verdict on the model cannot be verified."""

    run: Run
    fault: str
    kinks: list[conditions.Kink]  # that are to blame

    @property
    def is_optimal(self) -> bool:
        return self.run.status in CLAIMS and not self.fault


def best_run(job: Job, preferred: Sequence[Options], deadline: float | None) -> CheckedRun:
    """Solve the job, and return the run to report, with the iterations of all attempts.

    `preferred` are settings that the model's blocks ask to be tried before Ipopt's own. The
    job's options are the user's, and hold in every attempt.
    """
    attempts = _Attempts(scaled_up(job), deadline)
    checked = attempts.in_turn(preferred)
    if checked.is_optimal and (unit := small_unit(attempts.job, checked.run.x)):
        attempts.job = scaled_up(job.started_at(checked.run.x), unit)
        finer = attempts.in_turn(preferred)
        checked = finer if finer.is_optimal else checked  # an optimum of 0 has no unit to find
    return checked._replace(run=replace(checked.run, iterations=attempts.iterations))


class _Attempts:
    """Runs of one job, which share its limits on time and iterations."""

    def __init__(self, job: Job, deadline: float | None) -> None:
        self.job = job
        self.deadline = deadline
        self.iterations = 0
        self._has_run = False
        self._began = perf_counter()
        self._cpu_began = process_time()

    def in_turn(self, preferred: Sequence[Options]) -> CheckedRun:
        """Try each of the settings, until one finishes."""
        first, *others = [*preferred, {}] if preferred else [{}, _RESCUE]
        report = latest = self._checked(self.job, first)
        for settings in others:
            # From a stale start, even a verdict of infeasibility may be an accident of the path.
            is_doubtful = bool(preferred) and latest.run.status == _INFEASIBLE
            if not (is_doubtful or self._is_unfinished(latest)):
                break
            latest = self._checked(self.job, settings)
            if latest.is_optimal or latest.run.status in _OUT_OF_TIME:
                report = latest
        return report

    def _is_unfinished(self, checked: CheckedRun) -> bool:
        status = checked.run.status
        if status == "Maximum_Iterations_Exceeded" and "max_iter" in self.job.options:
            return False
        return bool(checked.fault) or status in _BREAKDOWNS

    def _checked(self, job: Job, settings: Options) -> CheckedRun:
        """Run once, and once more from a point that fails the check, or from beside its kinks."""
        attempt = replace(job, options={**_FOR_ANY_MODEL, **settings, **job.options})
        checked = _judged(attempt, self._run(attempt))
        if checked.fault:  # it may have stopped at feasibility, or its scaling may no longer fit
            start = conditions.beside(checked.run.x, checked.kinks, job.numbers.upper)
            return _judged(attempt, with_spare_variable(attempt.started_at(start), self._run))
        return checked

    def _run(self, attempt: Job) -> Run:
        """Run Ipopt with what is left of each limit."""
        asked = self.job.options
        used = {
            "max_iter": self.iterations,
            "max_wall_time": perf_counter() - self._began,
            "max_cpu_time": process_time() - self._cpu_began,
        }
        options = dict(attempt.options)
        if self._has_run:
            for name in used.keys() & asked.keys():
                options[name] = max(asked[name] - used[name], 0 if name == "max_iter" else _INSTANT)
        if self.deadline is not None:
            seconds = min(self.deadline - perf_counter(), options.get("max_wall_time", np.inf))
            options["max_wall_time"] = max(seconds, _INSTANT)
        watch = attempt.on_iterate
        if watch and self._has_run:  # another start is no further iteration
            watch = _from_the_second(watch)
        run = builds.run(replace(attempt, options=options, on_iterate=watch))
        self._has_run = True
        self.iterations += run.iterations
        return run


def _judged(job: Job, run: Run) -> CheckedRun:
    """Check a claim of success, at the point moved back inside the bounds that Ipopt relaxes."""
    parameters = job.numbers.parameters
    if run.status == _INFEASIBLE:
        # A kink can hide the way towards feasibility, whichever way it bends.
        found = [
            kink for kink in conditions.kinks_at(job.derivatives, run.x, parameters) if kink.row
        ]
        return CheckedRun(run, _ON_A_KINK if found else "", found)
    if run.status == "Search_Direction_Becomes_Too_Small" and not violation(job, run):
        # Rounding kept Ipopt from its tolerance, at a point that passes the check all the same.
        run = replace(run, status="Solved_To_Acceptable_Level")
    if run.status not in CLAIMS:
        return CheckedRun(run, "", [])
    inside = replace(run, x=np.clip(run.x, job.numbers.lower, job.numbers.upper))
    if violation(job, inside):
        return CheckedRun(run, violation(job, run) or conditions.overstep(job, run.x), [])
    weights = sense_of(job.options) * np.append(1.0, -run.row_multipliers)
    peaks = conditions.peaks_at(job.derivatives, inside.x, parameters, weights)
    return CheckedRun(inside, _ON_A_KINK if peaks else "", peaks)


def _from_the_second(function: Callable[[Array], object]) -> Callable[[Array], object]:
    calls = count()
    return lambda x: next(calls) and function(x)
