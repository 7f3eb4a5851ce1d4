"""What the approximation estimated in each round, and what the simulation gave."""

from typing import TYPE_CHECKING

import numpy as np

from ecnlp.planning.confirmed import Round
from ecnlp.plots import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_rounds(
    rounds: list[Round], rate: float, per_cycle: float, unit: str, ax: "Axes"
) -> "Axes":
    """Draw the rounds. One part per cycle is `per_cycle` of the unit."""
    ax = canvas.axes(ax, "round", unit, "The rounds")
    x = np.arange(1, len(rounds) + 1)
    targets = [each.found.production_rate * per_cycle for each in rounds]
    made = np.array([each.run.production_rate for each in rounds]) * per_cycle
    reach = np.abs(np.array([each.run.interval for each in rounds]).T * per_cycle - made)
    ax.axhline(rate * per_cycle, color="black", ls=":", label="demand")
    ax.plot(x, targets, "s--", color=canvas.VERMILION, label="estimated")
    ax.errorbar(x, made, reach, fmt="o-", color=canvas.BLUE, capsize=3, label="simulated")
    ax.set_xticks(x, ["confirm" if r.confirming else str(k) for k, r in enumerate(rounds, 1)])
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend(fontsize="small")
    return ax
