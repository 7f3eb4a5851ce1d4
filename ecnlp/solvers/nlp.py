"""(P1′) and (P2) as Pyomo models, solved by Ipopt through the bridge."""

from time import perf_counter
from typing import Any

from ecnlp.line import Line
from ecnlp.modeling import build_model
from ecnlp.solution import Callback, Step
from ecnlp.solvers.outcome import Outcome

OPTIONS = {
    "tol": 1e-12,
    "mu_init": 1e-4,
    "bound_push": 1e-9,  # the default would push the start 1e-2 away from 1
    "max_iter": 200,
}
# At this tolerance, rounding often stops Ipopt with one of the last two, at the optimum.
_AT_REST = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Search_Direction_Becomes_Too_Small")


def scaled_model(line: Line, rate: float, formulation: str) -> tuple[Any, float]:
    """The model with an objective of order 1, and what it was divided by."""
    model, scale = build_model(line, rate, formulation), sum(line.idle_powers)
    model.objective.expr = model.line.mean_power / scale
    return model, scale


def solve(formulation: str, line: Line, rate: float, callback: Callback | None) -> Outcome:
    """Ipopt starts from the block's own e = sqrt(rate), and sees nothing but the model."""
    from ecnlp.solvers.bridge import ipopt, job, program  # loads CasADi

    began = perf_counter()
    model, scale = scaled_model(line, rate, formulation)
    translated, _ = program.program_of(model)
    numbers = program.numbers_of(translated)
    build_seconds = perf_counter() - began
    first = 0 if translated.variables[0] is model.line.efficiency[1] else 1

    def efficiencies(x: Any) -> tuple[float, float]:
        return float(x[first]), float(x[1 - first])

    on_iterate = (lambda x: callback(Step(efficiencies(x)))) if callback else None
    options = {**OPTIONS, "option_file_name": ""}  # a stray ipopt.opt must not change results
    options["compl_inf_tol"] = 1e-11 * rate  # the slack that is left must be small against the rate
    assert translated.derivatives is not None
    runs = []
    for strategy in ("monotone", "adaptive"):  # the first cycles on a few lines in 10,000
        options["mu_strategy"] = strategy
        runs.append(ipopt.run(job.Job(translated.derivatives, numbers, options, on_iterate)))
        if runs[-1].status in _AT_REST:
            break
    run = runs[-1]
    # The rate stands in every row, so its price is the sum of their multipliers.
    marginal = float(run.row_multipliers.sum()) * scale
    return Outcome(
        efficiencies(run.x),
        sum(attempt.iterations for attempt in runs),
        sum(attempt.evaluations for attempt in runs),
        run.status,
        marginal,
        build_seconds,
        ipopt.build_name(),
    )


def unavailable() -> str:
    from ecnlp.solvers.bridge import ipopt

    return "" if ipopt.build_name() else ipopt.MISSING
