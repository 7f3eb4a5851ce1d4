"""What a comparison found."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecnlp.comparison import store, tables
from ecnlp.comparison.plots import draw_profile
from ecnlp.comparison.protocol import NEVER_TRIED
from ecnlp.comparison.summary import Summary, wording_of
from ecnlp.comparison.tables import latex
from ecnlp.errors import InputError, one_of, warn
from ecnlp.output.display import aligned, html_table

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
        The same in a sentence, and on a second line what is proved of the optima.

    Examples
    --------
    >>> from ecnlp import compare, suite
    >>> compare(suite("table1", cases=3), ["bisection", "newton"]).verdict.splitlines()[0]
    'Both solvers agree on all 3 cases.'
    """

    runs: "pd.DataFrame"
    summary: "pd.DataFrame"
    agree: bool
    verdict: str

    def to_latex(self) -> str:
        """Return the summary as a LaTeX tabular with a note. It needs no package."""
        return latex(_summary_of(self.runs))

    def __repr__(self) -> str:
        return "\n".join([self.verdict, *aligned(self._text_rows())])

    def _repr_html_(self) -> str:
        header, *rows = self._text_rows()
        return html_table(header, rows, self.verdict)

    def _text_rows(self) -> list[list[str]]:
        return tables.text_rows(self.summary.to_dict("index"), wording_of(self.runs).point)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Load a pickle. One of an earlier release gains the columns that it lacks."""
        runs = _with_todays_columns(state["runs"])
        added = frame_of(_summary_of(runs)).drop(columns=list(state["summary"]), errors="ignore")
        self.__dict__.update(state, runs=runs, summary=state["summary"].join(added))


def plot_profile(found: Comparison, ax: "Axes | None" = None, *, by: str = "seconds") -> "Axes":
    """Draw the share of cases that each solver finishes within a multiple of the fastest time.

    This is Dolan and Moré's performance profile. An answer that the referee did not accept counts
    as never finished.

    Parameters
    ----------
    found
        What `compare` returned.
    ax
        Where to draw. By default, on a new figure.
    by
        "seconds", "iterations" or "evaluations". A solver that reports no such count is left out.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from ecnlp import compare
    >>> len(plot_profile(compare("table1", ["bisection", "newton"], repeats=1)).get_lines())
    2
    """
    if not isinstance(found, Comparison):
        raise InputError(f"found is a {type(found).__name__}; give what compare returns")
    runs = found.runs
    if one_of("by", by, ("seconds", "iterations", "evaluations")) == "seconds":
        return draw_profile(_summary_of(runs), ax)
    runs = runs[runs["solver"].isin(runs["solver"][runs[by].notna()])]
    if runs.empty:
        raise InputError(f"no solver reports its {by}; return them in an ecnlp.Answer")
    verdicts = runs["verdict"].where(runs[by].notna() | (runs["status"] != "optimal"), "failed")
    as_times = runs.assign(seconds=runs[by].clip(lower=1), verdict=verdicts)
    return draw_profile(_summary_of(as_times), ax, f"{by}, over the fewest of any solver")


def _summary_of(runs: "pd.DataFrame") -> Summary:
    summary = Summary()
    for _, rows in groupby(runs.to_dict("records"), key=lambda row: row["case"]):
        summary.add(list(rows))
    return summary


def frame_of(summary: Summary) -> "pd.DataFrame":
    """Return the summary with a row for each solver."""
    import pandas as pd

    return pd.DataFrame.from_dict(summary.statistics(), orient="index")


def read_run(folder: str | os.PathLike, *, names: Mapping[str, str] | None = None) -> Comparison:
    """Open a stored run, finished or not. Nothing is solved, imported or written.

    Parameters
    ----------
    folder
        What was given as `out`.
    names
        What to call some solvers in the table and the plots, by their stored names.

    Returns
    -------
    Comparison
        As `compare` returned it.

    Examples
    --------
    >>> import tempfile, ecnlp
    >>> run = tempfile.mkdtemp()
    >>> _ = ecnlp.compare(ecnlp.suite("table1", 2), ["bisection", "newton"], out=run)
    >>> list(read_run(run, names={"newton": "Newton's method"}).summary.index)
    ['bisection', "Newton's method"]
    """
    import pandas as pd  # slow to import

    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"folder is {folder!r}; it must be the path of a stored run")
    manifest = store.read_manifest(Path(folder))
    solvers = manifest["campaign"]["solvers"]
    names = dict(names or {})
    if unknown := [name for name in names if name not in solvers]:
        raise InputError(f"names has {unknown[0]!r}, but the run has {', '.join(solvers)}")
    shown = {name: str(names.get(name, name)) for name in solvers}
    if len(set(shown.values())) < len(shown):
        raise InputError("names gives two solvers the same name")
    has_rows = Path(folder, store.ROWS).exists()
    cases = [rows for rows, _ in store.read_cases(Path(folder), solvers)] if has_rows else []
    if not cases:
        raise InputError(f"{folder} holds no finished case yet")
    if len(cases) < (total := manifest["campaign"]["cases"]):
        warn(f"{folder} holds only {len(cases):,} of its {total:,} cases")
    runs = pd.DataFrame([row | {"solver": shown[row["solver"]]} for rows in cases for row in rows])
    if "cost_error" not in runs:
        message = f"{folder} has format 1, whose verdicts went by majority; resume it to renew them"
        warn(message)
    runs = _with_todays_columns(runs)
    summary = _summary_of(runs)
    return Comparison(runs, frame_of(summary), summary.agree, summary.verdict())


def _with_todays_columns(runs: "pd.DataFrame") -> "pd.DataFrame":
    """Add the columns that earlier formats lack. Format 1 measured from the most central answer."""
    lacking = {"lost": False, **NEVER_TRIED._asdict()}
    if "cost_error" not in runs:
        lacking |= {"e_error": runs["e_difference"], "cost_error": runs["cost_difference"]}
        lacking |= {"cpu_seconds": math.nan, "wall_seconds": math.nan}
    return runs.assign(**{name: cells for name, cells in lacking.items() if name not in runs})
