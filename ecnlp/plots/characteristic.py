"""f(e1) against P1/P2, with the bisection's brackets."""

from typing import TYPE_CHECKING

import numpy as np

from ecnlp.kinds import formula_of
from ecnlp.lines.line import Line, weights
from ecnlp.plots import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BRACKETS = 7
_STRIP = 0.3  # the share of the height that they get


def plot_characteristic(line: Line, production_rate: float, ax: "Axes | None" = None) -> "Axes":
    """Draw f(e1) against P1/P2, (19), with the bisection's shrinking brackets.

    Bounds on efficiency play no part, as in the search itself.

    Parameters
    ----------
    line
        Two machines with an exact formula.
    production_rate
        PR_r, in parts per `line.cycle_time`.
    ax
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from ecnlp import Machine
    >>> line = Line([Machine(0.5, power=0.5), Machine(0.5, power=1.0)], buffers=[1])
    >>> plot_characteristic(line, 0.5).get_title()
    'The bisection'
    """
    line = canvas.unbounded(line, "plot_characteristic")
    rate = production_rate
    best = canvas.optimum(line, rate)[0]
    ratio = weights(line)[0] / weights(line)[1]
    contour = formula_of(line).contour(rate)
    low, high = canvas.window(best, contour.least)
    title = "The bisection" + (", zoomed in" if (low, high) != (contour.least, 1.0) else "")
    ax = canvas.axes(ax, "efficiency $e_1$", "$f(e_1)$", title)

    grid = [e for e in np.linspace(low, high, 400).tolist() if contour.least < e < contour.most]
    values = np.log10(np.clip([contour.at(e)[1] for e in grid], 1e-300, 1e300))
    level = np.log10(ratio)
    top = level + np.clip(values.max() - level, 1, 2)  # with room for the legend
    bottom = level - np.clip(level - values.min(), 0.3, 1.2)
    shown = np.where((values >= bottom) & (values < 300), 10**values, np.nan)
    ax.semilogy(grid, shown, color="black", label="$f(e_1)$")
    ax.axhline(ratio, color=canvas.ORANGE, ls="--", lw=1.8, label=f"$P_1/P_2$ = {ratio:.4g}")
    ax.axvline(best, color="grey", ls=":", label="optimal $e_1$")

    steps = enumerate(canvas.path(line, rate, "bisection"))
    visible = [(k, s) for k, s in steps if s.bracket and low < s.efficiencies[0] < high]
    strip = ax.get_xaxis_transform()
    for row, (number, step) in enumerate(visible[:_BRACKETS]):
        assert step.bracket and step.f is not None
        y = _STRIP * (1 - (row + 0.8) / (_BRACKETS + 0.6))
        middle = step.efficiencies[0]
        label = "" if row else "bracket, by step"
        ax.plot(step.bracket, (y, y), "|-", color=canvas.BLUE, transform=strip, label=label)
        leftward = best > (low + high) / 2
        ax.annotate(
            str(number),
            (max(step.bracket[0], low) if leftward else min(step.bracket[1], high), y),
            xycoords=strip,
            xytext=(-8 if leftward else 8, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8,
            bbox={"color": "white", "pad": 0.5},
        )
        if step.f > 10**bottom:
            ax.plot(middle, step.f, "o", color=canvas.BLUE, markersize=4)
    ax.set_xlim(low - 0.06 * (high - low), high + 0.06 * (high - low))
    ax.set_ylim(10 ** (top - (top - bottom) / (1 - _STRIP)), 10**top)
    canvas.plain_ticks(ax, "x")
    ax.legend(loc="upper right", fontsize="small")
    return ax
