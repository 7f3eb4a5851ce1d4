"""(P1′) and (P2) as Pyomo models, solved by Ipopt, which sees nothing but the model."""

from collections.abc import Callable, Hashable, Iterable
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np
import pyomo.environ as pyo

from ecnlp.arrays import Array, Point
from ecnlp.ipopt import ONE_AT_A_TIME
from ecnlp.lines.line import Line, speeds, up_share, weights
from ecnlp.modeling.line_block import (
    HIGHEST_EFFICIENCY,
    LOWEST_EFFICIENCY,
    build_model,
    restate,
    shape_of,
)
from ecnlp.modeling.relations import KEEP_UP
from ecnlp.solvers.exact import violation
from ecnlp.solvers.problem import Problem
from ecnlp.solvers.protocol import Outcome, Subproblem, build_time_since
from ecnlp.solvers.solution import Callback, Step

if TYPE_CHECKING:
    from ecnlp.ipopt.job import Run

Options = dict[str, object]

TOLERANCE = 1e-12  # Ipopt's tol on an exact line
# At these tolerances, rounding often stops Ipopt with one of the last two, at the optimum.
CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Search_Direction_Becomes_Too_Small")
NETWORK_OPTIONS: Options = {
    "tol": 1e-10,
    "acceptable_tol": 1e-8,
    "mu_init": 1e-4,
    "bound_push": 1e-6,  # moving an efficiency would leave its pseudo-machines behind
    "max_iter": 300,
    "bound_relax_factor": 0.0,
}

# Building a model takes longer than solving it, so each formulation and shape is built once.
_models: dict[Hashable, pyo.ConcreteModel] = {}


def unavailable() -> str:
    """Say why Ipopt cannot run here, or return ""."""
    from ecnlp.ipopt import builds  # loads CasADi

    return "" if builds.build_name() else builds.MISSING


def formula_options(rate: float, tolerance: float = TOLERANCE) -> Options:
    """Return Ipopt's options for an exact line, at a rate per cycle of its slower machine."""
    return {
        "tol": tolerance,
        "mu_init": 1e-4 * (1 - rate),  # the barrier must be small against the room in (14)
        "bound_push": 1e-9,  # the default would push the start 1e-2 away from 1
        "max_iter": 200,
        "bound_relax_factor": 0.0,  # the formula means nothing beyond e = 1
    }


def formula_model(line: Line, rate: float, formulation: str) -> pyo.ConcreteModel:
    """Build an exact line's model with terms of order 1. Its duals are in `multiplier_unit`."""
    model = build_model(line, rate, formulation, confirm=False)
    block = model.line
    model.total_weight = pyo.Param(mutable=True)
    model.slowest = pyo.Param(mutable=True)
    model.lead = pyo.Param(block.machines, mutable=True)  # a machine's speed over the slowest's
    model.least = pyo.Param(mutable=True)
    _scale(model, line, rate)
    model.objective.expr = block.mean_power / model.total_weight
    block.meets_rate.set_value((0, block.meets_rate.body / model.slowest, block.meets_rate.upper))
    for i in block.machines:
        block.keeps_up[i] = block.efficiency[i] * model.lead[i] >= model.least
    return model


def multiplier_unit(line: Line) -> float:
    """Return the marginal power that a multiplier of 1 stands for in a `formula_model`."""
    return sum(weights(line)) / min(speeds(line))


def _scale(model: pyo.ConcreteModel, line: Line, rate: float) -> None:
    """Set what a `formula_model` adds to its block."""
    slowest = min(speeds(line))
    model.total_weight = sum(weights(line))
    model.slowest = slowest
    # With the rate known, the margin in (14) can shrink with the room that it leaves.
    model.least = rate * (1 - (1 - KEEP_UP) * (1 - rate / slowest)) / slowest
    for i, (machine, speed) in enumerate(zip(line.machines, speeds(line), strict=True), 1):
        model.lead[i] = speed / slowest
        if machine.max_efficiency == 1 and machine.distribution != "geometric":
            model.line.efficiency[i].setub(HIGHEST_EFFICIENCY)  # the driver handles a missing bound


def _reused_model(line: Line, rate: float, formulation: str) -> pyo.ConcreteModel:
    """Return the one `formula_model` of this shape, with the line's numbers and a cold start."""
    key = formulation, shape_of(line)
    if key not in _models:
        _models[key] = formula_model(line, rate, formulation)
    model = _models[key]
    restate(model.line, line, rate)
    _scale(model, line, rate)
    return model


def solve(
    formulation: str,
    line: Line,
    problem: Problem,
    callback: Callback | None,
    tolerance: float = TOLERANCE,
    given: Options | None = None,
) -> Outcome:
    """Solve an exact line, from the block's own start e = sqrt(rate). `given` options win."""
    from ecnlp.ipopt import builds

    with ONE_AT_A_TIME:  # threads share the models
        began = perf_counter()
        translated = _Translated(_reused_model(line, float(problem.rate), formulation), callback)
        build_seconds = build_time_since(began)

    if given and isinstance(asked := given.get("tol"), float):
        tolerance = asked
    own_rate = float(problem.rate) / min(speeds(line))
    # The slack that is left must be small against the rate.
    options = formula_options(own_rate, tolerance) | {"compl_inf_tol": 10 * tolerance * own_rate}
    adaptive = options | {"mu_strategy": "adaptive"}
    # The first cycles on a few lines in 10,000, and the last is for rates within 1e-4 of 1, where
    # PR is all but min(e1, e2).
    attempts = (options, 0.0), (adaptive, 0.0), (adaptive, 1 / (1 - own_rate))
    outcome, run = translated.first_to_converge(
        attempts, given, lambda point: not violation(problem, point)
    )
    # The rate stands in every constraint, so its multiplier is the sum of theirs.
    marginal = float(run.row_multipliers.sum()) * multiplier_unit(line)
    return outcome._replace(
        marginal_power=marginal, build_seconds=build_seconds, message=builds.build_name()
    )


def network_model(line: Line, rate: float, formulation: str) -> pyo.ConcreteModel:
    """Build an approximated line's model with terms of order 1, for `pose` to fill in."""
    model = build_model(line, rate, formulation, confirm=False)
    block = model.line
    model.gradient_modifier = pyo.Param(block.machines, initialize=0.0, mutable=True)
    model.offset = pyo.Param(initialize=0.0, mutable=True)
    total = sum(weights(line))
    cost = 0
    correction = model.offset
    for i, weight, speed in zip(block.machines, weights(line), speeds(line), strict=True):
        e = block.efficiency[i]
        cost += weight / total * up_share(line, e, block.production_rate / speed)
        correction = correction + model.gradient_modifier[i] * e
    model.objective.expr = cost  # at a given rate, the rest of the power is constant
    row = block.meets_rate
    row.set_value((0, (row.body + correction) / min(speeds(line)), row.upper))
    return model


def pose(model: pyo.ConcreteModel, subproblem: Subproblem) -> None:
    """Put a subproblem's numbers into a `network_model`."""
    model.line.production_rate.fix(subproblem.rate)
    model.offset = subproblem.offset
    numbers = zip(subproblem.lows, subproblem.highs, subproblem.gradient_modifier, strict=True)
    for i, (low, high, gradient_modifier) in enumerate(numbers, 1):
        model.line.efficiency[i].bounds = max(low, LOWEST_EFFICIENCY), high
        model.gradient_modifier[i] = gradient_modifier
    if any(subproblem.gradient_modifier):  # the estimate alone need no longer reach the rate
        model.line.keeps_up.deactivate()
    else:
        model.line.keeps_up.activate()


class IpoptOnNetwork:
    """Solves an approximated line. The model is built once, and starts from the answer before."""

    def __init__(self, formulation: str, line: Line, given: Options | None = None) -> None:
        self._given = given
        self._formulation = formulation
        self._line = line
        self._model: pyo.ConcreteModel | None = None

    def __call__(self, subproblem: Subproblem, callback: Callback | None) -> Outcome:
        began = perf_counter()
        if self._model is None:
            self._model = network_model(self._line, subproblem.rate, self._formulation)
        pose(self._model, subproblem)
        translated = _Translated(self._model, callback)
        build_seconds = build_time_since(began)
        changes: list[Options] = [{}, {"mu_strategy": "adaptive"}, {"mu_init": 1e-2}]
        attempts = [(NETWORK_OPTIONS | change, 0.0) for change in changes]
        outcome, run = translated.first_to_converge(attempts, self._given)
        if run.status in CONVERGED:
            translated.load(run)
        return outcome._replace(build_seconds=build_seconds)


class _Translated:
    """A model of one line, ready for Ipopt."""

    def __init__(self, model: pyo.ConcreteModel, callback: Callback | None) -> None:
        from ecnlp.ipopt import program

        self._program, self._numbers, _ = program.translate(model)
        place = {id(variable): k for k, variable in enumerate(self._program.variables)}
        self._places = [place[id(e)] for e in model.line.efficiency.values()]
        self._callback = callback

    def first_to_converge(
        self,
        attempts: Iterable[tuple[Options, float]],
        given: Options | None,
        is_good: Callable[[Point], bool] = lambda _: False,
    ) -> tuple[Outcome, "Run"]:
        """Try each set of options and scale factor, until Ipopt converges or `is_good` holds."""
        from ecnlp.ipopt import builds, job

        assert self._program.derivatives is not None
        on_iterate = self._report if self._callback else None
        iterations = 0
        evaluations = 0
        for options, scale in attempts:
            options = options | (given or {})
            scales = None
            if scale:
                options = options | {"nlp_scaling_method": "user-scaling"}
                of_constraints = np.full(len(self._numbers.row_lower), scale)
                scales = scale, np.full(len(self._numbers.start), scale), of_constraints
            run = builds.run(
                job.Job(self._program.derivatives, self._numbers, options, on_iterate, scales)
            )
            iterations += run.iterations
            evaluations += run.evaluations
            point = self._point(run.x)
            converged = run.status in CONVERGED
            if converged or is_good(point):
                break
        return Outcome(point, iterations, evaluations, run.status, converged=converged), run

    def load(self, run: "Run") -> None:
        """Put a run's point into the model."""
        for variable, value in zip(self._program.variables, run.x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def _point(self, x: Array) -> Point:
        # Ipopt may move a bound by a rounding.
        inside = np.clip(x, self._numbers.lower, self._numbers.upper)
        return tuple(inside[self._places].tolist())

    def _report(self, x: Array) -> None:
        assert self._callback
        self._callback(Step(self._point(x)))
