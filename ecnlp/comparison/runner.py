"""Run cases through the solvers and past the referee."""

import pickle
from collections.abc import Generator, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from ecnlp.cases import Case, cases_of
from ecnlp.comparison import cluster, executors
from ecnlp.comparison.referee import Row, Tolerances, judge
from ecnlp.comparison.suites import suite
from ecnlp.comparison.summary import Summary
from ecnlp.comparison.timing import Entrant
from ecnlp.comparison.worker import DIED
from ecnlp.display import html_table
from ecnlp.errors import InputError, fraction, positive, whole
from ecnlp.line import checked_line
from ecnlp.solvers import solver_named

DEFAULT_SOLVERS = ("bisection", "ipopt-p1", "ipopt-p2")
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

    def __post_init__(self) -> None:
        positive("the tolerance on efficiency", self.tolerances.efficiency)
        positive("the tolerance on cost", self.tolerances.cost)
        vars(self).update(
            repeats=whole("repeats", self.repeats), timeout=positive("timeout", self.timeout)
        )
        if self.jobs is not None:
            vars(self).update(jobs=whole("jobs", self.jobs))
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
    """The solvers by name, checked."""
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


def is_lost(rows: list[Row]) -> bool:
    """Whether a case failed only because its workers were killed, by SIGKILL or SIGTERM."""
    return all(row["message"] in (cluster.LOST, f"{DIED} -9", f"{DIED} -15") for row in rows)


def judged(cases: Iterable[Case], plan: Plan, first: int = 1) -> Generator[list[Row], None, None]:
    """The rows of each case in turn. The column `case` counts from `first`."""
    solvers, repeats = plan.solvers, plan.repeats
    if plan.scheduler:
        results = cluster.on_cluster(cases, solvers, repeats, plan.timeout, plan.scheduler)
    elif plan.jobs:
        results = executors.in_processes(cases, solvers, repeats, plan.timeout, plan.jobs)
    else:
        results = executors.here(cases, solvers, repeats)
    exact = [name for name, s in solvers.items() if not callable(s) and solver_named(s).exact_rate]
    with closing(results):
        for number, (case, solutions) in enumerate(results, first):
            rows = judge(case, solutions, plan.tolerances, exact)
            yield [{**row, "case": number} for row in rows]


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """What `compare` found.

    Attributes
    ----------
    runs
        A DataFrame with a row for each case and solver.
    summary
        A DataFrame with a row for each solver.
    agree
        Whether no solve failed and the referee accepted every answer.
    verdict
        The same in a sentence.
    """

    runs: Any
    summary: Any
    agree: bool
    verdict: str

    def __repr__(self) -> str:
        return f"{self.verdict}\n{self.summary.T.to_string(float_format='{:.3g}'.format)}"

    def _repr_html_(self) -> str:
        rows = [
            (column.replace("_", " "), *(f"{v:.3g}" if isinstance(v, float) else v for v in values))
            for column, values in self.summary.items()
        ]
        return html_table(["", *self.summary.index], rows, self.verdict)


def compare(
    cases: Any = "table1",
    solvers: Iterable[Entrant] | Mapping[str, Entrant] = DEFAULT_SOLVERS,
    *,
    repeats: int = REPEATS,
    efficiency_tolerance: float = Tolerances.efficiency,
    cost_tolerance: float = Tolerances.cost,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float = TIMEOUT,
) -> Comparison:
    """Solve each case with each solver, time them, and have a referee judge the answers.

    Parameters
    ----------
    cases
        A suite's name, what `suite` returns, a table as `solve_batch` takes it, or
        (line, production rate) pairs.
    solvers
        Names, or your own functions of (line, production rate) that return (e1, e2) or a
        `Solution`. A dict gives each a name.
    repeats
        A time is the median of this many solves.
    efficiency_tolerance, cost_tolerance
        How far answers may differ: absolutely in e, and relatively in cost.
    jobs, scheduler
        Use this many worker processes, or the Dask cluster at this address.
    timeout
        The seconds that a worker may take over one case.

    Examples
    --------
    >>> found = compare(suite("paper", cases=5), ["bisection", "newton"])
    >>> found.agree, len(found.runs)
    (True, 10)
    """
    import pandas as pd  # slow to import

    tolerances = Tolerances(efficiency_tolerance, cost_tolerance)
    plan = Plan(entrants(solvers), repeats, tolerances, jobs, scheduler, timeout)
    summary, runs = Summary(), []
    with closing(judged(_cases(cases), plan)) as results:
        for rows in results:
            summary.add(rows)
            runs += rows
    table = pd.DataFrame.from_dict(summary.figures(), orient="index")
    return Comparison(pd.DataFrame(runs), table, summary.agree, summary.verdict())


def _cases(given: Any) -> list[Case]:
    if isinstance(given, str):
        given = suite(given)
    elif hasattr(given, "keys"):
        given = cases_of(given)
    elif not isinstance(given, Iterable):
        raise InputError(f"cases is {given!r}; it must be a suite, a table or a list of cases")
    cases: list[Case] = []
    for number, item in enumerate(given, 1):
        if isinstance(item, Mapping):
            cases += cases_of({"name": number, **item})
        elif isinstance(item, tuple | list) and len(item) == 2:
            line, rate = checked_line(item[0]), fraction("production_rate", item[1])
            cases.append(Case(str(number), line, rate))
        elif isinstance(item, Case):
            cases.append(item)
        else:
            raise InputError(f"case {number} is {item!r}; it must be (line, production rate)")
    if not cases:
        raise InputError("there are no cases to compare")
    return cases
