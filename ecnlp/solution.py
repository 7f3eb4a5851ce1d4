"""What a solve returns, and what it shows on the way."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from math import nan
from typing import Any

from ecnlp.display import html_table
from ecnlp.line import Pair, Point


class Status(StrEnum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    FAILED = "failed"


@dataclass(frozen=True)
class Solution:
    """The result of one solve. Unless the status is optimal, the line's figures are NaN.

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
    simulation: Any = None

    def _repr_html_(self) -> str:
        rows = []
        for name, value in vars(self).items():
            if name == "simulation" and value:
                name, value = f"{value.confidence:.1%} interval of the rate", value.interval
            text = ", ".join(f"{v:.6g}" for v in value) if isinstance(value, tuple) else value
            if text is not None and set(str(text).split(", ")) - {"", "nan"}:
                rows.append((name.replace("_", " "), text))
        return html_table(["Solution", ""], rows)


def solution_row(name: str, solution: Solution) -> dict[str, Any]:
    """A solution in the output columns."""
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


@dataclass(frozen=True)
class Step:
    """One iterate, as a solver hands it to a callback.

    The bisection adds the bracket on e1 that it has just halved, and f at the iterate.
    """

    efficiencies: Point
    bracket: Pair | None = None
    f: float | None = None


Callback = Callable[[Step], object]
