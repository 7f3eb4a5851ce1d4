"""The derivatives of a line's optimum in its data, by two routes that share no derivative.

`equations` differentiates the optimality equations, with the kind's own rate. `multipliers` asks
the plugin, which sees only the Pyomo model. `table` is the door to both.
"""

from typing import NamedTuple

from ecnlp.arrays import Point
from ecnlp.lines.line import Line
from ecnlp.lines.machine import never_fails

NO_DERIVATIVE = (
    "the optimum has no derivative: every machine stands at a bound and the rate is just met, as "
    "when the demand equals the capacity"
)


class Parameter(NamedTuple):
    """The required rate, a buffer, or a field of a machine."""

    name: str
    machine: int | None  # counted from 0
    value: float


class Sensitivity(NamedTuple):
    """Those of the least power and of the optimal efficiencies, in one parameter."""

    mean_power: float
    efficiencies: Point


def parameters_of(line: Line, rate: float) -> list[Parameter]:
    """List them. A machine that states no idle power has none, and idles at its power."""
    found = [Parameter("production_rate", None, rate)]
    found += [Parameter("buffer", k, places) for k, places in enumerate(line.buffers)]
    for name in ("failure_rate", "power", "idle_power", "down_power"):
        for i, machine in enumerate(line.machines):
            value = getattr(machine, name)
            if value is not None and (value or name != "failure_rate"):
                found.append(Parameter(name, i, value))
    for name in ("min_efficiency", "max_efficiency"):
        failing = (i for i, machine in enumerate(line.machines) if not never_fails(machine))
        found += [Parameter(name, i, getattr(line.machines[i], name)) for i in failing]
    return found
