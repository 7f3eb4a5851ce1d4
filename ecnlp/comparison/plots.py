"""A comparison's pictures: Dolan and Moré's profile, work against precision, and convergence."""

from collections.abc import Iterable, Iterator
from itertools import cycle
from typing import TYPE_CHECKING

from ecnlp.comparison.summary import Summary, wording_of
from ecnlp.errors import InputError
from ecnlp.output.display import counted, plain
from ecnlp.plots import canvas

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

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


def draw_profile(
    summary: Summary, ax: "Axes | None", label: str = "time, over the fastest solver's"
) -> "Axes":
    """Draw the performance profile."""
    curves = profile(summary)
    end = 1.5 * max((curve[-1][0] for curve in curves.values() if curve), default=1.0)
    ax = canvas.axes(ax, label, "share of cases", "")
    for curve, style in zip(curves.values(), _styles(), strict=False):
        x, y = zip((1.0, 0.0), *curve, (end, curve[-1][1] if curve else 0.0), strict=True)
        (line,) = ax.step(x, y, where="post", **style)
        line.set_markevery(0.12)
    ax.set(xscale="log", xlim=(0.9, end), ylim=(-0.02, 1.03))
    _label_logarithmic(ax.xaxis, "{x:g}×")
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
    _label_logarithmic(ax.xaxis, "{x:g}")
    _label_logarithmic(ax.yaxis, "{x:.0e}")
    _name_lines(ax, names)
    return ax


def draw_convergence(steps: "pd.DataFrame", ax: "Axes | None") -> "Axes":
    """Draw each solver's error against its iterations: the median, and a band for most cases."""
    wording = wording_of(steps)
    column = wording.error_column
    label = f"error in {wording.point}"
    if steps[column].isna().all():  # the optimal point is not determined
        column = "cost_error"
        label = "error in cost"
    is_one = steps["case"].nunique() == 1
    ax = canvas.axes(ax, "iteration", label if is_one else f"median {label}", "")
    for (name, rows), style in zip(steps.groupby("solver", sort=False), _styles(), strict=False):
        errors = rows.pivot(index="iteration", columns="case", values=column)
        errors = errors.ffill().clip(lower=_FLOOR)  # a solve that has ended keeps its error
        every = max(len(errors) // 25, 1)
        ax.plot(errors.index, errors.median(axis=1), label=name, markevery=every, **style)
        if not is_one:
            low, high = errors.quantile([0.1, 0.9], axis=1).to_numpy()
            ax.fill_between(errors.index, low, high, color=style["color"], alpha=0.12, lw=0)
    ax.set(yscale="log", xlim=(-0.5, max(1.03 * steps["iteration"].max(), 1.5)))
    ax.locator_params(axis="x", integer=True)
    _label_logarithmic(ax.yaxis, "{x:.0e}")
    _name_lines(ax, steps["solver"].unique())
    return ax


def _label_logarithmic(axis: "Axis", form: str) -> None:
    """Label a logarithmic axis at two to about six places, however short or long it is."""
    from matplotlib import ticker  # slow to import

    low, high = axis.get_view_interval()
    if high > 5 * low:
        multiples = (1, 2, 5) if high < 100 * low else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=multiples, numticks=7))
        axis.set_major_formatter(form)
    else:
        axis.set_major_locator(ticker.MaxNLocator(4, min_n_ticks=3))
        axis.set_major_formatter(form.replace(".0e", ".3g"))
    axis.set_minor_formatter("")


def _styles() -> Iterator[dict]:
    """Yield each solver's look. Its dashes and its marker tell it apart in grey too."""
    for colour, dashes, marker in zip(cycle(_COLOURS), cycle(_DASHES), cycle(_MARKERS)):
        yield {"color": colour, "ls": dashes, "marker": marker, "markersize": 4.5}


def _name_lines(ax: "Axes", names: Iterable[str]) -> None:
    """Name the lines last drawn. Given so, a name may start with _ and hold a $."""
    labels = list(map(plain, names))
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
