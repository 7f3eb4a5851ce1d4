"""A comparison's pictures: Dolan and Moré's performance profile, and work against precision."""

from collections.abc import Iterable, Iterator
from itertools import cycle
from typing import TYPE_CHECKING

from ecnlp.comparison.summary import Summary
from ecnlp.errors import InputError
from ecnlp.plots import canvas

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_COLOURS = (canvas.BLUE, canvas.VERMILION, canvas.ORANGE, canvas.GREEN, canvas.PURPLE, "black")
_DASHES = ("-", "--", ":", "-.", (0, (6, 1.5, 1, 1.5, 1, 1.5)))
_MARKERS = "os^Dv"
_FLOOR = 1e-16  # the spacing of floats near 1, at which an error of 0 is drawn


def profile(summary: Summary) -> dict[str, list[tuple[float, float]]]:
    """Return, for each solver, the share of cases solved within each multiple of the best time.

    A failure stays in the denominator, so its solver's curve never reaches 1.
    """
    return {
        name: [(x, count / summary.contested) for x, count in tally.spread["slowness"].cumulative()]
        for name, tally in summary.tallies.items()
    }


def draw_profile(summary: Summary, ax: "Axes | None") -> "Axes":
    """Draw the performance profile."""
    curves = profile(summary)
    end = 1.5 * max((curve[-1][0] for curve in curves.values() if curve), default=1.0)
    ax = canvas.axes(ax, "time, over the fastest solver's", "share of cases", "")
    for curve, style in zip(curves.values(), _styles(), strict=False):
        x, y = zip((1.0, 0.0), *curve, (end, curve[-1][1] if curve else 0.0), strict=True)
        ax.step(x, y, where="post", lw=2, **style)
    ax.set(xscale="log", xlim=(0.9, end), ylim=(-0.02, 1.03))
    ax.xaxis.set_major_formatter("{x:g}×")
    ax.xaxis.set_minor_formatter("{x:g}×" if end < 10 else "")
    _name_lines(ax, list(curves))
    return ax


def plot_work_precision(table: "pd.DataFrame", ax: "Axes | None" = None) -> "Axes":
    """Draw each method's true error against its time, with a point for each of its tolerances.

    At any one error, the method furthest to the left is the fastest.

    Parameters
    ----------
    table
        What `work_precision` returned.
    ax
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import ecnlp
    >>> table = ecnlp.work_precision(solvers=["newton"], tolerances=[1e-1, 1e-3], repeats=1)
    >>> plot_work_precision(table).get_yscale()
    'log'
    """
    if not {"solver", "tolerance", "seconds", "e_error"} <= set(getattr(table, "columns", ())):
        raise InputError(f"table is a {type(table).__name__}; give what work_precision returns")
    ax = canvas.axes(ax, "median time of a solve [ms]", "median error in e", "")
    solvers = dict(list(table.groupby("solver", sort=False)))
    for rows, style, marker in zip(solvers.values(), _styles(), cycle(_MARKERS), strict=False):
        rows = rows.sort_values("tolerance")
        ax.plot(1e3 * rows["seconds"], rows["e_error"].clip(lower=_FLOOR), marker=marker, **style)
    ax.set(xscale="log", yscale="log")
    low, high = ax.get_xlim()
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("{x:g}" if high < 5 * low else "")
    ax.yaxis.set_major_formatter("{x:.0e}")
    ax.yaxis.set_minor_formatter("")
    _name_lines(ax, list(solvers))
    return ax


def _styles() -> Iterator[dict]:
    return ({"color": c, "ls": dashes} for c, dashes in zip(cycle(_COLOURS), cycle(_DASHES)))


def _name_lines(ax: "Axes", names: Iterable[str]) -> None:
    """Name the lines last drawn. Given so, a name may start with _ and hold a $."""
    labels = [str(name) for name in names]
    lines = ax.get_lines()[-len(labels) :]
    legend = ax.legend(lines, labels, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
