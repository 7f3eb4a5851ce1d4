"""How to compare: with which solvers, how strictly, and where."""

import pickle
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ecnlp.comparison.entrants import Entrant, Solvers, entrants
from ecnlp.comparison.of_lines.referee import APPROXIMATED_TOLERANCES, Tolerances
from ecnlp.errors import InputError, positive, whole
from ecnlp.lines.columns import STORED
from ecnlp.lines.line import Line
from ecnlp.solvers.registry import solver_for, solver_named

DEFAULT_SOLVERS = ("bisection", "ipopt-p1", "ipopt-p2")
APPROXIMATING_SOLVERS = ("slsqp", "ipopt-p1", "ipopt-p2")
REPEATS = 3
TIMEOUT = 30.0  # for a worker; in this process there is none unless one is given


@dataclass(frozen=True)
class RaceSettings:
    """How to compare. With neither jobs nor a scheduler, all runs in this process."""

    solvers: Solvers
    repeats: int = REPEATS
    tolerances: Tolerances = Tolerances()  # noqa: RUF009, it is frozen
    jobs: int | None = None
    scheduler: str | None = None
    timeout: float | None = None
    columns: tuple[str, ...] = STORED  # in which a row describes its case

    def __post_init__(self) -> None:
        positive("the tolerance on efficiency", self.tolerances.efficiency)
        positive("the tolerance on cost", self.tolerances.cost)
        object.__setattr__(self, "repeats", whole("repeats", self.repeats))
        if self.timeout is not None:
            object.__setattr__(self, "timeout", positive("timeout", self.timeout))
        if self.jobs is not None:
            object.__setattr__(self, "jobs", whole("jobs", self.jobs))
        if self.jobs and self.scheduler:
            raise InputError("both jobs and a scheduler are given; choose one")
        if self.jobs or self.scheduler:
            for name, entrant in self.solvers.items():
                _check_portable(name, entrant)

    @property
    def workers_timeout(self) -> float:
        """Return the seconds that a worker may take over one case."""
        return self.timeout or TIMEOUT

    @property
    def solve_p2(self) -> list[str]:
        """List the solvers to which a slack rate is infeasible."""
        built_in = {name: each for name, each in self.solvers.items() if isinstance(each, str)}
        return [name for name, each in built_in.items() if solver_named(each).needs_tight_rate]


def _check_portable(name: str, entrant: object) -> None:
    try:
        portable = b"__main__" not in pickle.dumps(entrant)
    except (pickle.PicklingError, AttributeError, TypeError):
        portable = False
    if not portable:
        raise InputError(
            f"another process cannot import the solver {name!r}; put it in a module, "
            "or name it as FILE.py:FUNCTION"
        )


def settings_for(
    approximated: Line | None,
    solvers: Iterable[Entrant] | Mapping[str, Entrant] | None,
    efficiency_tolerance: float | None,
    cost_tolerance: float | None,
    *,
    repeats: int,
    jobs: int | None,
    scheduler: str | None,
    timeout: float | None,
    columns: tuple[str, ...],
) -> RaceSettings:
    """Make a plan. A line with no exact formula, if the cases hold one, sets its defaults."""
    usual = APPROXIMATED_TOLERANCES if approximated else Tolerances()
    if solvers is None:
        solvers = APPROXIMATING_SOLVERS if approximated else DEFAULT_SOLVERS
    chosen = entrants(solvers)
    for entrant in chosen.values():
        if approximated and not callable(entrant):
            solver_for(approximated, entrant)
    tolerances = Tolerances(
        usual.efficiency if efficiency_tolerance is None else efficiency_tolerance,
        usual.cost if cost_tolerance is None else cost_tolerance,
    )
    return RaceSettings(chosen, repeats, tolerances, jobs, scheduler, timeout, columns)
