"""An energy curve, with the tangent that tells when stopping pays."""

from typing import TYPE_CHECKING

import numpy as np

from ecnlp.errors import InputError
from ecnlp.kinds import is_exact
from ecnlp.lines.line import off_power
from ecnlp.planning.curves.curve import EnergyCurve
from ecnlp.plots import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
