"""Dolan and Moré's performance profile, as inline SVG."""

from itertools import cycle
from typing import TYPE_CHECKING

from ecnlp.comparison.summary import Summary
from ecnlp.plots import canvas
from ecnlp.plots.markup import svg

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = (canvas.BLUE, canvas.VERMILION, canvas.ORANGE, canvas.GREEN, canvas.PURPLE, "black")
_DASHES = ("-", "--", ":", "-.", (0, (6, 1.5, 1, 1.5, 1, 1.5)))


def profile(summary: Summary) -> dict[str, list[tuple[float, float]]]:
    """Return, for each solver, the share of cases solved within each multiple of the best time.

    A failure stays in the denominator, so its solver's curve never reaches 1.
    """
    return {
        name: [(x, count / summary.contested) for x, count in tally.spread["slowness"].cumulative()]
        for name, tally in summary.tallies.items()
    }


def profile_svg(summary: Summary) -> str:
    """Draw the profile."""
    return svg(lambda figure: _draw(profile(summary), figure), (6, 3.8))


def _draw(curves: dict[str, list[tuple[float, float]]], figure: "Figure") -> None:
    end = 1.5 * max((curve[-1][0] for curve in curves.values() if curve), default=1.0)
    ax = canvas.axes(figure.subplots(), "time, over the fastest solver's", "share of cases", "")
    for (name, curve), colour, dashes in zip(curves.items(), cycle(_COLOURS), cycle(_DASHES)):
        x, y = zip((1.0, 0.0), *curve, (end, curve[-1][1] if curve else 0.0), strict=True)
        ax.step(x, y, where="post", color=colour, ls=dashes, lw=2, label=name)
    ax.set(xscale="log", xlim=(0.9, end), ylim=(-0.02, 1.03))
    ax.xaxis.set_major_formatter("{x:g}×")
    ax.xaxis.set_minor_formatter("{x:g}×" if end < 10 else "")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
