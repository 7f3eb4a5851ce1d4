"""Run Ipopt until a point passes the check, or until no setting is left to try."""

from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ecnlp.ipopt import builds, kinks
from ecnlp.ipopt.conditions import FEASIBILITY, excess, objective_at, violation
from ecnlp.ipopt.job import CLAIMS, Job, Options, Run
from ecnlp.ipopt.recast import with_spare_variable

_INFEASIBLE = "Infeasible_Problem_Detected"
_BREAKDOWNS = {
    "Search_Direction_Becomes_Too_Small",
    "Restoration_Failed",
    "Error_In_Step_Computation",
    "Invalid_Number_Detected",
    "Maximum_Iterations_Exceeded",
}
_RESCUE: Options = {"mu_strategy": "adaptive", "bound_relax_factor": 0.0}
_ALLOWED_EXCESS = 1e-10  # over an inequality's bound
_FROM_THE_ANSWER: Options = {
    "bound_relax_factor": 0.0,
    "mu_init": 1e-9,
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-10,
    "warm_start_bound_frac": 1e-10,
    "warm_start_slack_bound_push": 1e-10,
    "warm_start_slack_bound_frac": 1e-10,
    "warm_start_mult_bound_push": 1e-12,
    "max_iter": 20,
}
_FROM_BESIDE_A_KINK: Options = {"max_iter": 300}


class Verdict(NamedTuple):
    """A run, and what is wrong with its point if it claims success."""

    run: Run
    fault: str

    @property
    def is_optimal(self) -> bool:
        return self.run.status in CLAIMS and not self.fault


def best_run(job: Job, preferred: Sequence[Options], deadline: float | None) -> Verdict:
    """Solve the job, and return the run to report, with the iterations of all attempts.

    `preferred` are settings that the model's blocks ask to be tried before Ipopt's own. The
    job's options are the user's, and hold in every attempt.
    """
    attempts = _Attempts(job, deadline)
    verdict = attempts.in_turn(preferred)
    if job.derivatives.has_kinks:
        verdict = attempts.off_any_kink(verdict)
    if verdict.is_optimal and "bound_relax_factor" not in job.options:
        verdict = attempts.within_inequalities(verdict)
    return Verdict(replace(verdict.run, iterations=attempts.iterations), verdict.fault)


class _Attempts:
    """Runs of one job, which share its limits on time and iterations."""

    def __init__(self, job: Job, deadline: float | None) -> None:
        self.job = job
        self.deadline = deadline
        self.iterations = 0

    def in_turn(self, preferred: Sequence[Options]) -> Verdict:
        """Try each of the settings, until one finishes."""
        first, *others = [*preferred, {}] if preferred else [{}, _RESCUE]
        report = latest = self._checked(self.job, first)
        for settings in others:
            # From a stale start, even a verdict of infeasibility may be an accident of the path.
            is_doubtful = bool(preferred) and latest.run.status == _INFEASIBLE
            if not (is_doubtful or self._is_unfinished(latest)):
                break
            latest = self._checked(self.job, settings)
            if latest.is_optimal or latest.run.status == "Maximum_WallTime_Exceeded":
                report = latest
        return report

    def off_any_kink(self, verdict: Verdict) -> Verdict:
        """Start again on each side of a kink that the run ended on, and keep the best point."""
        if not (verdict.is_optimal or verdict.run.status == _INFEASIBLE):
            return verdict
        for start in kinks.starts_beside(self.job, verdict.run.x):
            beside = self._checked(self.job.started_at(start), _FROM_BESIDE_A_KINK)
            if self._is_better(beside, verdict):
                verdict = beside
        return verdict

    def within_inequalities(self, verdict: Verdict) -> Verdict:
        """Close the 1e-8 by which Ipopt relaxes each inequality, with a short second solve."""
        found = verdict.run
        before = excess(self.job, found.x, equalities=False)
        if before <= _ALLOWED_EXCESS:
            return verdict
        multipliers = found.row_multipliers, found.lower_multipliers, found.upper_multipliers
        allowed = max(_ALLOWED_EXCESS, 1e-5 * before)  # large rows round by more
        onward = replace(
            self.job.started_at(found.x),
            options={**_FROM_THE_ANSWER, "constr_viol_tol": allowed, **self.job.options},
            multipliers=multipliers,
            log=([], 0),  # programs that read the log expect one solve in it
        )
        closer = _judged(onward, self._run(onward))
        if closer.is_optimal and excess(self.job, closer.run.x, equalities=False) < before:
            return closer
        return verdict

    def _is_better(self, new: Verdict, old: Verdict) -> bool:
        if not excess(self.job, new.run.x) <= FEASIBILITY * 1e-4:
            return new.is_optimal and not old.is_optimal
        if old.run.status == _INFEASIBLE:
            return True
        cost = objective_at(self.job, old.run.x)
        return objective_at(self.job, new.run.x) < cost - 1e-6 * max(1.0, abs(cost))

    def _is_unfinished(self, verdict: Verdict) -> bool:
        status = verdict.run.status
        if status == "Maximum_Iterations_Exceeded" and "max_iter" in self.job.options:
            return False
        return bool(verdict.fault) or status in _BREAKDOWNS

    def _checked(self, job: Job, settings: Options) -> Verdict:
        attempt = replace(job, options={**settings, **job.options})
        verdict = _judged(attempt, self._run(attempt))
        if verdict.fault:  # it stopped at feasibility, or its scaling of the start no longer fits
            onward = attempt.started_at(verdict.run.x)
            return _judged(attempt, with_spare_variable(onward, self._run))
        return verdict

    def _run(self, attempt: Job) -> Run:
        asked = self.job.options
        options = dict(attempt.options)
        if self.deadline is not None:
            seconds = min(self.deadline - perf_counter(), asked.get("max_wall_time", np.inf))
            options["max_wall_time"] = max(seconds, 1e-9)
        if "max_iter" in asked and self.iterations:
            options["max_iter"] = max(asked["max_iter"] - self.iterations, 0)
        run = builds.run(replace(attempt, options=options))
        self.iterations += run.iterations
        return run


def _judged(job: Job, run: Run) -> Verdict:
    """Check a claim of success, at the point moved back inside the bounds that Ipopt relaxes."""
    if run.status == "Search_Direction_Becomes_Too_Small" and not violation(job, run):
        # Rounding kept Ipopt from its tolerance, at a point that passes the check all the same.
        run = replace(run, status="Solved_To_Acceptable_Level")
    if run.status not in CLAIMS:
        return Verdict(run, "")
    inside = replace(run, x=np.clip(run.x, job.numbers.lower, job.numbers.upper))
    if violation(job, inside):
        return Verdict(run, violation(job, run))
    return Verdict(inside, "")
