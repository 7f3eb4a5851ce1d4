"""The optimum as one parameter sweeps."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ecnlp.cases import Case, row_of
from ecnlp.errors import InputError
from ecnlp.line import Line, checked_rate
from ecnlp.plots import canvas
from ecnlp.power import weights
from ecnlp.solvers.batch import solve_rows
from ecnlp.theory.exact import formula_of

_LABELS = {
    "production_rate": "required rate $PR_r$ (parts per cycle)",
    "buffer": "buffer capacity $N$",
    "power_ratio": "$P_1/P_2$",
    "failure_rate": r"$\lambda_1$, with $\lambda_2$ in proportion",
    "failure_rate1": r"failure rate $\lambda_1$",
    "failure_rate2": r"failure rate $\lambda_2$",
}
_SHOWN = {
    "efficiencies": ("optimal efficiency", {"e1": "$e_1^*$", "e2": "$e_2^*$"}),
    "mean_power": ("least mean power", {"mean_power": "$z^*$"}),
}


def plot_sweep(
    line: Line,
    production_rate: float,
    parameter: str = "production_rate",
    values: Iterable[float] | None = None,
    ax: Any = None,
    *,
    show: str = "efficiencies",
) -> Any:
    """Draw the optimum against one parameter, on `ax` or a new Matplotlib axes, and return it.

    Parameters
    ----------
    parameter
        "production_rate", "buffer", "power_ratio" (P1 changes), "failure_rate" (both
        change), "failure_rate1" or "failure_rate2".
    values
        Those to try. By default, a range around the line's own. An infeasible one leaves a gap.
    show
        "efficiencies" or "mean_power".
    """
    for name, value, known in (("parameter", parameter, _LABELS), ("show", show, _SHOWN)):
        if value not in known:
            raise InputError(f"{name} is {value!r}; it must be one of {', '.join(known)}")
    pace = formula_of(line, "plot_sweep").pace
    row = row_of(Case("", line, checked_rate(line, production_rate)))
    own, columns = {
        "production_rate": (row["pr"], ["pr"]),
        "buffer": (row["n"], ["n"]),
        "power_ratio": (weights(line)[0] / weights(line)[1], ["p1", "idle_power1", "down_power1"]),
        "failure_rate": (row["lambda1"], ["lambda1", "lambda2"]),
        "failure_rate1": (row["lambda1"], ["lambda1"]),
        "failure_rate2": (row["lambda2"], ["lambda2"]),
    }[parameter]
    x = _around(parameter, own, pace) if values is None else np.array(list(values), dtype=float)
    results = solve_rows({**row, **{column: row[column] / own * x for column in columns}})

    ylabel, curves = _SHOWN[show]
    ax = canvas.axes(ax, _LABELS[parameter], ylabel, "Sensitivity")
    for (column, label), colour, dashes in zip(
        curves.items(), (canvas.BLUE, canvas.VERMILION), ("-", "--"), strict=False
    ):
        ax.plot(x, results[column], dashes, color=colour, label=label, marker="." * (len(x) < 30))
    ax.axvline(own, color="grey", ls=":", label="this line")
    ax.ticklabel_format(axis="y", useOffset=False)
    if parameter != "production_rate" and len(x) and x.max() >= 30 * x.min():
        ax.set_xscale("log")
    ax.legend(fontsize="small")
    return ax


def _around(parameter: str, own: float, pace: float) -> Any:
    if parameter == "production_rate":
        return np.linspace(min(0.02 * pace, own), max(0.98 * pace, own), 97)
    if parameter == "buffer":
        return np.unique(np.geomspace(max(own / 30, 1), 30 * own, 80).round())
    return np.geomspace(own / 100, own * 100, 101)
