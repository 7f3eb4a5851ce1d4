"""Run cases through the solvers and past the referee."""

from collections.abc import Generator, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ecnlp.cases import Case
from ecnlp.comparison import cluster, executors
from ecnlp.comparison.campaign import columns_for, first_approximated
from ecnlp.comparison.plan import REPEATS, TIMEOUT, Plan, plan_for
from ecnlp.comparison.referee import Row, judge
from ecnlp.comparison.suites import suite
from ecnlp.comparison.summary import Summary
from ecnlp.comparison.timing import Entrant
from ecnlp.comparison.worker import DIED
from ecnlp.display import html_table
from ecnlp.errors import InputError, positive
from ecnlp.kinds import is_exact
from ecnlp.line import Line, checked_line, checked_rate
from ecnlp.solvers.registry import solver_named
from ecnlp.tables.table import Tabular, table_of

if TYPE_CHECKING:
    import pandas as pd


def is_lost(rows: list[Row]) -> bool:
    """Tell whether a case failed only because its workers were killed, by SIGKILL or SIGTERM."""
    return all(row["message"] in (cluster.LOST, f"{DIED} -9", f"{DIED} -15") for row in rows)


def judged(cases: Iterable[Case], plan: Plan, first: int = 1) -> Generator[list[Row], None, None]:
    """Yield the rows of each case in turn. The column `case` counts from `first`."""
    solvers = plan.solvers
    repeats = plan.repeats
    if plan.scheduler:
        results = cluster.on_cluster(cases, solvers, repeats, plan.timeout, plan.scheduler)
    elif plan.jobs:
        results = executors.in_processes(cases, solvers, repeats, plan.timeout, plan.jobs)
    else:
        results = executors.here(cases, solvers, repeats)
    built_in = {name: solver_named(each) for name, each in solvers.items() if not callable(each)}
    solve_p2 = [name for name, solver in built_in.items() if solver.needs_tight_rate]
    with closing(results):
        for number, (case, solutions) in enumerate(results, first):
            rows = judge(case, solutions, plan.tolerances, solve_p2, plan.columns)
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

    Examples
    --------
    >>> compare(suite("table1", cases=3), ["bisection", "newton"]).verdict
    'Both solvers agree on all 3 cases.'
    """

    runs: "pd.DataFrame"
    summary: "pd.DataFrame"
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
    cases: "str | Tabular | Iterable[Case | tuple[Line, float]]" = "table1",
    solvers: Iterable[Entrant] | Mapping[str, Entrant] | None = None,
    *,
    repeats: int = REPEATS,
    efficiency_tolerance: float | None = None,
    cost_tolerance: float | None = None,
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
        Names, or your own functions of (line, production rate) that return the efficiencies or
        a `Solution`. A dict gives each a name. By default both Ipopts and the bisection, or
        `slsqp` in its place if a line is approximated. Such a line is not simulated here.
    repeats
        A time is the median of this many solves.
    efficiency_tolerance, cost_tolerance
        How far answers may differ: absolutely in e, and relatively in cost. By default 1e-6 and
        1e-8, or 1e-4 and 1e-6 if a line is approximated.
    jobs, scheduler
        Use this many worker processes, or the Dask cluster at this address.
    timeout
        The seconds that a worker may take over one case.

    Returns
    -------
    Comparison
        The rows, a summary for each solver, and the verdict.

    Examples
    --------
    >>> found = compare(suite("paper", cases=5), ["bisection", "newton"])
    >>> found.agree, len(found.runs)
    (True, 10)
    """
    import pandas as pd  # slow to import

    listed = _cases(cases)
    plan = plan_for(
        first_approximated(listed),
        solvers,
        efficiency_tolerance,
        cost_tolerance,
        repeats=repeats,
        jobs=jobs,
        scheduler=scheduler,
        timeout=timeout,
        columns=columns_for(listed),
    )
    summary = Summary()
    runs = []
    with closing(judged(listed, plan)) as results:
        for case, rows in zip(listed, results, strict=True):
            summary.add(rows, is_exact(case.line))
            runs += rows
    table = pd.DataFrame.from_dict(summary.figures(), orient="index")
    return Comparison(pd.DataFrame(runs), table, summary.agree, summary.verdict())


def _cases(given: object) -> list[Case]:
    if isinstance(given, str):
        given = suite(given)
    elif hasattr(given, "keys"):
        given = table_of(given).cases()  # type: ignore[arg-type]
    if not isinstance(given, Iterable):
        raise InputError(f"cases is {given!r}; it must be a suite, a table or a list of cases")
    cases: list[Case] = []
    for number, item in enumerate(given, 1):
        if isinstance(item, Mapping):
            cases += table_of({"name": number, **item}).cases()
        elif isinstance(item, tuple | list) and len(item) == 2:
            line = checked_line(item[0])
            rate = positive("production_rate", item[1])
            if is_exact(line):
                checked_rate(line, rate)
            cases.append(Case(str(number), line, rate))
        elif isinstance(item, Case):
            cases.append(item)
        else:
            raise InputError(f"case {number} is {item!r}; it must be (line, production rate)")
    if not cases:
        raise InputError("there are no cases to compare")
    return cases
