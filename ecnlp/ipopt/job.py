"""What either build of Ipopt is given, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TextIO

from ecnlp.arrays import Array
from ecnlp.ipopt.derivatives import Derivatives
from ecnlp.ipopt.program import ProgramData

Options = Mapping[str, Any]  # Ipopt's, each a number or a word

DEFAULT_OPTIONS = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",  # a stray ipopt.opt must not change results unseen
    "check_derivatives_for_naninf": "yes",  # without it, a NaN derivative kills the process
}
CLAIMS = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")


@dataclass(frozen=True)
class Job:
    """A problem, with all that a run of Ipopt needs."""

    derivatives: Derivatives
    numbers: ProgramData
    options: Options
    on_iterate: Callable[[Array], object] | None = None
    scales: tuple[float, Array, Array] | None = None  # of the objective, variables and rows
    multipliers: tuple[Array, Array, Array] | None = None  # to start from, as in `Run`
    log: tuple[list[TextIO], int] = ([], 0)  # where Ipopt's log goes, and its print level

    def started_at(self, x: Array) -> "Job":
        return replace(self, numbers=replace(self.numbers, start=x))


@dataclass(frozen=True)
class Run:
    """How Ipopt ended. A multiplier is the derivative of the minimum in that bound."""

    status: str
    x: Array
    row_multipliers: Array
    lower_multipliers: Array
    upper_multipliers: Array
    iterations: int
    evaluations: int
