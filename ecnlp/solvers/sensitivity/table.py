"""`sensitivities`: the derivatives of a line's optimum in its parameters."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ecnlp.arrays import Point
from ecnlp.errors import InputError, warn
from ecnlp.kinds import is_exact
from ecnlp.lines.line import Line, highest_efficiency, label, with_machine
from ecnlp.lines.machine import never_fails
from ecnlp.solvers.driver import solve_unconfirmed
from ecnlp.solvers.sensitivity import Parameter, Sensitivity, equations, multipliers, parameters_of
from ecnlp.solvers.solution import Status

if TYPE_CHECKING:
    import pandas as pd

_BY_EQUATIONS = ("newton", "bisection", "slsqp")  # the methods that use no Pyomo model
_TIED = 1e-8  # two bounds and an efficiency, that count as one


def sensitivities(line: Line, production_rate: float, solver: str = "auto") -> "pd.DataFrame":
    """Find the derivatives of a line's optimum in each of its parameters, with the others held.

    A derivative holds until another bound starts or ceases to bind. Each bound is held as it
    was given: as an efficiency, or as the `shortest_mttr` or `longest_mttr` of `from_mtbf`.

    Parameters
    ----------
    line
        Any line. One with no exact formula gets the derivatives of its approximation's optimum.
    production_rate
        PR_r, in good parts per `line.cycle_time`.
    solver
        As in `solve`. With "newton", "bisection" or "slsqp", the derivatives come from the
        optimality equations. With an Ipopt, they come from its multipliers and the Pyomo model.

    Returns
    -------
    pandas.DataFrame
        A row for each `parameter` and `machine`, which counts from 1; a buffer has that of its
        upstream machine. `value` is the parameter's own, and `mean_power` the derivative of the
        least power. `elasticity` is that derivative, times the value over the least power.
        `efficiencies` lists their derivatives by machine, and `is_estimate` marks an approximation.

    Examples
    --------
    >>> from ecnlp import Machine
    >>> line = Line([Machine(0.5, power=0.5), Machine(0.5, power=1.0)], buffers=[1])
    >>> sensitivities(line, 0.5)[["parameter", "machine", "elasticity"]].head(2).round(3)
             parameter  machine  elasticity
    0  production_rate     <NA>       0.624
    1           buffer        1      -0.054
    """
    import pandas as pd  # slow to import

    best = solve_unconfirmed(line, production_rate, solver)
    if best.status != Status.OPTIMAL:
        raise InputError(f"there is no optimum to take derivatives of: {best.message}")
    parameters = parameters_of(line, float(production_rate))
    route = equations if best.solver in _BY_EQUATIONS else multipliers
    in_efficiencies = [replace(machine, repair_times=None) for machine in line.machines]
    derivatives = route.derivatives_at(replace(line, machines=in_efficiencies), best, parameters)
    for i in _held_twice(line, best.efficiencies):
        warn(
            f"the derivatives in the failure_rate and max_efficiency of {label(line, i)} exist on "
            "one side only: it stands at its max_efficiency, where a repair takes just one slot"
        )
        for k, (name, machine, _) in enumerate(parameters):
            if machine == i and name in ("failure_rate", "max_efficiency"):
                derivatives[k] = Sensitivity(math.nan, (math.nan,) * len(line.machines))
    derivatives = _with_repair_times_held(line, parameters, derivatives)
    found = pd.DataFrame(parameters).rename(columns={"name": "parameter"})
    found["machine"] = found["machine"].astype("Int64") + 1
    found["mean_power"] = [each.mean_power for each in derivatives]
    found["elasticity"] = found["mean_power"] * found["value"] / best.mean_power + 0.0
    found["efficiencies"] = [list(each.efficiencies) for each in derivatives]
    found["is_estimate"] = not is_exact(line)
    return found


def _held_twice(line: Line, point: Point) -> list[int]:
    """List the geometric machines that stand both at their own bound and at that of a slot."""
    held = []
    for i, (machine, e) in enumerate(zip(line.machines, point, strict=True)):
        if machine.distribution != "geometric" or never_fails(machine):
            continue
        of_a_slot = highest_efficiency(with_machine(line, i, max_efficiency=1), i)
        if max(of_a_slot, machine.max_efficiency) - e < _TIED:
            held.append(i)
    return held


def _with_repair_times_held(
    line: Line, parameters: list[Parameter], derivatives: list[Sensitivity]
) -> list[Sensitivity]:
    """Apply the chain rule. A time t gives the bound e = 1 / (1 + λ t), so de/dλ = -t e²."""
    keys = ((name, i) for name, i, _ in parameters)
    rows = {key: np.append(*each) for key, each in zip(keys, derivatives, strict=True)}
    for i, machine in enumerate(line.machines):
        shortest, longest, _ = machine.repair_times or (None, None, None)
        for name, time in (("max_efficiency", shortest), ("min_efficiency", longest)):
            if time:
                rows["failure_rate", i] -= time * getattr(machine, name) ** 2 * rows[name, i]
    return [Sensitivity(float(row[0]), tuple(row[1:].tolist())) for row in rows.values()]
