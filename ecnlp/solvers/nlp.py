"""(P1′) and (P2) as Pyomo models, solved by Ipopt through the bridge."""

from time import perf_counter
from typing import Any

import numpy as np

from ecnlp.line import Line, speeds
from ecnlp.modeling import build_model
from ecnlp.modeling.relations import KEEP_UP
from ecnlp.power import weights
from ecnlp.solution import Callback, Step
from ecnlp.solvers.optimality import doubt
from ecnlp.solvers.outcome import Outcome
from ecnlp.solvers.problem import problem_of

# At this tolerance, rounding often stops Ipopt with one of the last two, at the optimum.
AT_REST = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Search_Direction_Becomes_Too_Small")


def options_for(rate: float) -> dict[str, Any]:
    """The rate is in parts per cycle of the slower machine."""
    return {
        "tol": 1e-12,
        "mu_init": 1e-4 * (1 - rate),  # the barrier must be small against the room in (14)
        "bound_push": 1e-9,  # the default would push the start 1e-2 away from 1
        "max_iter": 200,
        "bound_relax_factor": 0.0,  # the formula means nothing beyond e = 1
    }


def scaled_model(line: Line, rate: float, formulation: str) -> tuple[Any, float]:
    """The model with an objective and rows of order 1, and the unit of the rate's price."""
    model, scale, paces = build_model(line, rate, formulation), sum(weights(line)), speeds(line)
    block, pace = model.line, min(paces)
    model.objective.expr = block.mean_power / scale
    if pace != 1:
        block.meets_rate.set_value((0, block.meets_rate.body / pace, block.meets_rate.upper))
    # With the rate known, the margin in (14) can shrink with the room that it leaves.
    least = rate * (1 - (1 - KEEP_UP) * (1 - rate / pace))
    for (i, e), own in zip(block.efficiency.items(), paces, strict=True):
        block.keeps_up[i] = e * (own / pace) >= least / pace
    return model, scale / pace


def solve(formulation: str, line: Line, rate: float, callback: Callback | None) -> Outcome:
    """Ipopt starts from the block's own e = sqrt(rate), and sees nothing but the model."""
    from ecnlp.ipopt import builds, job, program  # loads CasADi

    began = perf_counter()
    model, scale = scaled_model(line, rate, formulation)
    translated, numbers, _ = program.translate(model)
    build_seconds = perf_counter() - began
    first = 0 if translated.variables[0] is model.line.efficiency[1] else 1

    def efficiencies(x: Any) -> tuple[float, float]:
        inside = np.clip(x, numbers.lower, numbers.upper)  # Ipopt may move a bound by a rounding
        return float(inside[first]), float(inside[1 - first])

    on_iterate = (lambda x: callback(Step(efficiencies(x)))) if callback else None
    problem, rate = problem_of(line, rate), rate / min(speeds(line))
    options = options_for(rate)
    options["compl_inf_tol"] = 1e-11 * rate  # the slack that is left must be small against the rate
    assert translated.derivatives is not None
    runs, zoom = [], 1 / (1 - rate)
    zoomed = zoom, np.full(2, zoom), np.full(len(numbers.row_lower), zoom)
    # Each attempt starts afresh. The first cycles on a few lines in 10,000, and the last is
    # for rates within 1e-4 of 1, where PR is all but min(e1, e2).
    for changes, scales in (
        ({}, None),
        ({"mu_strategy": "adaptive"}, None),
        ({"mu_strategy": "adaptive", "nlp_scaling_method": "user-scaling"}, zoomed),
    ):
        attempt = job.Job(translated.derivatives, numbers, options | changes, on_iterate, scales)
        runs.append(run := builds.run(attempt))
        if run.status in AT_REST or not doubt(problem, efficiencies(run.x)):
            break
    # The rate stands in every row, so its price is the sum of their multipliers.
    marginal = float(run.row_multipliers.sum()) * scale
    return Outcome(
        efficiencies(run.x),
        sum(each.iterations for each in runs),
        sum(each.evaluations for each in runs),
        run.status,
        marginal,
        build_seconds,
        builds.build_name(),
    )


def unavailable() -> str:
    from ecnlp.ipopt import builds

    return "" if builds.build_name() else builds.MISSING
