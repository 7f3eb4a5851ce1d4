"""What the plots share: colours, axes, the view, and the solvers' paths."""

from dataclasses import replace
from typing import Any

import numpy as np

from ecnlp.errors import InputError
from ecnlp.line import Kind, Line, Pair, Point, kind_of
from ecnlp.solution import Status, Step
from ecnlp.solvers import solve
from ecnlp.theory import balanced_efficiency
from ecnlp.theory.exact import formula_of

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
# A solver also has its own marker, for print in grey.
STYLES: dict[str, dict[str, Any]] = {
    "bisection": {"label": "bisection", "color": BLUE, "marker": "o", "markersize": 4},
    "newton": {"label": "Newton", "color": GREEN, "marker": "^", "markersize": 6},
    "ipopt-p1": {"label": "Ipopt", "color": VERMILION, "marker": "s", "markersize": 4},
}


def axes(ax: Any, xlabel: str, ylabel: str, title: str) -> Any:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel, title=title)
    ax.grid(alpha=0.25)
    return ax


def window(e: float, rate: float) -> Pair:
    """The part of (PR_r, 1) to show: all, unless the optimum would vanish into an end.

    The rate is in parts per cycle of this machine.
    """
    below, above = max(e - rate, 1e-12), max(1 - e, 1e-12)
    if min(below, above) > 0.04 * (1 - rate):
        return rate, 1.0
    return (rate, rate + 6 * below) if below < above else (1 - 1.7 * above, 1.0)


def plain_ticks(ax: Any, axis: str) -> None:
    """Whole efficiencies, few enough to fit however many digits they take."""
    ax.ticklabel_format(axis=axis, useOffset=False, style="plain")
    ax.locator_params(axis=axis, nbins=4 if axis == "x" and np.ptp(ax.get_xlim()) < 1e-3 else 6)


def unbounded(line: Line, who: str) -> Line:
    """The problem that the methods iterate on. A slower machine may need its upper bound."""
    slower = formula_of(line, who).slower
    machines = [
        replace(m, min_efficiency=0.0, max_efficiency=m.max_efficiency if i == slower else 1.0)
        for i, m in enumerate(line.machines, 1)
    ]
    return replace(line, machines=machines)


def optimum(line: Line, rate: float) -> Point:
    solution = solve(line, rate)
    if solution.status != Status.OPTIMAL:
        raise InputError(f"there is no optimum to draw: {solution.message}")
    return solution.efficiencies


def path(line: Line, rate: float, solver: str) -> list[Step]:
    """A solver's iterates from its start, which for the bisection is ē."""
    from_balance = solver == "bisection" and kind_of(line) is Kind.PAPER
    steps = [Step((balanced_efficiency(line, rate),) * 2)] if from_balance else []
    solve(line, rate, solver, callback=steps.append)
    return steps
