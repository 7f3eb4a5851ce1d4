"""The optimum against one parameter, and an energy curve."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ecnlp.arrays import Array
from ecnlp.errors import InputError, positive, whole
from ecnlp.kinds import formula_of, is_exact
from ecnlp.lines.case import Case, Row, case_of, row_of
from ecnlp.lines.line import Line, checked_rate, off_power, weights, works_in_slots
from ecnlp.planning.curves.curve import EnergyCurve
from ecnlp.plots import canvas
from ecnlp.solvers import exact
from ecnlp.solvers.registry import SOLVERS
from ecnlp.solvers.solution import solution_row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
    ax: "Axes | None" = None,
    *,
    show: str = "efficiencies",
) -> "Axes":
    """Draw the optimum against one parameter.

    Parameters
    ----------
    line
        Two machines with an exact formula.
    production_rate
        PR_r, in parts per `line.cycle_time`.
    ax
        Where to draw. By default, on a new figure.
    parameter
        "production_rate", "buffer", "power_ratio" (P1 changes), "failure_rate" (both
        change), "failure_rate1" or "failure_rate2".
    values
        Those to try. By default, a range around the line's own. An infeasible one leaves a gap.
    show
        "efficiencies" or "mean_power".

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from ecnlp import Machine
    >>> line = Line([Machine(0.5, power=0.5), Machine(0.5, power=1.0)], buffers=[1])
    >>> plot_sweep(line, 0.5, "buffer", show="mean_power").get_ylabel()
    'least mean power'
    """
    for name, value, known in (("parameter", parameter, _LABELS), ("show", show, _SHOWN)):
        if value not in known:
            raise InputError(f"{name} is {value!r}; it must be one of {', '.join(known)}")
    speed = float(formula_of(line, "plot_sweep").speed)
    row: dict = row_of(Case("", line, checked_rate(line, production_rate)))
    own, columns = {
        "production_rate": (row["pr"], ["pr"]),
        "buffer": (row["n"], ["n"]),
        "power_ratio": (weights(line)[0] / weights(line)[1], ["p1", "idle_power1", "down_power1"]),
        "failure_rate": (row["lambda1"], ["lambda1", "lambda2"]),
        "failure_rate1": (row["lambda1"], ["lambda1"]),
        "failure_rate2": (row["lambda2"], ["lambda2"]),
    }[parameter]
    if np.isnan(own):
        raise InputError(f"parameter is {parameter!r}, but a Bernoulli machine has no failure rate")
    if values is None:
        x = _around(parameter, own, speed)
        if parameter.startswith("failure_rate") and works_in_slots(line):  # a chance stays below 1
            x = x[x / own * max(row[column] for column in columns) * line.cycle_time / speed < 1]
    else:
        x = np.array(list(values), dtype=float)
    if parameter == "power_ratio":
        row["off_power1"] = np.nan  # it could exceed the swept idle power
    optima = [
        _optimum(row | {name: _scaled(row[name], own, value) for name in columns}) for value in x
    ]

    ylabel, curves = _SHOWN[show]
    ax = canvas.axes(ax, _LABELS[parameter], ylabel, "Sensitivity")
    for (column, label), colour, dashes in zip(
        curves.items(), (canvas.BLUE, canvas.VERMILION), ("-", "--"), strict=False
    ):
        ax.plot(
            x,
            [optimum[column] for optimum in optima],
            dashes,
            color=colour,
            label=label,
            marker="." if len(x) < 30 else "",
        )
    ax.axvline(own, color="grey", ls=":", label="this line")
    ax.ticklabel_format(axis="y", useOffset=False)
    if parameter != "production_rate" and len(x) and x.max() >= 30 * x.min():
        ax.set_xscale("log")
    ax.legend(fontsize="small")
    return ax


def _around(parameter: str, own: float, speed: float) -> Array:
    if parameter == "production_rate":
        return np.linspace(min(0.02 * speed, own), max(0.98 * speed, own), 97)
    if parameter == "buffer":
        return np.unique(np.geomspace(max(own / 30, 1), 30 * own, 80).round())
    return np.geomspace(own / 100, own * 100, 101)


def _scaled(number: float, own: float, value: float) -> float:
    """Scale a number as the swept parameter goes from its own to this value."""
    return value if number == own else number / own * value


def _optimum(row: Row) -> Row:
    whole("buffer", row["n"])
    case = case_of("", row)
    rate = positive("production_rate", case.production_rate)
    return solution_row("", exact.solve("newton", SOLVERS["newton"], case.line, rate, None))


def plot_curve(curve: EnergyCurve, ax: "Axes | None" = None) -> "Axes":
    """Draw an energy curve, and its tangent from the point where the line is switched off.

    A line that runs at the tangent's rate for part of the time, and is off for the rest, draws
    what the tangent shows. Wherever that lies below the curve, stopping pays.

    Parameters
    ----------
    curve
        What `energy_curve` returns.
    ax
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import ecnlp
    >>> line = ecnlp.Line([ecnlp.Machine(0.05, 60, max_efficiency=0.95)] * 2, buffers=[5])
    >>> plot_curve(ecnlp.energy_curve(line)).get_ylabel()
    'least mean power'
    """
    if not isinstance(curve, EnergyCurve):
        raise InputError(f"curve is {curve!r}; it must be what ecnlp.energy_curve returns")
    rates = np.array(curve.rates)
    powers = np.array(curve.mean_powers)
    off = off_power(curve.line)
    best = int(((powers - off) / rates).argmin())
    tangent = off + (powers[best] - off) * rates / rates[best]

    title = "The energy curve" if is_exact(curve.line) else "The energy curve, simulated"
    ax = canvas.axes(ax, "production rate (parts per cycle)", "least mean power", title)
    ax.plot(rates, powers, ".-", color=canvas.BLUE, label="always on")
    label = f"runs at {rates[best]:.3g}, then switched off"
    ax.plot([0, rates[best]], [off, powers[best]], "--", color=canvas.VERMILION, label=label)
    if best:
        pays = slice(best + 1)
        ax.fill_between(
            rates[pays],
            tangent[pays],
            powers[pays],
            color=canvas.ORANGE,
            alpha=0.25,
            lw=0,
            label="what stopping saves",
        )
    ax.plot(rates[best], powers[best], "o", color=canvas.VERMILION)
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    ax.legend(loc="lower right", fontsize="small")
    return ax
