"""The optimum that the plugin last found for a model, and whether it still is that model's."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ecnlp.arrays import Array
from ecnlp.errors import InputError
from ecnlp.ipopt.program import Program, ProgramData, translate

_KEPT_AS = "_ecnlp_optimum"  # on the model, so that the two are freed together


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
        setattr(model, _KEPT_AS, optimum)


def optimum_of(model: Any) -> Optimum:
    """Return the model's optimum. Refuse a model that has none, or has changed since."""
    program, numbers, _ = translate(model)
    known: Optimum | None = getattr(model, _KEPT_AS, None)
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
