"""A Pyomo model translated for Ipopt, and reused while only its numbers change."""

import math
from collections import defaultdict
from dataclasses import dataclass
from numbers import Real
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ecnlp.errors import InputError
from ecnlp.ipopt.components import active_parts, number_of
from ecnlp.ipopt.derivatives import Derivatives, Group, differentiate
from ecnlp.ipopt.terms import Recorder, Shape, split


@dataclass(frozen=True)
class Program:
    """The structure of a model. It holds no value that a user can change."""

    objective: Any  # None if the model has none
    sign: float  # 1 to minimise, -1 to maximise; Ipopt gets sign * objective
    constraints: list[Any]  # those with a free variable, in row order
    settled: list[Any]  # those without
    variables: list[Any]
    parameters: list[Any]
    derivatives: Derivatives | None  # None if every variable is fixed
    sources: list[tuple[Any, Any]]  # the objective and constraints, each with its expression
    named: list[tuple[Any, Any]]  # likewise for the named Expressions inside them
    fixed: list[Any]


@dataclass(frozen=True)
class Numbers:
    """A program's current values."""

    parameters: Any
    start: Any
    lower: Any
    upper: Any
    row_lower: Any
    row_upper: Any


# Components refer to their blocks weakly, so an entry goes when its model does.
_programs: WeakKeyDictionary[Any, Program] = WeakKeyDictionary()


def program_of(model: Any) -> tuple[Program, bool]:
    """The model's program, and whether it had to be translated afresh."""
    objective, constraints = active_parts(model)
    program = _programs.get(model)
    stale = program is None or not _is_current(program, objective, constraints)
    if stale:
        _programs[model] = _translate(objective, constraints)
    program = _programs[model]
    discrete = next((v for v in program.variables if not v.is_continuous()), None)
    if discrete is not None:
        raise InputError(
            f"{discrete.name} is an integer variable; Ipopt needs it fixed or continuous"
        )
    return program, stale


def _sign(objective: Any) -> float:
    return 1.0 if objective is None or objective.is_minimizing() else -1.0


def _is_current(program: Program, objective: Any, constraints: list[Any]) -> bool:
    """Pyomo's expressions are immutable, so the same objects mean the same algebra."""
    sources = constraints if objective is None else [objective, *constraints]
    return (
        len(sources) == len(program.sources)
        and _sign(objective) == program.sign
        and all(now is then for now, (then, _) in zip(sources, program.sources, strict=True))
        and all(owner.expr is expression for owner, expression in program.sources + program.named)
        and all(variable.fixed for variable in program.fixed)
        and not any(variable.fixed for variable in program.variables)
    )


def _translate(objective: Any, constraints: list[Any]) -> Program:
    recorder = Recorder()
    groups: dict[Shape, Group] = defaultdict(Group)

    def add_row(row: int, owner: Any, expression: Any, sign: float) -> bool:
        try:
            terms = [
                (scale, *recorder.record(factors, term))
                for scale, factors, term in split(expression, recorder.named)
            ]
        except InputError as error:
            raise InputError(f"in {owner.name}, {error}") from None
        if row > 0 and all(max(leaves) < 0 for _, _, leaves in terms):
            return False
        for scale, shape, leaves in terms:
            group = groups[shape]
            group.rows.append(row)
            group.scales.append(sign * scale)
            group.leaves.append(leaves)
        return True

    sign = _sign(objective)
    add_row(0, objective, 0.0 if objective is None else objective.expr, sign)
    rows: list[Any] = []
    settled: list[Any] = []
    for constraint in constraints:
        has_variable = add_row(len(rows) + 1, constraint, constraint.body, 1.0)
        (rows if has_variable else settled).append(constraint)
    variables, parameters = recorder.variables, recorder.parameters
    sizes = len(rows) + 1, len(variables), len(parameters)
    return Program(
        objective,
        sign,
        rows,
        settled,
        variables,
        parameters,
        differentiate(groups, *sizes) if variables else None,
        [(owner, owner.expr) for owner in (objective, *constraints) if owner is not None],
        list(recorder.named.values()),
        [leaf for leaf in parameters if getattr(leaf, "ctype", None) and leaf.is_variable_type()],
    )


def numbers_of(program: Program) -> Numbers:
    """Read the values and bounds as they stand now. A variable with no value starts at 0."""
    return Numbers(
        np.array([number_of(leaf) for leaf in program.parameters], dtype=float),
        np.array([v.value or 0.0 for v in program.variables], dtype=float),
        *_bounds(program.variables),
        *_bounds(program.constraints),
    )


def _bounds(components: list[Any]) -> tuple[Any, Any]:
    lower, upper = [c.lb for c in components], [c.ub for c in components]
    return (
        np.array([-math.inf if bound is None else bound for bound in lower], dtype=float),
        np.array([math.inf if bound is None else bound for bound in upper], dtype=float),
    )


def contradiction(program: Program, numbers: Numbers, tolerance: float = 1e-8) -> str:
    """Why the model is infeasible whatever its free variables do, or "" if nothing shows."""
    for components, lower, upper in (
        (program.variables, numbers.lower, numbers.upper),
        (program.constraints, numbers.row_lower, numbers.row_upper),
    ):
        for i in np.flatnonzero(lower > upper):
            return f"the bounds of {components[i].name} cross: {lower[i]} > {upper[i]}"
    levels = [(v, v.value) for v in program.fixed]
    levels += [(c, level(c)) for c in program.settled]
    for component, value in levels:
        lower, upper = component.lb, component.ub
        if (lower is not None and value < lower - tolerance) or (
            upper is not None and value > upper + tolerance
        ):
            return f"{component.name} is fixed at {value}, outside its bounds ({lower}, {upper})"
    return ""


def level(owner: Any) -> float:
    """The value of an objective or a constraint's body that has no free variable."""
    try:
        value = owner(exception=False)
    except (ArithmeticError, ValueError):
        value = None
    if not isinstance(value, Real) or math.isnan(value):
        raise InputError(f"{owner.name} cannot be evaluated at the fixed values")
    return float(value)


def not_a_number(program: Program, numbers: Numbers, x: Any) -> str:
    """Words naming the first row whose value or slope is not finite at x, if there is one."""
    assert program.derivatives is not None
    values = program.derivatives.values(x, numbers.parameters).full().ravel()
    slopes = program.derivatives.jacobian(x, numbers.parameters).full().ravel()
    rows = program.derivatives.jacobian_entries[0]
    for row in (*np.flatnonzero(~np.isfinite(values)), *rows[~np.isfinite(slopes)]):
        owner = program.constraints[row - 1] if row else program.objective
        return f"; {owner.name} or its slope cannot be evaluated, so check the start and bounds"
    return ""
