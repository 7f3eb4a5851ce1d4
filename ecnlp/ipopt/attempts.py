"""Run Ipopt until a point passes the check, or until no setting is left to try."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from ecnlp.ipopt import builds
from ecnlp.ipopt.conditions import violation
from ecnlp.ipopt.job import CLAIMS, Job, Run
from ecnlp.ipopt.recast import with_spare_variable

_RESCUE = {"mu_strategy": "adaptive", "bound_relax_factor": 0.0}
_BREAKDOWNS = {
    "Search_Direction_Becomes_Too_Small",
    "Restoration_Failed",
    "Error_In_Step_Computation",
    "Invalid_Number_Detected",
    "Maximum_Iterations_Exceeded",
}


def best_run(
    job: Job, preferred: Sequence[Mapping[str, Any]], deadline: float | None
) -> tuple[Run, str]:
    """The run to report, with all the iterations spent, and what is wrong if it claims success.

    `preferred` are settings that the model's blocks ask to be tried before Ipopt's own. The
    job's options are the user's, and hold in every attempt.
    """
    runs: list[Run] = []

    def run(attempt: Job) -> Run:
        left: dict[str, Any] = {}
        if deadline is not None:
            seconds = min(deadline - perf_counter(), job.options.get("max_wall_time", np.inf))
            left["max_wall_time"] = max(seconds, 1e-9)
        if "max_iter" in job.options and runs:
            left["max_iter"] = max(job.options["max_iter"] - sum(r.iterations for r in runs), 0)
        runs.append(builds.run(replace(attempt, options={**attempt.options, **left})))
        return runs[-1]

    def checked(settings: Mapping[str, Any]) -> tuple[Run, str]:
        attempt = replace(job, options={**settings, **job.options})
        found, fault = _judged(attempt, run(attempt))
        if fault:  # it stopped at feasibility, or its scaling of the start no longer fits
            onward = replace(attempt, numbers=replace(job.numbers, start=found.x))
            return _judged(attempt, with_spare_variable(onward, run))
        return found, fault

    def unfinished(found: Run, fault: str) -> bool:
        out_of_turns = found.status == "Maximum_Iterations_Exceeded" and "max_iter" in job.options
        return bool(fault) or (found.status in _BREAKDOWNS and not out_of_turns)

    first, *others = [*preferred, {}] if preferred else [{}, _RESCUE]
    report = latest = checked(first)
    for settings in others:
        # From a stale start, even a verdict of infeasibility may be an accident of the path.
        if unfinished(*latest) or (preferred and latest[0].status == "Infeasible_Problem_Detected"):
            latest = checked(settings)
            if latest[0].status in (*CLAIMS, "Maximum_WallTime_Exceeded") and not latest[1]:
                report = latest
    return replace(report[0], iterations=sum(each.iterations for each in runs)), report[1]


def _judged(job: Job, run: Run) -> tuple[Run, str]:
    """Ipopt relaxes bounds a little. Its point goes back inside them, if it is as good there."""
    if run.status not in CLAIMS:
        return run, ""
    inside = replace(run, x=np.clip(run.x, job.numbers.lower, job.numbers.upper))
    return (run, violation(job, run)) if violation(job, inside) else (inside, "")
