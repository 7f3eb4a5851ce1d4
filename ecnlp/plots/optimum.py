"""Why a point is the optimum: the feasible region with its cost line, and f against P1/P2."""

from typing import TYPE_CHECKING

import numpy as np

from ecnlp.arrays import Array, Pair, Point
from ecnlp.kinds import formula_of, kind_of
from ecnlp.kinds.protocol import Formula
from ecnlp.kinds.special import BELOW_ONE
from ecnlp.lines.line import Line, weights
from ecnlp.plots import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_region(line: Line, production_rate: float, ax: "Axes | None" = None) -> "Axes":
    """Draw (P1′) in the plane of e1 and e2: the contour, the cost line and the solvers' paths.

    The view zooms in on an optimum that lies close to an edge.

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
    >>> plot_region(line, 0.5).get_title()
    'The optimum'
    """
    formula = formula_of(line, "plot_region")
    rate = production_rate
    best = canvas.optimum(line, rate)
    least = tuple(map(float, formula.least(rate)))
    views = list(map(canvas.window, best, least))
    title = "The optimum" + (", zoomed in" if views != [(end, 1.0) for end in least] else "")
    ax = canvas.axes(ax, "efficiency $e_1$", "efficiency $e_2$", title)

    e1, e2 = _contour(formula, rate, views)
    (low1, high1), (low2, high2) = zip(*kind_of(line).bounds(line), strict=True)
    across = np.unique(np.clip([*e1, low1, high1], max(low1, e1[0]), high1))
    floor = np.clip(np.interp(across, e1, e2), low2, high2)
    ax.fill_between(across, floor, high2, color=canvas.SKY, alpha=0.25, lw=0, label="feasible")
    ax.plot(e1, e2, color="black", lw=1.5, label=f"contour $PR$ = {rate:g}")
    for draw, bounds in ((ax.axvline, (low1, high1)), (ax.axhline, (low2, high2))):
        for bound in bounds:
            if min(least) < bound < 1:
                draw(bound, color="grey", ls=":")

    w1, w2 = weights(line)
    ends = np.array([0.0, 1.1])
    cost_line = best[1] - w1 / w2 * (ends - best[0])
    ax.plot(ends, cost_line, color=canvas.ORANGE, ls="--", lw=1.8, label="line of least cost")
    for solver in ("bisection", "ipopt-p1"):
        if points := [step.efficiencies for step in canvas.path(line, rate, solver)]:
            ax.plot(*zip(*points, strict=True), lw=0.8, **canvas.STYLES[solver])
    ax.plot(*best, "*", color="white", markeredgecolor="black", markersize=13, label="optimum")

    limits = [(low - 0.05 * (high - low), high + 0.02 * (high - low)) for low, high in views]
    ax.set(xlim=limits[0], ylim=limits[1])
    canvas.plain_ticks(ax, "x")
    canvas.plain_ticks(ax, "y")
    ax.legend(loc=_free_corner(best, views), fontsize="small")  # type: ignore[call-overload]
    return ax


def _contour(formula: Formula, rate: float, views: list[Pair]) -> tuple[Array, ...]:
    """Space points along each axis in turn, so that both arms of a sharp bend are smooth."""
    points = []
    for view, side, order in zip(views, (formula, formula.mirrored()), (1, -1), strict=True):
        contour = side.contour(rate)
        end = min(contour.most, BELOW_ONE)
        for e in (*np.linspace(*view, 150).tolist(), *np.linspace(contour.least, end, 50).tolist()):
            if contour.least < e <= end:
                partner, f = contour.at(e)
                if f < np.inf:
                    points.append((e, partner)[::order])
    return tuple(np.array(sorted(points, key=lambda point: (point[0], -point[1]))).T)


def _free_corner(best: Point, views: list[Pair]) -> str:
    """Find where the legend hides neither the optimum nor the paths that lead to it."""
    across, up = ((e - low) / (high - low) for e, (low, high) in zip(best, views, strict=True))
    if across + up > 1.1:
        return "lower left"
    return "upper left" if across > 0.7 else "lower right" if up > 0.7 else "upper right"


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
