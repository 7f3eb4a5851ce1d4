"""What the approximation promised in each round, and what the simulation gave."""

from typing import Any

import numpy as np

from ecnlp.plots import canvas
from ecnlp.solvers.confirmed import Round


def draw_rounds(rounds: list[Round], rate: float, pace: float, unit: str, ax: Any) -> Any:
    """`pace` turns parts per cycle into the unit."""
    ax, x = canvas.axes(ax, "round", unit, "The rounds"), np.arange(1, len(rounds) + 1)
    promised = [each.found.production_rate * pace for each in rounds]
    made = np.array([each.run.production_rate for each in rounds]) * pace
    reach = np.abs(np.array([each.run.interval for each in rounds]).T * pace - made)
    ax.axhline(rate * pace, color="black", ls=":", label="demand")
    ax.plot(x, promised, "s--", color=canvas.VERMILION, label="promised")
    ax.errorbar(x, made, reach, fmt="o-", color=canvas.BLUE, capsize=3, label="simulated")
    ax.set_xticks(x, ["confirm" if r.confirming else str(k) for k, r in enumerate(rounds, 1)])
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend(fontsize="small")
    return ax
