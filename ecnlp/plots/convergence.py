"""Error against iteration."""

from typing import Any

import numpy as np

from ecnlp.line import Line
from ecnlp.plots import canvas
from ecnlp.solvers import bisect

_FLOOR = 1e-16  # the spacing of floats near 1


def plot_convergence(line: Line, production_rate: float, ax: Any = None) -> Any:
    """Draw each method's error, on `ax` or a new Matplotlib axes, and return it.

    A straight descent is linear convergence, and one that steepens is faster. The error is
    measured from a bisection run to the last digit, without bounds on efficiency.
    """
    line = canvas.unbounded(line, "plot_convergence")
    canvas.optimum(line, production_rate)
    best = bisect(line, production_rate, epsilon=1e-300).efficiencies
    ax = canvas.axes(ax, "iteration", "largest error in $e_1$, $e_2$", "Convergence")
    for solver, style in canvas.STYLES.items():
        if points := [step.efficiencies for step in canvas.path(line, production_rate, solver)]:
            errors = np.abs(np.array(points) - best).max(axis=1)
            ax.semilogy(np.maximum(errors, _FLOOR), lw=1, **style)
    ax.set_ylim(_FLOOR / 3, 1)
    ax.locator_params(axis="x", integer=True)
    ax.legend(loc="upper right", fontsize="small")
    return ax
