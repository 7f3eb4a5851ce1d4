"""A line at work: how each machine spends its time, and how full each buffer is."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ecnlp.arrays import Point
from ecnlp.lines.line import Line, successors
from ecnlp.lines.machine import Machine
from ecnlp.lines.sleep import Sleep
from ecnlp.planning.bottleneck import bottleneck
from ecnlp.planning.confirmed import Round
from ecnlp.plots import canvas
from ecnlp.simulation.result import Simulation
from ecnlp.simulation.run import simulate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHARES = {
    "working": (canvas.GREEN, ""),
    "starved": (canvas.SKY, ".."),
    "blocked": (canvas.ORANGE, "//"),
    "down": ("#4d4d4d", ""),
}
_OF_SLEEP = {"asleep": ("#332288", "--"), "starting": ("#CC79A7", "||")}
_MAX_LABELLED = 24  # machines
_FLOW = -0.13  # the height of the arrows
_TANK = 0.14  # the size of a buffer on them


def plot_line(
    line: Line,
    efficiencies: Sequence[float],
    ax: "Axes | None" = None,
    *,
    seed: int = 0,
    sleep: Sequence[Sleep | None] | None = None,
) -> "Axes":
    """Simulate the line and draw it at work.

    A bar shows each machine's shares of working, starved, blocked and down, and of any time asleep
    and starting. Below, arrows lead through the buffers, each filled to its mean level.

    Parameters
    ----------
    line
        Any line. A station's bar is the mean over its machines.
    efficiencies, seed, sleep
        As in `simulate`.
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
    >>> plot_line(line, (0.7589, 0.5498)).get_title()
    'Simulated: 0.5 parts per cycle'
    """
    run = simulate(line, efficiencies, seed, sleep=sleep)
    title = f"Simulated: {run.production_rate:.3g} parts per cycle"
    return draw_line(line, tuple(efficiencies), run, ax, title)


def width_for(line: Line) -> float:
    """Return the width, in inches, of a figure that shows the line."""
    return min(max(0.75 * len(line.machines) + 1.5, 6.4), 16)


def draw_line(line: Line, point: Point, run: Simulation, ax: "Axes | None", title: str) -> "Axes":
    """Draw a run of the line at these efficiencies."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(width_for(line), 4.4), layout="constrained")[1]
    count = len(line.machines)
    bottom = np.zeros(len(line.machines))
    places = np.arange(1, count + 1)
    few = count <= _MAX_LABELLED
    shown = _SHARES | _OF_SLEEP if any(run.asleep) else _SHARES
    for name, (colour, hatch) in shown.items():
        shares = np.array(getattr(run, name))
        style: dict = {
            "color": colour,
            "hatch": hatch if few else "",
            "edgecolor": "white",
            "linewidth": 0,
        }
        ax.bar(places, shares, 0.56 if few else 0.85, bottom, label=name, **style)
        bottom += shares
    if few:
        for x, share in zip(places, run.working, strict=True):
            ax.text(
                float(x), 0.02, f"{share:.0%}", ha="center", va="bottom", color="white", fontsize=8
            )
    lowest = _draw_buffers(ax, line, run, few)

    names = [_name(machine, i) for i, machine in enumerate(line.machines, 1)]
    step = 1 if few else -(-count // _MAX_LABELLED)
    tilted = sum(len(name) + 2 for name in names[::step]) > 10 * width_for(line)
    tilt: dict = {"rotation": 35, "ha": "right"} if tilted else {}
    ax.set_xticks(places[::step], names[::step], parse_math=False, **tilt)
    ax.set_yticks(ticks := np.linspace(0, 1, 5), [f"{tick:.0%}" for tick in ticks])
    ax.text(
        bottleneck(line, point, run) + 1, 1.01, "bottleneck", ha="center", va="bottom", fontsize=8
    )
    ax.set(xlim=(0.4, count + 0.6), ylim=(lowest - 0.04, 1.22), ylabel="share of time")
    xlabel = "machines, and the buffers between"
    ax.set_xlabel(f"{xlabel} (mean level/places)" if few else xlabel)
    ax.set_title(title, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines["left"].set_bounds(0, 1)
    ax.legend(
        loc="upper center",
        ncols=len(shown),
        columnspacing=1,
        handletextpad=0.4,
        fontsize="small",
        frameon=False,
        borderaxespad=0,
    )
    return ax


def _draw_buffers(ax: "Axes", line: Line, run: Simulation, few: bool) -> float:
    """Draw each just downstream of its machine. Return how far down the drawing reaches."""
    lanes: list[int] = []  # where the arrow ends that each lower lane holds
    floor = _FLOW - _TANK / 2
    pen: dict = {"color": "grey", "lw": 0.9, "zorder": 0}
    for k, (taker, places) in enumerate(zip(successors(line), line.buffers, strict=True)):
        x = k + 1.5
        level = run.buffer_levels[k]
        if places:
            edge = 0.7 if few else 0
            ax.bar(x, _TANK, 0.26, floor, color="white", edgecolor="black", linewidth=edge)
            ax.bar(x, _TANK * level / places, 0.26, floor, color=canvas.BLUE)
        if few:
            decimals = 1 if level < 10 else 0
            text = f"{level:.{decimals}f}/{places:g}" if places else "none"
            ax.text(x, floor - 0.012, text, ha="center", va="top", fontsize=7)
        path = [(k + 1.1, 0.0), (k + 1.1, _FLOW)]
        end = taker + 0.9
        if taker != k + 1:
            left, right = sorted((k, taker))
            lane = next((j for j, taken in enumerate(lanes) if taken <= left), len(lanes))
            lanes[lane : lane + 1] = [right]
            depth = floor - 0.09 - 0.03 * (lane % 6)
            end = taker + 1
            path += [(x + 0.3, _FLOW), (x + 0.3, depth)]
        path.append((end, path[-1][1]))
        ax.plot(*zip(*path, strict=True), **pen)
        arrow = {"arrowstyle": "-|>" if few else "-", "shrinkA": 0, "shrinkB": 0, **pen}
        ax.annotate("", (end, 0), path[-1], arrowprops=arrow)
    return floor - 0.06 - 0.03 * min(len(lanes), 6)


def _name(machine: Machine, number: int) -> str:
    name = "".join(char if char.isprintable() else " " for char in machine.name[:19]) or str(number)
    if len(name) == 19:
        name = name[:17] + "…"
    return f"{name} ×{machine.count}" if machine.count > 1 else name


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
