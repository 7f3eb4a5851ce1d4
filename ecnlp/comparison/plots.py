"""A comparison's pictures: Dolan and Moré's performance profile, and work against precision."""

from collections.abc import Iterable, Iterator
from itertools import cycle
from typing import TYPE_CHECKING

from ecnlp.comparison.summary import Summary, wording_of
from ecnlp.errors import InputError
from ecnlp.output.display import counted
from ecnlp.plots import canvas

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_COLOURS = (canvas.BLUE, canvas.VERMILION, canvas.ORANGE, canvas.GREEN, canvas.PURPLE, "black")
_DASHES = ("-", "--", ":", "-.", (0, (6, 1.5, 1, 1.5, 1, 1.5)))
_MARKERS = "os^Dv"
_LETTER = 0.06  # the width of a letter of the legend, in inches
_HANDLE = 7  # the width of its sample of a line, in letters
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
        (line,) = ax.step(x, y, where="post", **style)
        line.set_markevery(0.12)
    ax.set(xscale="log", xlim=(0.9, end), ylim=(-0.02, 1.03))
    ax.xaxis.set_major_formatter("{x:g}×")
    ax.xaxis.set_minor_formatter("")
    if end < 30:
        ax.set_xticks([x for x in (1, 1.5, 2, 3, 5, 10, 20) if x < end and (x != 1.5 or end < 5)])
    _name_lines(ax, list(curves))
    return ax


def plot_work_precision(table: "pd.DataFrame", ax: "Axes | None" = None) -> "Axes":
    """Draw each method's true error against its time, with a point for each of its tolerances.

    At any one error, the method furthest to the left is the fastest. A faint line rises from each
    median to the worst error, and the legend counts the cases with no answer.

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
    columns = set(getattr(table, "columns", ()))
    wording = wording_of(columns)
    if not {"solver", "tolerance", "seconds", wording.error_column} <= columns:
        raise InputError(f"table is a {type(table).__name__}; give what work_precision returns")
    ax = canvas.axes(ax, "median time of a solve [ms]", f"median error in {wording.point}", "")
    names = []
    for (name, rows), style in zip(table.groupby("solver", sort=False), _styles(), strict=False):
        rows = rows.sort_values("tolerance")
        times = 1e3 * rows["seconds"]
        errors = rows[wording.error_column].clip(lower=_FLOOR)
        ax.plot(times, errors, **style)
        if "worst_error" in rows:
            worst = rows["worst_error"].clip(lower=errors)
            ax.vlines(times, errors, worst, color=style["color"], lw=0.7, alpha=0.45)
            ax.scatter(times, worst, marker="_", s=14, lw=0.7, color=style["color"], alpha=0.6)
        failed = rows["failed"].max() if "failed" in rows else 0
        names.append(f"{name} (fails in up to {counted(failed, 'case')})" if failed else str(name))
    ax.set(xscale="log", yscale="log")
    low, high = ax.get_xlim()
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("{x:g}" if high < 5 * low else "")
    ax.yaxis.set_major_formatter("{x:.0e}")
    ax.yaxis.set_minor_formatter("")
    _name_lines(ax, names)
    return ax


def _styles() -> Iterator[dict]:
    """Yield each solver's look. Its dashes and its marker tell it apart in grey too."""
    for colour, dashes, marker in zip(cycle(_COLOURS), cycle(_DASHES), cycle(_MARKERS)):
        yield {"color": colour, "ls": dashes, "marker": marker, "markersize": 4.5}


def _name_lines(ax: "Axes", names: Iterable[str]) -> None:
    """Name the lines last drawn. Given so, a name may start with _ and hold a $."""
    labels = [str(name) for name in names]
    lines = ax.get_lines()[-len(labels) :]
    # Above the axes, the legend leaves them their whole width.
    room = ax.bbox.width / ax.figure.dpi / _LETTER
    columns = max(1, min(len(labels), int(room / (max(map(len, labels)) + _HANDLE))))
    legend = ax.legend(
        lines,
        labels,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        borderaxespad=0.1,
        ncols=columns,
        frameon=False,
        fontsize="small",
        handlelength=2.6,
        columnspacing=1,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
