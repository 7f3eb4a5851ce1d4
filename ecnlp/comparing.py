"""`compare` and `work_precision`: take cases in any form, and hand them to `comparison`."""

import os
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, cast

from ecnlp.comparison.campaign import Campaign, check_code
from ecnlp.comparison.of_lines.suites import Suite, of_cases, of_suite, suite
from ecnlp.comparison.of_models.model_problem import of_model
from ecnlp.comparison.protocol import CaseSet, SolverSpec
from ecnlp.comparison.result import Comparison, frame_of
from ecnlp.comparison.settings import REPEATS, RaceSettings, named_solvers, settings_for
from ecnlp.comparison.work_precision import TOLERANCES, measure, prepare
from ecnlp.errors import InputError, positive, warn
from ecnlp.kinds import is_exact
from ecnlp.lines.case import Case
from ecnlp.lines.line import Line, checked_line, checked_rate
from ecnlp.solvers.registry import SOLVERS

if TYPE_CHECKING:
    import pandas as pd

    from ecnlp.plant.tables.table import Tabular

Cases: TypeAlias = "str | Tabular | Iterable[Case | tuple[Line, float]]"


def compare(
    cases: Cases = "table1",
    solvers: Iterable[SolverSpec] | Mapping[str, SolverSpec] | None = None,
    *,
    repeats: int = REPEATS,
    efficiency_tolerance: float | None = None,
    cost_tolerance: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    out: str | os.PathLike | None = None,
    resume: bool = False,
    model: SolverSpec | None = None,
) -> Comparison:
    """Solve each case with each solver, time them, and have a referee judge the answers.

    Parameters
    ----------
    cases
        A suite's name, what `suite` returns, a table as `solve_batch` takes it, or
        (line, production rate) pairs.
    solvers
        Names, or your own functions of (line, production rate) that return the efficiencies or
        a `Solution`. Such a function may also be named, as "mine.py:golden" or "module:golden".
        Options may follow the name of an Ipopt or of a Pyomo solver, as in "ipopt-p1 tol=1e-6".
        A dict gives each a name. By default both Ipopts and the bisection, or `slsqp` in its place
        if a line is approximated. Such a line is not simulated here.
    repeats
        A time is the median of this many solves.
    efficiency_tolerance, cost_tolerance
        How far an answer may be from the optimum: absolutely in e, and relatively in cost and in
        rate. By default 1e-6 and 1e-8, or 1e-4 and 1e-6 if a line is approximated.
    jobs, scheduler
        Use this many worker processes, or the Dask cluster at this address.
    timeout
        The seconds that a worker may take over one case; by default 30. Giving it, or naming a
        function by its file, starts one worker if there is none.
    out, resume
        Store the run and its report in this folder, and whether to finish the run that is there.
    model
        A function that builds any continuous Pyomo NLP, to be solved in place of a line's problem.
        `cases` is then a DataFrame, a dict of columns or a list of dicts, and the function gets
        each column but `name` as a keyword. The solvers are "ipopt", "pyomo:NAME", and your own
        functions of the same keywords that return a dict of values by the variables' names.

    Returns
    -------
    Comparison
        The rows, a summary for each solver, and the verdict.

    Examples
    --------
    >>> from ecnlp import suite
    >>> found = compare(suite("paper", cases=5), ["bisection", "newton"])
    >>> found.agree, len(found.runs)
    (True, 10)
    """
    import pandas as pd  # slow to import

    if resume and out is None:
        raise InputError("resume needs out, the folder of the run to finish")
    if not isinstance(out, str | os.PathLike | None):
        raise InputError(f"out is {out!r}; it must be the path of a folder")
    case_set = _case_set_of(cases) if model is None else of_model(cases, model)
    settings = settings_for(
        case_set.problem,
        solvers,
        efficiency_tolerance,
        cost_tolerance,
        repeats=repeats,
        jobs=jobs,
        scheduler=scheduler,
        timeout=timeout,
    )
    check_code(settings)
    folder = None if out is None else Path(out)
    with (
        Campaign(case_set, settings, "Python", folder, resume) as run,
        closing(run.rows()) as rows,
    ):
        runs = pd.DataFrame(list(rows))
        if folder:
            run.write_report()
    summary = run.summary
    if summary.is_busy:
        warn(summary.on_busy())
    return Comparison(runs, frame_of(summary), summary.agree, summary.verdict())


def work_precision(
    cases: Cases = "table1",
    solvers: Iterable[SolverSpec] | Mapping[str, SolverSpec] | None = None,
    tolerances: Iterable[float] | None = None,
    repeats: int = REPEATS,
    *,
    model: SolverSpec | None = None,
) -> "pd.DataFrame":
    """Run each method over a range of its own tolerance, and measure its true error and its time.

    Parameters
    ----------
    cases
        As in `compare`, but each line must have an exact formula. Cases whose rate is slack or out
        of reach are left out, as no method works on them.
    solvers
        As in `compare`; by default all five. Your own takes part if it has the keyword `tolerance`.
    tolerances
        By default from 1e-2 to 1e-12. Each method reads one in its own way.
    repeats
        A time is the median of this many solves.
    model
        As in `compare`. The result then has `point_error` in place of `e_error`.

    Returns
    -------
    pandas.DataFrame
        A row for each `solver` and `tolerance`, with the medians over the cases of `e_error`,
        `cost_error`, `seconds` and `iterations`. The errors are from the referee's optimum, and
        building a Pyomo model is not in the time. `failed` counts the cases with no answer, whose
        errors count as infinite, and `worst_error` is the largest error of the others.

    Examples
    --------
    >>> table = work_precision(solvers=["bisection"], tolerances=[1e-2, 1e-8], repeats=1)
    >>> [f"{error:.0e}" for error in table["e_error"]]
    ['7e-05', '8e-11']
    """
    case_set = _case_set_of(cases) if model is None else of_model(cases, model)
    problem = case_set.problem
    problem.takes_work(next(case_set.cases()))  # to refuse a line with no exact formula first
    if solvers is None:
        solvers = list(SOLVERS) if model is None else problem.default_solvers
    chosen_solvers = named_solvers(solvers, problem.check_solver)
    settings = RaceSettings(problem, chosen_solvers, repeats)
    check_code(settings)
    chosen = TOLERANCES if tolerances is None else tolerances
    return measure(*prepare(case_set.cases(), settings, chosen))


def _case_set_of(given: Cases) -> CaseSet:
    """Check and describe the cases that a user gives to `compare`."""
    if isinstance(given, str):
        given = suite(given)
    if isinstance(given, Suite):
        return of_suite(given)
    if hasattr(given, "keys"):
        given = _cases_of_table(cast("Tabular", given))
    if not isinstance(given, Iterable):
        raise InputError(f"cases is {given!r}; it must be a suite, a table or a list of cases")
    cases = [case for number, item in enumerate(given, 1) for case in _cases_in(item, number)]
    if not cases:
        raise InputError("there are no cases to compare")
    return of_cases(cases)


def _cases_in(item: object, number: int) -> Iterable[Case]:
    if isinstance(item, Mapping):
        return _cases_of_table({"name": number, **item})
    if isinstance(item, tuple | list) and len(item) == 2:
        line = checked_line(item[0])
        rate = positive("production_rate", item[1])
        if is_exact(line):
            checked_rate(line, rate)
        return [Case(str(number), line, rate)]
    if isinstance(item, Case):
        return [item]
    raise InputError(f"case {number} is {item!r}; it must be (line, production rate)")


def _cases_of_table(table: "Tabular") -> Iterable[Case]:
    from ecnlp.plant.tables.table import table_of  # only a table needs the plant's modules

    return table_of(table).cases()
