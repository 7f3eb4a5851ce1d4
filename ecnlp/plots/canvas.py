"""What the plots share: colours, axes, the view, and the solvers' paths."""

from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from ecnlp.arrays import Pair, Point
from ecnlp.errors import InputError
from ecnlp.kinds import formula_of
from ecnlp.lines.line import Line
from ecnlp.solvers.solution import Status, Step
from ecnlp.solving import solve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
# A solver also has its own marker, for print in grey.
STYLES: dict[str, dict] = {
    "bisection": {"label": "bisection", "color": BLUE, "marker": "o", "markersize": 4},
    "newton": {"label": "Newton", "color": GREEN, "marker": "^", "markersize": 6},
    "ipopt-p1": {"label": "Ipopt", "color": VERMILION, "marker": "s", "markersize": 4},
}


def axes(ax: "Axes | None", xlabel: str, ylabel: str, title: str) -> "Axes":
    """Label the axes, which are new if none are given."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel, title=title)
    ax.grid(alpha=0.25)
    return ax


def window(e: float, rate: float) -> Pair:
    """Return the part of (PR_r, 1) to show: all, unless the optimum would vanish into an end.

    The rate is in parts per cycle of this machine.
    """
    below = max(e - rate, 1e-12)
    above = max(1 - e, 1e-12)
    if min(below, above) > 0.04 * (1 - rate):
        return rate, 1.0
    return (rate, rate + 6 * below) if below < above else (1 - 1.7 * above, 1.0)


def plain_ticks(ax: "Axes", axis: Literal["x", "y"]) -> None:
    """Label efficiencies in full, with few enough ticks to fit however many digits they take."""
    ax.ticklabel_format(axis=axis, useOffset=False, style="plain")
    ax.locator_params(axis=axis, nbins=4 if axis == "x" and np.ptp(ax.get_xlim()) < 1e-3 else 6)


def unbounded(line: Line, who: str) -> Line:
    """Drop the bounds, as the methods do while they iterate. A slower machine may need its own."""
    slower = formula_of(line, who).wants_bound
    machines = [
        replace(m, min_efficiency=0.0, max_efficiency=m.max_efficiency if i == slower else 1.0)
        for i, m in enumerate(line.machines)
    ]
    return replace(line, machines=machines)


def optimum(line: Line, rate: float) -> Point:
    """Return the optimal efficiencies, or refuse to draw."""
    solution = solve(line, rate)
    if solution.status != Status.OPTIMAL:
        raise InputError(f"there is no optimum to draw: {solution.message}")
    return solution.efficiencies


def path(line: Line, rate: float, solver: str) -> list[Step]:
    """Return a solver's iterates from its start, which for the bisection is ē."""
    steps = []
    if solver == "bisection" and (balanced := formula_of(line).contour(rate).balanced()):
        steps.append(Step((balanced[0], balanced[0])))
    solve(line, rate, solver, callback=steps.append)
    return steps
