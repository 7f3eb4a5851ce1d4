"""How to compare: with which solvers, how strictly, and where."""

import pickle
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import cloudpickle

from ecnlp.comparison.own_code import Imported, name_of
from ecnlp.comparison.protocol import Judging, Problem, Solvers, SolverSpec, Tolerances, Tuned
from ecnlp.errors import InputError, positive, whole
from ecnlp.output.display import plain
from ecnlp.solvers import pyomo_solver


def named_solvers(
    solvers: Iterable[SolverSpec] | Mapping[str, SolverSpec], check_built_in: Callable[[str], None]
) -> dict[str, SolverSpec]:
    """Check the solvers, and return them by name. Nothing of the user's is imported yet."""
    if isinstance(solvers, str):
        solvers = [name.strip() for name in solvers.split(",")]
    elif callable(solvers):
        solvers = [solvers]
    if isinstance(solvers, Mapping):
        named = [(plain(name), spec) for name, spec in solvers.items()]
    else:
        named = [(plain(name_of(spec)), spec) for spec in solvers]
    names = [name for name, _ in named]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"the solver {name!r} is named twice")
    if not named:
        raise InputError("solvers is empty; name at least one")
    return {name: _checked_solver(spec, check_built_in) for name, spec in named}


def _checked_solver(given: SolverSpec, check_built_in: Callable[[str], None]) -> SolverSpec:
    if callable(given):
        return given
    is_pyomos = str(given).startswith(pyomo_solver.PREFIX)
    has_options = "=" in str(given).rpartition(":")[2] or " " in str(given).rpartition(":")[2]
    if isinstance(given, str) and ":" in given and not (is_pyomos or has_options):
        return Imported(given)
    check_built_in(given)
    return given


REPEATS = 3
MAX_JOBS = 1024
MAX_STARTS = 100_000
TIMEOUT = 30.0  # for a worker's case


@dataclass(frozen=True)
class RaceSettings:
    """How to compare. With neither jobs nor a scheduler, all runs in this process if it can."""

    problem: Problem
    solvers: Solvers
    repeats: int = REPEATS
    judging: Judging = Judging()  # noqa: RUF009, it is immutable
    jobs: int | None = None
    scheduler: str | None = None
    timeout: float | None = None
    traces: bool = False  # whether each solver runs once, untimed, and reports its iterates

    def __post_init__(self) -> None:
        positive("the tolerance on efficiency", self.judging.tolerances.x)
        positive("the tolerance on cost", self.judging.tolerances.objective)
        object.__setattr__(self, "repeats", whole("repeats", self.repeats))
        if self.timeout is not None:
            object.__setattr__(self, "timeout", positive("timeout", self.timeout))
        if self.jobs is not None:
            object.__setattr__(self, "jobs", whole("jobs", self.jobs))
        if (self.jobs or 0) > MAX_JOBS:
            raise InputError(f"jobs is {self.jobs:,}; it must be at most {MAX_JOBS:,}")
        if self.jobs and self.scheduler:
            raise InputError("both jobs and a scheduler are given; choose one")
        # Only another process can be stopped, or import a file as it is now.
        is_named = any(isinstance(each, Imported) for each in self.own_code.values())
        if (self.timeout or is_named) and not (self.jobs or self.scheduler):
            object.__setattr__(self, "jobs", 1)
        if self.jobs or self.scheduler:
            for name, spec in self.own_code.items():
                _check_portable(name, spec)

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
            k: each.spec if isinstance(each, Tuned) else each for k, each in everything.items()
        }
        return {name: each for name, each in plain.items() if callable(each)}


def _check_portable(name: str, function: object) -> None:
    try:
        cloudpickle.dumps(function)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"{name} cannot be sent to another process: {error}; name it as FILE.py:FUNCTION"
        ) from None


def settings_for(
    problem: Problem,
    solvers: Iterable[SolverSpec] | Mapping[str, SolverSpec] | None,
    efficiency_tolerance: float | None,
    cost_tolerance: float | None,
    *,
    repeats: int,
    jobs: int | None,
    scheduler: str | None,
    timeout: float | None,
    starts: int | None,
    proof_nodes: int | None,
) -> RaceSettings:
    """Fill in what the user left open with the problem's defaults."""
    usual = problem.default_tolerances
    chosen = named_solvers(
        problem.default_solvers if solvers is None else solvers, problem.check_solver
    )
    tolerances = Tolerances(
        usual.x if efficiency_tolerance is None else efficiency_tolerance,
        usual.objective if cost_tolerance is None else cost_tolerance,
    )
    judging = Judging(tolerances)
    if starts is not None:
        judging = judging._replace(starts=whole("starts", starts))
        if judging.starts > MAX_STARTS:
            raise InputError(f"starts is {starts:,}; it must be at most {MAX_STARTS:,}")
    if proof_nodes is not None:
        judging = judging._replace(proof_nodes=whole("proof_nodes", proof_nodes, least=0))
    return RaceSettings(problem, chosen, repeats, judging, jobs, scheduler, timeout)
