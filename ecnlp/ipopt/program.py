"""A Pyomo model translated for Ipopt, which is reused while only its numbers change.

The optimum that the plugin last found is kept with it, for as long as it is that model's.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.suffix import SuffixFinder, active_export_suffix_generator

from ecnlp.arrays import Array
from ecnlp.errors import InputError
from ecnlp.ipopt import ONE_AT_A_TIME
from ecnlp.ipopt.components import active_parts, number_of
from ecnlp.ipopt.derivatives import Derivatives, Evaluator, differentiate
from ecnlp.ipopt.simplify import Choices, examine, fold
from ecnlp.ipopt.terms import Recorder, Shape, TermGroup, split


@dataclass(frozen=True)
class Recording:
    """The terms of the objective, which is row 0, and of each constraint in turn."""

    objective: Any  # None if the model has none
    sign: float  # 1 to minimise, -1 to maximise; Ipopt gets sign * objective
    constraints: list[Any]
    variables: list[Any]
    parameters: list[Any]
    groups: dict[Shape, TermGroup]
    expressions: list[tuple[Any, Any]]  # of the rows, and of the named Expressions inside them
    fixed: list[Any]

    def is_current(self, objective: Any, constraints: list[Any]) -> bool:
        """Tell whether the algebra is unchanged. Pyomo's expressions are immutable."""
        return (
            objective is self.objective
            and _sign(objective) == self.sign
            and list(map(id, constraints)) == list(map(id, self.constraints))
            and all(then is not None and owner.expr is then for owner, then in self.expressions)
            and all(variable.fixed for variable in self.fixed)
            and not any(variable.fixed for variable in self.variables)
        )


def _sign(objective: Any) -> float:
    return 1.0 if objective is None or objective.is_minimizing() else -1.0


def record(objective: Any, constraints: list[Any]) -> Recording:
    """Walk the objective and the constraints, and group their terms by shape."""
    recorder = Recorder()
    sign = _sign(objective)
    terms: dict[Shape, list[tuple[int, float, list[int]]]] = defaultdict(list)
    for row, owner in enumerate([objective, *constraints]):
        expression = owner.body if row else 0.0 if owner is None else owner.expr
        try:
            parts = [part for part in split(expression, recorder.named) if part[0]]
            for scale, factors, term in parts or [(1.0, (), 0.0)]:
                shape, leaves = recorder.record(factors, term)
                terms[shape].append((row, scale if row else sign * scale, leaves))
        except InputError as error:
            raise InputError(f"in {owner.name}, {error}") from None
    # A compiled constraint has no expression to recognise it by, so it is always read anew.
    rows = [(c, getattr(c, "expr", None)) for c in (objective, *constraints) if c is not None]
    constants = recorder.parameters
    return Recording(
        objective,
        sign,
        constraints,
        recorder.variables,
        constants,
        {
            shape: TermGroup(*map(np.array, zip(*same, strict=True)))
            for shape, same in terms.items()
        },
        rows + list(recorder.named.values()),
        [c for c in constants if getattr(c, "ctype", None) and c.is_variable_type()],
    )


_PROGRAM = "_ecnlp_program"  # on the model, so that the two are freed together


@dataclass(frozen=True)
class Program:
    """The structure of a model, with what its zeros and ones have switched off left out."""

    recording: Recording
    choices: list[Choices]
    variables: list[Any]
    constraints: list[Any]  # those with a free variable, in row order
    constant_constraints: dict[int, Any]  # the others, by their row in the recording
    derivatives: Derivatives | None  # None if no variable is free

    def __reduce__(self) -> Any:
        """Leave the program out of a clone or a pickle of the model."""
        return type(None), ()


@dataclass(frozen=True)
class ProgramData:
    """A program's current values."""

    parameters: Array
    start: Array
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array
    levels: Array  # of the recording's rows; NaN where a variable has a say


def translate(model: Any) -> tuple[Program, ProgramData, bool]:
    """Return the model's program, its numbers, and whether it had to be translated afresh."""
    objective, constraints = active_parts(model)
    known = program = getattr(model, _PROGRAM, None)
    current = known and known.recording.is_current(objective, constraints)
    recording = known.recording if known and current else record(objective, constraints)
    parameters = np.array([number_of(leaf) for leaf in recording.parameters], dtype=float)
    choices = []
    levels = np.zeros(len(constraints) + 1)
    with np.errstate(all="ignore"):
        for shape, group in recording.groups.items():
            chosen, values = examine(shape, group.leaves, parameters)
            choices.append(chosen)
            np.add.at(levels, group.rows, group.scales * values)
    if not (program and current and all(map(_same, choices, program.choices))):
        with ONE_AT_A_TIME:
            program = _program(recording, choices)
        setattr(model, _PROGRAM, program)
    for variable in program.variables:
        if not variable.is_continuous():
            raise InputError(
                f"{variable.name} is an integer variable; Ipopt needs it fixed or continuous"
            )
    start = np.array([v.value or 0.0 for v in program.variables], dtype=float)
    bounds = *_bounds(program.variables), *_bounds(program.constraints)
    return program, ProgramData(parameters, start, *bounds, levels), program is not known


def _same(one: Choices, other: Choices) -> bool:
    return one.keys() == other.keys() and all((one[i] == other[i]).all() for i in one)


def _program(recording: Recording, choices: list[Choices]) -> Program:
    """Number the variables and the rows that are left after folding."""
    groups = fold(recording.groups, choices)
    used = np.zeros(len(recording.variables), dtype=bool)
    live = np.arange(len(recording.constraints) + 1) == 0
    for group in groups.values():
        used[group.leaves[group.leaves >= 0]] = True
        live[group.rows[(group.leaves >= 0).any(axis=1)]] = True
    row_of = live.cumsum() - 1
    variable_of = used.cumsum() - 1
    kept = {}
    for shape, (rows, scales, leaves) in groups.items():
        if (terms := live[rows]).any():
            leaves = leaves[terms]
            leaves[leaves >= 0] = variable_of[leaves[leaves >= 0]]
            kept[shape] = TermGroup(row_of[rows[terms]], scales[terms], leaves)
    sizes = int(live.sum()), int(used.sum()), len(recording.parameters)
    return Program(
        recording,
        choices,
        list(compress(recording.variables, used)),
        list(compress(recording.constraints, live[1:])),
        {row: recording.constraints[row - 1] for row in np.flatnonzero(~live).tolist()},
        differentiate(kept, *sizes) if used.any() else None,
    )


def _bounds(components: list[Any]) -> tuple[Array, Array]:
    if components and components[0].ctype is pyo.Constraint:
        ends = [c.to_bounded_expression(evaluate_bounds=True)[::2] for c in components]
    else:
        ends = [c.bounds for c in components]
    lower, upper = np.array(ends, dtype=float).reshape(-1, 2).T  # None becomes NaN
    return np.fmax(lower, -math.inf), np.fmin(upper, math.inf)


def contradiction(program: Program, numbers: ProgramData, tolerance: float = 1e-8) -> str:
    """Say why the model is infeasible whatever its free variables do, or "" if nothing shows."""
    for components, lower, upper in (
        (program.variables, numbers.lower, numbers.upper),
        (program.constraints, numbers.row_lower, numbers.row_upper),
    ):
        for i in np.flatnonzero(lower > upper):
            return f"the bounds of {components[i].name} cross: {lower[i]} > {upper[i]}"
    constant = program.constant_constraints | (
        {} if program.variables else {0: program.recording.objective}
    )
    for row, owner in constant.items():
        if not math.isfinite(numbers.levels[row]):
            raise InputError(f"{owner.name} cannot be evaluated at the fixed values")
    levels = [(v, v.value) for v in program.recording.fixed]
    levels += [(c, float(numbers.levels[row])) for row, c in program.constant_constraints.items()]
    for component, value in levels:
        lower = component.lb
        upper = component.ub
        if (lower is not None and value < lower - tolerance) or (
            upper is not None and value > upper + tolerance
        ):
            return f"{component.name} is fixed at {value}, outside its bounds ({lower}, {upper})"
    return ""


def objective_at(program: Program, numbers: ProgramData, x: Array) -> float | None:
    """Return the objective's value, or None if the model has none."""
    if program.recording.objective is None:
        return None
    if program.derivatives is None:
        return program.recording.sign * float(numbers.levels[0])
    values = Evaluator(program.derivatives.values, numbers.parameters)(x)
    return program.recording.sign * float(values[0])


def not_a_number(program: Program, numbers: ProgramData, x: Array) -> str:
    """Name the first constraint or objective whose value or derivative is not finite at x."""
    assert program.derivatives is not None
    values = program.derivatives.values(x, numbers.parameters).full().ravel()
    jacobian = program.derivatives.jacobian(x, numbers.parameters).full().ravel()
    rows = program.derivatives.jacobian_entries[0]
    for row in (*np.flatnonzero(~np.isfinite(values)), *rows[~np.isfinite(jacobian)]):
        owner = program.constraints[row - 1] if row else program.recording.objective
        return f"; {owner.name} or its derivative cannot be evaluated; check the start and bounds"
    return ""


_OPTIMUM = "_ecnlp_optimum"  # on the model, so that the two are freed together


@dataclass(frozen=True)
class Optimum:
    """A program with its numbers, its point, and the multipliers as `Run` has them."""

    program: Program
    numbers: ProgramData
    x: Array
    row_multipliers: Array
    bound_multipliers: Array
    sense: float = 1.0  # -1 if Ipopt was told to maximise

    def __reduce__(self) -> Any:
        """Leave it out of a clone or a pickle of the model."""
        return type(None), ()


def keep(model: Any, optimum: Optimum | None) -> None:
    """Note a solve's optimum, or that it has none."""
    if hasattr(model, "component"):
        setattr(model, _OPTIMUM, optimum)


def optimum_of(model: Any) -> Optimum:
    """Return the model's optimum. Refuse a model that has none, or has changed since."""
    program, numbers, _ = translate(model)
    known: Optimum | None = getattr(model, _OPTIMUM, None)
    if known is None:
        raise InputError(
            f"the model {model.name} is not solved: ecnlp.ipopt has not solved it, or its last "
            "solve was not optimal"
        )
    if change := _change(known, program, numbers):
        raise InputError(f"the model has changed since it was solved: {change}; solve it again")
    return known


def _change(known: Optimum, program: Program, now: ProgramData) -> str:
    """Name the first thing that differs from the solve, or return ""."""
    then = known.numbers
    if program.recording is not known.program.recording:
        return "an expression, an active component or a fixed variable is another"
    for k in np.flatnonzero(now.parameters != then.parameters):
        return f"{program.recording.parameters[k]} has another value"
    for components, differs in (
        (program.variables, (now.lower != then.lower) | (now.upper != then.upper)),
        (
            program.constraints,
            (now.row_lower != then.row_lower) | (now.row_upper != then.row_upper),
        ),
    ):
        for k in np.flatnonzero(differs):
            return f"{components[k]} has another bound"
    for k in np.flatnonzero(now.start != known.x):
        return f"{program.variables[k]} does not hold its optimal value, or that was never loaded"
    return ""


def scaling_factors(
    model: Any, program: Program, default: float = 1.0
) -> tuple[float, Array, Array] | None:
    """Read the `scaling_factor` suffixes of the objective, the variables and the rows."""
    suffixes = model.component_objects(pyo.Suffix, active=True)
    if not any(s.local_name == "scaling_factor" and s.export_enabled() for s in suffixes):
        return None
    finder = SuffixFinder("scaling_factor", default, context=model)
    own = dict(active_export_suffix_generator(model)).get("scaling_factor", pyo.ComponentMap())
    objective = program.recording.objective

    def find(component: Any) -> float:
        """Older versions of Pyomo find nothing for a component that the block only refers to."""
        factor = abs(own[component] if component in own else finder.find(component))
        if factor in (0, math.inf):
            raise InputError(f"the scaling_factor of {component.name} is {factor}")
        return factor  # a negative one only mirrors, as in Pyomo's writer

    return (
        default if objective is None else float(find(objective)),
        np.array([find(variable) for variable in program.variables], dtype=float),
        np.array([find(constraint) for constraint in program.constraints], dtype=float),
    )
