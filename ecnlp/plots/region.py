"""The feasible region, the cost line that touches it, and the solvers' paths."""

from typing import Any

import numpy as np

from ecnlp.line import Line, Pair
from ecnlp.plots import canvas
from ecnlp.theory.contours import Contour


def plot_region(line: Line, production_rate: float, ax: Any = None) -> Any:
    """Draw (P1′) in the plane of e1 and e2, on `ax` or a new Matplotlib axes, and return it.

    The view zooms in on an optimum that lies close to an edge.
    """
    best, rate = canvas.optimum(line, production_rate), production_rate
    views = [canvas.window(e, rate) for e in best]
    title = "The optimum" + (", zoomed in" if views != [(rate, 1.0)] * 2 else "")
    ax = canvas.axes(ax, "efficiency $e_1$", "efficiency $e_2$", title)

    e1, e2 = _contour(line, rate, views)
    (low1, high1), (low2, high2) = ((m.min_efficiency, m.max_efficiency) for m in line.machines)
    across = np.unique(np.clip([*e1, low1, high1], max(low1, e1[0]), high1))
    floor = np.clip(np.interp(across, e1, e2), low2, high2)
    ax.fill_between(across, floor, high2, color=canvas.SKY, alpha=0.25, lw=0, label="feasible")
    ax.plot(e1, e2, color="black", lw=1.5, label=f"contour $PR$ = {rate:g}")
    for draw, bounds in ((ax.axvline, (low1, high1)), (ax.axhline, (low2, high2))):
        for bound in bounds:
            if rate < bound < 1:
                draw(bound, color="grey", ls=":")

    (w1, w2), ends = line.idle_powers, np.array([2 * views[0][0] - views[0][1], 1.1])
    cost_line = best[1] - w1 / w2 * (ends - best[0])
    ax.plot(ends, cost_line, color=canvas.ORANGE, ls="--", lw=1.8, label="line of least cost")
    for solver in ("bisection", "ipopt-p1"):
        if points := [step.efficiencies for step in canvas.path(line, rate, solver)]:
            ax.plot(*zip(*points, strict=True), lw=0.8, **canvas.STYLES[solver])
    ax.plot(*best, "*", color="white", markeredgecolor="black", markersize=13, label="optimum")

    for limit, (low, high) in zip((ax.set_xlim, ax.set_ylim), views, strict=True):
        limit(low - 0.05 * (high - low), high + 0.02 * (high - low))
    canvas.plain_ticks(ax, "x")
    canvas.plain_ticks(ax, "y")
    ax.legend(loc=_free_corner(best, views), fontsize="small")
    return ax


def _contour(line: Line, rate: float, views: list[Pair]) -> tuple[Any, Any]:
    """Points spaced along each axis in turn, so that both arms of a sharp bend are smooth."""
    a1, a2 = line.scaled_failure_rates
    points = [(rate, 1.0), (1.0, rate)]
    for view, contour, order in zip(
        views, (Contour(a1, a2, rate), Contour(a2, a1, rate)), (1, -1), strict=True
    ):
        for e in np.concatenate([np.linspace(*view, 150), np.linspace(rate, 1, 50)]).tolist():
            if rate < e < 1:
                points.append((e, contour.at(e)[0])[::order])  # type: ignore[arg-type]
    return tuple(np.array(sorted(points, key=lambda point: (point[0], -point[1]))).T)


def _free_corner(best: Pair, views: list[Pair]) -> str:
    """Where the legend hides neither the optimum nor the paths that lead to it."""
    across, up = ((e - low) / (high - low) for e, (low, high) in zip(best, views, strict=True))
    if across + up > 1.1:
        return "lower left"
    return "upper left" if across > 0.7 else "lower right" if up > 0.7 else "upper right"
