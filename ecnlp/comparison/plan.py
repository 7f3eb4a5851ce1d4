"""How to compare: with which solvers, how strictly, and where."""

import pickle
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ecnlp.comparison.referee import APPROXIMATED_TOLERANCES, Tolerances
from ecnlp.comparison.timing import Entrant
from ecnlp.errors import InputError, positive, whole
from ecnlp.line import Line
from ecnlp.solvers.registry import solver_for, solver_named
from ecnlp.tables.layouts import STORED

DEFAULT_SOLVERS = ("bisection", "ipopt-p1", "ipopt-p2")
APPROXIMATING_SOLVERS = ("slsqp", "ipopt-p1", "ipopt-p2")
REPEATS = 3
TIMEOUT = 30.0


@dataclass(frozen=True)
class Plan:
    """How to compare. With neither jobs nor a scheduler, all runs in this process."""

    solvers: Mapping[str, Entrant]
    repeats: int = REPEATS
    tolerances: Tolerances = Tolerances()  # noqa: RUF009, it is frozen
    jobs: int | None = None
    scheduler: str | None = None
    timeout: float = TIMEOUT
    columns: tuple[str, ...] = STORED  # in which a row describes its case

    def __post_init__(self) -> None:
        positive("the tolerance on efficiency", self.tolerances.efficiency)
        positive("the tolerance on cost", self.tolerances.cost)
        object.__setattr__(self, "repeats", whole("repeats", self.repeats))
        object.__setattr__(self, "timeout", positive("timeout", self.timeout))
        if self.jobs is not None:
            object.__setattr__(self, "jobs", whole("jobs", self.jobs))
        if self.jobs and self.scheduler:
            raise InputError("both jobs and a scheduler are given; choose one")
        if self.jobs or self.scheduler:
            for name, entrant in self.solvers.items():
                _check_portable(name, entrant)


def _check_portable(name: str, entrant: Entrant) -> None:
    try:
        portable = b"__main__" not in pickle.dumps(entrant)
    except (pickle.PicklingError, AttributeError, TypeError):
        portable = False
    if not portable:
        raise InputError(f"another process cannot import the solver {name!r}; put it in a module")


def entrants(solvers: Iterable[Entrant] | Mapping[str, Entrant]) -> dict[str, Entrant]:
    """Check the solvers, and return them by name."""
    if isinstance(solvers, str):
        solvers = [name.strip() for name in solvers.split(",")]
    if isinstance(solvers, Mapping):
        named = list(solvers.items())
    else:
        named = [(getattr(entrant, "__name__", str(entrant)), entrant) for entrant in solvers]
    names = [name for name, _ in named]
    for name, entrant in named:
        if not callable(entrant):
            solver_named(entrant)
        if names.count(name) > 1:
            raise InputError(f"the solver {name!r} is named twice")
    if not named:
        raise InputError("solvers is empty; name at least one")
    return dict(named)


def plan_for(
    approximated: Line | None,
    solvers: Iterable[Entrant] | Mapping[str, Entrant] | None,
    efficiency_tolerance: float | None,
    cost_tolerance: float | None,
    *,
    repeats: int,
    jobs: int | None,
    scheduler: str | None,
    timeout: float,
    columns: tuple[str, ...],
) -> Plan:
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
    return Plan(chosen, repeats, tolerances, jobs, scheduler, timeout, columns)
