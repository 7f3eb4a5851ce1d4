"""What a comparison found."""

import math
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Any

from ecnlp.comparison import summary_table
from ecnlp.comparison.latex import latex
from ecnlp.comparison.of_lines.problem import NEWEST
from ecnlp.comparison.plots import draw_profile
from ecnlp.comparison.summary import Summary
from ecnlp.comparison.wordings import wording_of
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
    >>> from ecnlp import compare, suite
    >>> compare(suite("table1", cases=3), ["bisection", "newton"]).verdict
    'Both solvers agree on all 3 cases.'
    """

    runs: "pd.DataFrame"
    summary: "pd.DataFrame"
    agree: bool
    verdict: str

    def to_latex(self) -> str:
        """Return the summary as a LaTeX tabular, which needs no package and fits an article."""
        return latex(
            self.summary.to_dict("index"), wording_of(self.runs), _summary_of(self.runs).is_busy
        )

    def __repr__(self) -> str:
        rows = self._text_rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in rows
        ]
        return "\n".join([self.verdict, *lines])

    def _repr_html_(self) -> str:
        header, *rows = self._text_rows()
        return html_table(header, rows, self.verdict)

    def _text_rows(self) -> list[list[str]]:
        return summary_table.text_rows(self.summary.to_dict("index"), wording_of(self.runs).point)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Load a pickle. One from before the referee had its own optimum gains the new columns."""
        self.__dict__.update(state)
        if "cost_error" not in self.runs:
            runs = self.runs.assign(**dict.fromkeys(NEWEST, math.nan))
            added = frame_of(_summary_of(runs)).drop(columns=list(self.summary))
            self.__dict__.update(runs=runs, summary=self.summary.join(added))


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
    >>> from ecnlp import compare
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


def frame_of(summary: Summary) -> "pd.DataFrame":
    """Return the summary with a row for each solver."""
    import pandas as pd

    return pd.DataFrame.from_dict(summary.statistics(), orient="index")
