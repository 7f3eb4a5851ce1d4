"""What a comparison needs to know of its kind of problem: lines, or a user's Pyomo model.

The races, the store, the summary and the report use nothing else of it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar

from ecnlp.comparison.entrants import Entrant, Solvers
from ecnlp.solvers.solution import Solution

if TYPE_CHECKING:
    from ecnlp.comparison.summary import Summary

Row = dict[str, Any]  # as JSON has it
AnswerKey = tuple[str, int]  # a solver's name, and which of its distinct answers to a case
AnyCase = TypeVar("AnyCase")


@dataclass(frozen=True)
class Tolerances:
    """How far an answer may be from the optimum."""

    efficiency: float = 1e-6  # in the point; it also holds for the bounds
    cost: float = 1e-8  # relative; it also holds for the constraints


class Verdict(StrEnum):
    """What the referee makes of one answer, from the best to the worst."""

    AGREE = "agree"
    UNSETTLED = "unsettled"
    FAILED = "failed"
    DISAGREE = "disagree"


class Call(NamedTuple):
    """One solve, ready to be timed."""

    run: Callable[[], object]
    read: Callable[[object], Solution]  # turns what `run` returned into an answer
    build_seconds: float = 0.0  # that it took to get ready


class Problem(Protocol[AnyCase]):
    """A kind of problem. It travels to workers, so it holds little."""

    @property
    def own_code(self) -> Mapping[str, Entrant]:
        """Return the user's functions that pose the problem. Then workers also do the judging."""

    @property
    def default_solvers(self) -> tuple[str, ...]:
        """Return the solvers that take part unless others are named."""

    @property
    def default_tolerances(self) -> Tolerances:
        """Return the tolerances that hold unless others are given."""

    def check_solver(self, name: str) -> None:
        """Refuse a name that is no built-in solver for this problem."""

    def why_unfit(self, function: Callable[..., object]) -> str:
        """Say why a user's function cannot be called on the cases, or return ""."""

    def takes_tolerance(self, name: str) -> bool:
        """Tell whether a built-in solver has a tolerance of its own that can be set."""

    def warm_up_case(self, case: AnyCase) -> AnyCase:
        """Return a case on which to load all that a solver needs for this one."""

    def takes_work(self, case: AnyCase) -> bool:
        """Tell whether a case belongs in a work-precision diagram."""

    def call(self, case: AnyCase, entrant: Entrant, tolerance: float | None) -> Call:
        """Get one solve ready, at the solver's own tolerance unless one is given."""

    def rows(
        self,
        case: AnyCase,
        answers: Mapping[AnswerKey, Solution],
        solvers: Solvers,
        tolerances: Tolerances,
        hindrance: str = "",
    ) -> dict[AnswerKey, Row]:
        """Have the referee judge each answer, and give it a row.

        A `hindrance` says why the user's own code cannot be run for that.
        """


class Wording(NamedTuple):
    """How the rows of a kind of problem are read and worded."""

    error_column: str  # the error in the point
    point: str  # what to call the point, as in "error in e"
    point_in_latex: str
    reference: str  # what errors are measured from
    notes_on: Callable[[list[Row]], list[str]]  # what to count of a case, for the remarks
    remarks: Callable[["Summary"], list[str]]
    arguments: Callable[[Row, Row], list[str]]  # that repeat a row's case, given the campaign
