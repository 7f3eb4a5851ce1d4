"""A Pyomo model translated for Ipopt, and reused while only its numbers change."""

import math
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from ecnlp.arrays import Array
from ecnlp.errors import InputError
from ecnlp.ipopt import ONE_AT_A_TIME
from ecnlp.ipopt.components import active_parts, number_of
from ecnlp.ipopt.derivatives import Derivatives, Evaluator, differentiate
from ecnlp.ipopt.recording import Recording, record
from ecnlp.ipopt.simplify import Choices, examine, fold
from ecnlp.ipopt.terms import TermGroup

_KEPT_AS = "_ecnlp_program"  # on the model, so that the two are freed together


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
    known = program = getattr(model, _KEPT_AS, None)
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
        setattr(model, _KEPT_AS, program)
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
    lower = [c.lb for c in components]
    upper = [c.ub for c in components]
    return (
        np.array([-math.inf if bound is None else bound for bound in lower], dtype=float),
        np.array([math.inf if bound is None else bound for bound in upper], dtype=float),
    )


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
        return (
            f"; {owner.name} or its derivative cannot be evaluated, so check the start and bounds"
        )
    return ""
