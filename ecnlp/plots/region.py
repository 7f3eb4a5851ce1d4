"""The feasible region, the cost line that touches it, and the solvers' paths."""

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
    ends = np.array([2 * views[0][0] - views[0][1], 1.1])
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
