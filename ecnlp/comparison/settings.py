"""How to compare: with which solvers, how strictly, and where."""

import pickle
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from ecnlp.comparison.entrants import Entrant, Solvers, Tuned, entrants
from ecnlp.comparison.problem import Problem, Tolerances
from ecnlp.errors import InputError, positive, whole

REPEATS = 3
TIMEOUT = 30.0  # for a worker; in this process there is none unless one is given


@dataclass(frozen=True)
class RaceSettings:
    """How to compare. With neither jobs nor a scheduler, all runs in this process."""

    problem: Problem
    solvers: Solvers
    repeats: int = REPEATS
    tolerances: Tolerances = Tolerances()  # noqa: RUF009, it is frozen
    jobs: int | None = None
    scheduler: str | None = None
    timeout: float | None = None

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
            for name, entrant in self.own_code.items():
                _check_portable(name, entrant)

    @property
    def workers_timeout(self) -> float:
        """Return the seconds that a worker may take over one case."""
        return self.timeout or TIMEOUT

    @property
    def own_code(self) -> dict[str, Callable[..., object]]:
        """Return the user's functions, by how a message names them."""
        solvers = {f"the solver {name!r}": each for name, each in self.solvers.items()}
        everything = {**self.problem.own_code, **solvers}
        plain = {
            k: each.entrant if isinstance(each, Tuned) else each for k, each in everything.items()
        }
        return {name: each for name, each in plain.items() if callable(each)}


def _check_portable(name: str, entrant: object) -> None:
    try:
        portable = b"__main__" not in pickle.dumps(entrant)
    except (pickle.PicklingError, AttributeError, TypeError):
        portable = False
    if not portable:
        raise InputError(
            f"another process cannot import {name}; put it in a module, "
            "or name it as FILE.py:FUNCTION"
        )


def settings_for(
    problem: Problem,
    solvers: Iterable[Entrant] | Mapping[str, Entrant] | None,
    efficiency_tolerance: float | None,
    cost_tolerance: float | None,
    *,
    repeats: int,
    jobs: int | None,
    scheduler: str | None,
    timeout: float | None,
) -> RaceSettings:
    """Fill in what the user left open with the problem's defaults."""
    usual = problem.default_tolerances
    chosen = entrants(problem.default_solvers if solvers is None else solvers, problem.check_solver)
    tolerances = Tolerances(
        usual.efficiency if efficiency_tolerance is None else efficiency_tolerance,
        usual.cost if cost_tolerance is None else cost_tolerance,
    )
    return RaceSettings(problem, chosen, repeats, tolerances, jobs, scheduler, timeout)
