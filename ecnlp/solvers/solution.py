"""What a solve returns, and what it shows on the way."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from enum import StrEnum
from math import nan
from typing import TYPE_CHECKING

from ecnlp.arrays import Pair, Point
from ecnlp.lines.sleep import Rules
from ecnlp.output.display import html_table

if TYPE_CHECKING:
    from ecnlp.simulation.result import Simulation


class Status(StrEnum):
    """How a solve ended. A status equals its own name as text.

    Examples
    --------
    >>> Status.OPTIMAL == "optimal"
    True
    """

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    FAILED = "failed"


@dataclass(frozen=True)
class Solution:
    """The result of one solve. Unless the status is optimal, the line's values are NaN.

    Attributes
    ----------
    status, message
        How the solve ended, and why.
    efficiencies, repair_rates
        e and μ, one for each machine.
    mean_power, energy_per_part
        z*, and z* τ / PR in units of power times time.
    production_rate
        Parts per cycle actually reached. It exceeds the required rate if that is slack. If
        there is a simulation, it is that run's.
    marginal_power
        dz*/dPR_r, the multiplier of the rate constraint.
    blockage, starvation
        The shares of time that the first machine is blocked and the last starved.
    iterations, evaluations
        The method's own steps, and how often it evaluated the line's formulas.
    seconds, build_seconds
        Time spent solving, and before that on building and translating a Pyomo model.
    solver, solver_status
        The method, and its own word on how it ended.
    simulation
        The `Simulation` that confirmed the rate, for a line with no exact formula. Else None.
    running_share
        The share of time that the line runs, which is 1 unless it may stop. `mean_power` and
        `production_rate` are means over all the time, and the shares above are of running time.
    is_slack
        Whether the lower bounds on efficiency alone exceed the required rate.
    sleep
        With `may_sleep`, a `Sleep` rule or None for each machine. Otherwise it is empty.

    Examples
    --------
    >>> import ecnlp
    >>> line = ecnlp.Line([ecnlp.Machine(0.5, 0.5), ecnlp.Machine(0.5, 1.0)], buffers=[1])
    >>> solution = ecnlp.solve(line, 0.5)
    >>> print(solution.status, round(solution.mean_power, 4))
    optimal 0.9292
    """

    status: Status
    message: str = ""
    efficiencies: Point = (nan, nan)
    repair_rates: Point = (nan, nan)
    mean_power: float = nan
    energy_per_part: float = nan
    production_rate: float = nan
    marginal_power: float = nan
    blockage: float = nan
    starvation: float = nan
    iterations: int = 0
    evaluations: int = 0
    seconds: float = 0.0
    build_seconds: float = 0.0
    solver: str = ""
    solver_status: str = ""
    simulation: "Simulation | None" = None
    running_share: float = 1.0
    is_slack: bool = False
    sleep: Rules = ()

    def _repr_html_(self) -> str:
        rows = []
        for field in fields(self):
            name = field.name.replace("_", " ")
            value = getattr(self, field.name)
            if name == "simulation" and value:
                name = f"{value.confidence:.1%} interval of the rate"
                value = value.interval
            if isinstance(value, tuple):
                value = ", ".join(f"{x:.6g}" if isinstance(x, float) else str(x) for x in value)
            is_empty = set(str(value).split(", ")) <= {"", "nan", "None", "False"}
            if not is_empty:
                rows.append((name, value))
        return html_table(["Solution", ""], rows)


@dataclass(frozen=True)
class Step:
    """One iterate, as a solver hands it to a callback.

    Attributes
    ----------
    efficiencies
        The iterate, with one for each machine.
    bracket, f
        From the bisection alone: the bracket on e1 that it has just halved, and f at the iterate.

    Examples
    --------
    >>> import ecnlp
    >>> line = ecnlp.Line([ecnlp.Machine(0.5, 0.5), ecnlp.Machine(0.5, 1.0)], buffers=[1])
    >>> steps = []
    >>> _ = ecnlp.bisect(line, 0.5, epsilon=1e-3, callback=steps.append)
    >>> [round(end, 3) for end in steps[0].bracket]
    [0.637, 1.0]
    """

    efficiencies: Point
    bracket: Pair | None = None
    f: float | None = None


Callback = Callable[[Step], object]


def solution_row(name: str, solution: Solution) -> dict[str, float | str]:
    """Return a solution in the columns of a result."""
    return {
        "name": name,
        "solver": solution.solver,
        "status": str(solution.status),
        "e1": solution.efficiencies[0],
        "e2": solution.efficiencies[1],
        "mean_power": solution.mean_power,
        "production_rate": solution.production_rate,
        "marginal_power": solution.marginal_power,
        "iterations": solution.iterations,
        "seconds": solution.seconds,
        "evaluations": solution.evaluations,
        "repair_rate1": solution.repair_rates[0],
        "repair_rate2": solution.repair_rates[1],
        "blockage": solution.blockage,
        "starvation": solution.starvation,
        "energy_per_part": solution.energy_per_part,
        "message": solution.message,
        "build_seconds": solution.build_seconds,
        "solver_status": solution.solver_status,
    }
