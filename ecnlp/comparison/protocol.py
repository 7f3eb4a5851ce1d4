"""What a comparison needs to know of its kind of problem: lines, or a user's Pyomo model.

The races, the store, the summary and the report use nothing else of it.
"""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple, Protocol, TypeVar, cast

from ecnlp.solvers.solution import Solution

Row = dict[str, Any]  # as JSON has it
AnswerKey = tuple[str, int]  # a solver's name, and which of its distinct answers to a case
AnyCase = TypeVar("AnyCase")


SolverSpec = str | Callable[..., object]


@dataclass(frozen=True)
class Tuned:
    """A solver at one value of its own tolerance."""

    spec: SolverSpec
    tolerance: float


Solvers = Mapping[str, SolverSpec | Tuned]


@dataclass(frozen=True)
class Tolerances:
    """How far an answer may be from the optimum."""

    x: float = 1e-6  # in the point; it also holds for the bounds
    objective: float = 1e-8  # relative; it also holds for the constraints

    def as_arguments(self) -> dict[str, float]:
        """Return them by the names that `compare` and a stored run have for them."""
        return {"efficiency_tolerance": self.x, "cost_tolerance": self.objective}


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
    def own_code(self) -> Mapping[str, SolverSpec]:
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

    def call(self, case: AnyCase, spec: SolverSpec, tolerance: float | None) -> Call:
        """Get one solve ready, at the solver's own tolerance unless one is given."""

    def rows(
        self,
        case: AnyCase,
        answers: Mapping[AnswerKey, Solution],
        solvers: Solvers,
        tolerances: Tolerances,
        referee_error: str = "",
    ) -> dict[AnswerKey, Row]:
        """Have the referee judge each answer, and give it a row.

        A `referee_error` says why the user's own code cannot be run for that.
        """


class Findings(NamedTuple):
    """What a comparison's remarks are made from."""

    cases: int
    contested: int  # the cases with an optimum to find
    agree: bool
    notes: Counter[str]  # cases, by what `Wording.notes_on` counts
    printed_difference: float  # the largest from published values, or NaN


class Wording(NamedTuple):
    """How the rows of a kind of problem are read and worded."""

    error_column: str  # the error in the point
    point: str  # what to call the point, as in "error in e"
    point_in_latex: str
    reference: str  # what errors are measured from
    notes_on: Callable[[list[Row]], list[str]]  # what to count of a case, for the remarks
    remarks: Callable[[Findings], list[str]]
    arguments: Callable[[Row, Row], list[str]]  # that repeat a row's case, given the campaign


class CaseSet(NamedTuple):
    """Cases that can be gone through more than once."""

    cases: Callable[[], Iterator]
    identity: dict[str, object]  # what a resumed run must match
    problem: Problem

    @property
    def size(self) -> int:
        """Return the number of cases."""
        return cast(int, self.identity["cases"])


def identity_of(size: int, parts: list[bytes]) -> dict[str, object]:
    """Identify cases that are not a suite, by a digest of these descriptions of them."""
    digest = hashlib.sha256(b"".join(parts)).hexdigest()[:16]
    return {"suite": None, "cases": size, "seed": None, "digest": digest}
