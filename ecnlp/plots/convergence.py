"""Error against iteration."""

from typing import TYPE_CHECKING

import numpy as np

from ecnlp.lines.line import Line
from ecnlp.plots import canvas
from ecnlp.solvers.driver import bisect

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FLOOR = 1e-16  # the spacing of floats near 1


def plot_convergence(line: Line, production_rate: float, ax: "Axes | None" = None) -> "Axes":
    """Draw each method's error against its iterations.

    A straight descent is linear convergence, and one that steepens is faster. The error is
    measured from a bisection run to the last digit, without bounds on efficiency.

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
    >>> plot_convergence(line, 0.5).get_yscale()
    'log'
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
