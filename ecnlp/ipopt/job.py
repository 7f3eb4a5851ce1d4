"""What either build of Ipopt is given, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TextIO

from ecnlp.ipopt.derivatives import Derivatives
from ecnlp.ipopt.program import Numbers

DEFAULT_OPTIONS = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",  # a stray ipopt.opt must not change results unseen
    "check_derivatives_for_naninf": "yes",  # without it, a NaN derivative kills the process
}
CLAIMS = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")


@dataclass(frozen=True)
class Job:
    derivatives: Derivatives
    numbers: Numbers
    options: Mapping[str, Any]
    on_iterate: Callable[[Any], object] | None = None
    scales: tuple[float, Any, Any] | None = None  # of the objective, variables and rows
    multipliers: tuple[Any, Any, Any] | None = None  # to start from, as in `Run`
    log: tuple[list[TextIO], int] = ([], 0)  # where Ipopt's log goes, and its print level


@dataclass(frozen=True)
class Run:
    """How Ipopt ended. A multiplier is the slope of the minimum in that bound."""

    status: str
    x: Any
    row_multipliers: Any
    lower_multipliers: Any
    upper_multipliers: Any
    iterations: int
    evaluations: int
