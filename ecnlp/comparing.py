"""`compare`, `work_precision` and `convergence`: take cases in any form, for `comparison`."""

import os
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, cast

from ecnlp.comparison.accuracy import TOLERANCES, measure, prepare, trace
from ecnlp.comparison.campaign import Campaign, check_code
from ecnlp.comparison.of_lines.suites import Suite, of_cases, of_suite, suite
from ecnlp.comparison.of_models.model_problem import of_model
from ecnlp.comparison.plots import draw_convergence
from ecnlp.comparison.protocol import CaseSet, Problem, SolverSpec
from ecnlp.comparison.result import Comparison, frame_of
from ecnlp.comparison.settings import REPEATS, RaceSettings, named_solvers, settings_for
from ecnlp.errors import InputError, positive, warn
from ecnlp.kinds import is_exact
from ecnlp.lines.case import Case
from ecnlp.lines.line import Line, checked_line, checked_rate
from ecnlp.plots import canvas
from ecnlp.solvers.registry import SOLVERS

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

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
    starts: int | None = None,
    proof_nodes: int | None = None,
) -> Comparison:
    """Solve each case with each solver, time them, and have a referee judge the answers.

    Parameters
    ----------
    cases
        A suite's name, what `suite` returns, a table as `solve_batch` takes it, or
        (line, production rate) pairs.
    solvers
        Names, or your own functions of (line, production rate) that return the efficiencies or
        an `Answer`. Such a function may also be named, as "mine.py:golden" or "module:golden".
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
        each column but `name` as a keyword. The solvers are "ipopt", "slsqp", "pyomo:NAME", and
        your own functions of the same keywords. Those return a dict of values by the variables'
        names, or an `Answer` with one.
    starts, proof_nodes
        The referee's budgets for each case of a model: its local solves, by default 200, and the
        nodes of each search for a proof, by default about a second's worth. 0 asks for no proof.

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
        starts=starts,
        proof_nodes=proof_nodes,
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
    settings = _settings_of_a_plot(problem, solvers, repeats)
    chosen = TOLERANCES if tolerances is None else tolerances
    return measure(*prepare(case_set.cases(), settings, chosen))


def convergence(
    cases: Cases = "table1",
    solvers: Iterable[SolverSpec] | Mapping[str, SolverSpec] | None = None,
    *,
    model: SolverSpec | None = None,
) -> "pd.DataFrame":
    """Measure the true error of every iterate of each method. No solve is timed.

    Parameters
    ----------
    cases, model
        As in `compare`, but each line must have an exact formula.
    solvers
        As in `compare`; by default all five. Your own takes part if it has the keyword `callback`,
        which it calls with each iterate, in the form of its answer's point.

    Returns
    -------
    pandas.DataFrame
        A row for each `name`, `solver` and `iteration`, with `e_error` and `cost_error` from the
        referee's optimum. A model has `point_error` in place of `e_error`. Iterates count from 1,
        or from 0 if there is one more than the iterations that the solver reports.

    Examples
    --------
    >>> steps = convergence(suite("table1", 1), ["bisection"])
    >>> bool(steps["e_error"].iloc[-1] < 1e-9 < steps["e_error"].iloc[0])
    True
    """
    case_set = _case_set_of(cases) if model is None else of_model(cases, model)
    taking_work = list(filter(case_set.problem.takes_work, case_set.cases()))
    return trace(taking_work, _settings_of_a_plot(case_set.problem, solvers, repeats=1))


def plot_convergence(
    line: "Line | pd.DataFrame", production_rate: float | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw each method's true error against its iterations.

    A straight descent is linear convergence, and one that steepens is faster. Of several cases it
    draws the median, and a band from the 10th to the 90th percentile.

    Parameters
    ----------
    line
        What `convergence` returned. Or an exact line, for the bisection, Newton's method and Ipopt
        without bounds on efficiency.
    production_rate
        PR_r, if a line is given.
    ax
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> plot_convergence(convergence(suite("table1", 3), ["bisection", "newton"])).get_yscale()
    'log'
    """
    if isinstance(line, Line):
        line = canvas.unbounded(line, "plot_convergence")
        rate = checked_rate(line, production_rate)
        canvas.optimum(line, rate)
        solvers = {style["label"]: name for name, style in canvas.STYLES.items()}
        return draw_convergence(convergence([(line, rate)], solvers), ax)
    if not {"case", "solver", "iteration", "cost_error"} <= set(getattr(line, "columns", ())):
        raise InputError(
            f"line is a {type(line).__name__}; give a Line, or what convergence returns"
        )
    if production_rate is not None:
        raise InputError("production_rate is only for a Line; give the axes as ax=")
    return draw_convergence(line, ax)


def _settings_of_a_plot(
    problem: Problem, solvers: Iterable[SolverSpec] | Mapping[str, SolverSpec] | None, repeats: int
) -> RaceSettings:
    if solvers is None:
        solvers = problem.default_solvers if problem.own_code else list(SOLVERS)
    settings = RaceSettings(problem, named_solvers(solvers, problem.check_solver), repeats)
    check_code(settings)
    return settings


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
