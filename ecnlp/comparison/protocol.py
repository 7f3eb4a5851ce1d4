"""What the races, the store, the summary and the report know of a problem and of an answer.

The problem is either that of a line, or a user's Pyomo model.
"""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple, Protocol, TypeVar, cast

import numpy as np

from ecnlp.errors import whole
from ecnlp.solvers.solution import Status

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


def badness(row: Row, error_column: str) -> tuple[int, float]:
    """Rank a row by its verdict, and then by one of its errors."""
    error = row[error_column]
    return list(Verdict).index(row["verdict"]), 0.0 if math.isnan(error) else error


@dataclass(frozen=True)
class Answer:
    """What your own solver may return to `compare`: its point, and the work that it took.

    Parameters
    ----------
    point
        A line's efficiencies, or a model's values by the names of its variables. None says that
        there is no feasible point.
    iterations, evaluations
        The solver's own counts, for the tables and the profiles.

    Examples
    --------
    >>> Answer({"x": [0.5, 2.0]}, iterations=12).iterations
    12
    """

    point: Any
    _: KW_ONLY
    iterations: int | None = None
    evaluations: int | None = None

    def __post_init__(self) -> None:
        for name in ("iterations", "evaluations"):
            if (count := getattr(self, name)) is not None:
                object.__setattr__(self, name, whole(name, count, least=0))


@dataclass(frozen=True)
class RecordedAnswer(Answer):
    """An answer in plain values, with how its solve ended. A failed one may have a point."""

    status: Status = Status.OPTIMAL
    message: str = ""
    solver_status: str = ""
    build_seconds: float = 0.0  # that it reports for a model of its own
    reported: Row = field(default_factory=dict)  # whatever else it says of its point
    iterates: tuple[Any, ...] = ()  # the points that it gave its callback


def failed_answer(message: str) -> RecordedAnswer:
    """Return the record of a solve that gave no point."""
    return RecordedAnswer(None, Status.FAILED, message)


def recorded(found: object, plain_point: Callable[[object], object]) -> RecordedAnswer:
    """Record an `Answer`, or a bare point. `plain_point` reads the point, or refuses it."""
    if not isinstance(found, Answer):
        return RecordedAnswer(plain_point(found))
    counts = {"iterations": found.iterations, "evaluations": found.evaluations}
    if found.point is None:
        return RecordedAnswer(None, Status.INFEASIBLE, **counts)  # type: ignore[arg-type]
    return RecordedAnswer(plain_point(found.point), **counts)  # type: ignore[arg-type]


def count_cells(answer: Answer) -> Row:
    """Return an answer's counts as a row has them, where NaN is one that was not reported."""
    counts = {"iterations": answer.iterations, "evaluations": answer.evaluations}
    return {name: math.nan if count is None else count for name, count in counts.items()}


class Proved(StrEnum):
    """What is proved of a case."""

    NOTHING = ""
    GLOBAL = "global"
    UNIQUE = "unique"
    INFEASIBLE = "infeasible"


class Proof(NamedTuple):
    """What is proved of a case's optimum. The fields are columns of its rows."""

    proved: str = ""  # one of `Proved`
    bound: float = math.nan  # on the objective
    gap: float = math.nan  # from the bound to the referee's optimum, relatively
    proof_message: str = ""  # why no more was proved


NEVER_TRIED = Proof(proof_message="it was stored before ecnlp proved optima; resume the run")


class Judging(NamedTuple):
    """How strictly the referee judges, and how much it may spend on a case of a user's model."""

    tolerances: Tolerances = Tolerances()
    starts: int = 200  # with 0 it only reads the answers
    proof_nodes: int | None = None  # by default, by the model's size


class Call(NamedTuple):
    """One solve, ready to be timed."""

    run: Callable[[], object]
    read: Callable[[object], RecordedAnswer]  # turns what `run` returned into an answer
    build_seconds: float = 0.0  # that it took to get ready


# Gets one solve of a case ready: at a tolerance unless that is None, and noting its iterates in a
# list unless that is None.
Caller = Callable[[SolverSpec, float | None, list | None], Call]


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

    def takes(self, name: str, keyword: str) -> bool:
        """Tell whether a built-in solver can be given a `tolerance`, or a `callback`."""

    def warm_up_case(self, case: AnyCase) -> AnyCase:
        """Return a case on which to load all that a solver needs for this one."""

    def takes_work(self, case: AnyCase) -> bool:
        """Tell whether a case belongs in a work-precision diagram."""

    def caller(self, case: AnyCase) -> Caller:
        """Return the function that gets each solve of this case ready."""

    def rows(
        self,
        case: AnyCase,
        answers: Mapping[AnswerKey, RecordedAnswer],
        solvers: Solvers,
        judging: Judging,
        referee_error: str = "",
    ) -> dict[AnswerKey, Row]:
        """Have the referee judge each answer, and give it a row.

        A `referee_error` says why the user's own code cannot be run for that. An answer with
        iterates gets the column `path`, with the errors of each in the point and in the cost.
        """

    def migrated(
        self, case: AnyCase, rows: list[Row], solvers: Solvers, judging: Judging
    ) -> list[Row]:
        """Judge the stored answers of an earlier format again, and return today's rows."""

    def has_changed(self, then: Row, now: Row) -> str:
        """Name what differs between a stored row and that of the same solve now, or return ""."""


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
    flags: Callable[[Row], list[str]]  # that describe a row's case, if any can
    numbers: tuple[str, ...]  # the columns that its rows must have besides,
    texts: tuple[str, ...]  # of either type
    on_proof: str  # to which tolerances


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


def are_alike(then: Sequence[float], now: Sequence[float]) -> bool:
    """Tell whether two solves gave the same numbers, but for another machine's rounding."""
    if len(then) != len(now):
        return False
    rounding = 1e-14 * np.nanmax(np.abs([0, *then]))
    return bool(np.allclose(then, now, rtol=1e-9, atol=rounding, equal_nan=True))
