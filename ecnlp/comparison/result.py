"""`compare`, and what it finds."""

import math
import os
import warnings
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecnlp.comparison import summary_table
from ecnlp.comparison.campaign import Campaign, check_imports
from ecnlp.comparison.case_sets import Cases, case_set_of
from ecnlp.comparison.entrants import Entrant
from ecnlp.comparison.plots import draw_profile
from ecnlp.comparison.rows import NEWEST
from ecnlp.comparison.settings import REPEATS, settings_for
from ecnlp.comparison.summary import Summary
from ecnlp.errors import InputError
from ecnlp.output.display import html_table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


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
    >>> from ecnlp import suite
    >>> compare(suite("table1", cases=3), ["bisection", "newton"]).verdict
    'Both solvers agree on all 3 cases.'
    """

    runs: "pd.DataFrame"
    summary: "pd.DataFrame"
    agree: bool
    verdict: str

    def to_latex(self) -> str:
        """Return the summary as a LaTeX tabular, which needs no package."""
        return summary_table.latex(self.summary.to_dict("index"))

    def __repr__(self) -> str:
        rows = self._figure_rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in rows
        ]
        return "\n".join([self.verdict, *lines])

    def _repr_html_(self) -> str:
        header, *rows = self._figure_rows()
        return html_table(header, rows, self.verdict)

    def _figure_rows(self) -> list[list[str]]:
        return summary_table.figure_rows(self.summary.to_dict("index"))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Load a pickle. One from before the referee had its own optimum gains the new columns."""
        self.__dict__.update(state)
        if "e_error" not in self.runs:
            runs = self.runs.assign(**dict.fromkeys(NEWEST, math.nan))
            added = _frame(_summary_of(runs)).drop(columns=list(self.summary))
            self.__dict__.update(runs=runs, summary=self.summary.join(added))


def compare(
    cases: Cases = "table1",
    solvers: Iterable[Entrant] | Mapping[str, Entrant] | None = None,
    *,
    repeats: int = REPEATS,
    efficiency_tolerance: float | None = None,
    cost_tolerance: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    out: str | os.PathLike | None = None,
    resume: bool = False,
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
        The seconds that a worker may take over one case; by default 30. Without workers, the
        seconds that one solve by your own function may take; by default, any.
    out, resume
        Store the run and its report in this folder, and whether to finish the run that is there.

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
    case_set = case_set_of(cases)
    settings = settings_for(
        case_set.approximated,
        solvers,
        efficiency_tolerance,
        cost_tolerance,
        repeats=repeats,
        jobs=jobs,
        scheduler=scheduler,
        timeout=timeout,
        columns=case_set.columns,
    )
    check_imports(settings)
    folder = None if out is None else Path(out)
    with Campaign(case_set, settings, "Python", folder, resume) as run, closing(run.rows()) as rows:
        runs = pd.DataFrame(list(rows))
        if folder:
            run.write_report()
    summary = run.summary
    if summary.is_busy:
        warnings.warn(summary.on_busy(), stacklevel=2)
    return Comparison(runs, _frame(summary), summary.agree, summary.verdict())


def plot_profile(found: Comparison, ax: "Axes | None" = None) -> "Axes":
    """Draw the share of cases that each solver finishes within a multiple of the fastest time.

    This is Dolan and Moré's performance profile. An answer that the referee did not accept counts
    as never finished.

    Parameters
    ----------
    found
        What `compare` returned.
    ax
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> len(plot_profile(compare("table1", ["bisection", "newton"], repeats=1)).get_lines())
    2
    """
    if not isinstance(found, Comparison):
        raise InputError(f"found is a {type(found).__name__}; give what compare returns")
    return draw_profile(_summary_of(found.runs), ax)


def _summary_of(runs: "pd.DataFrame") -> Summary:
    summary = Summary()
    for _, rows in groupby(runs.to_dict("records"), key=lambda row: row["case"]):
        summary.add(list(rows))
    return summary


def _frame(summary: Summary) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame.from_dict(summary.figures(), orient="index")
