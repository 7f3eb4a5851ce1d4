"""A line as it was read, and what its advice rests on, for the plant to check."""

import math
from functools import partial
from typing import TYPE_CHECKING

from ecnlp.arrays import Point
from ecnlp.errors import InputError
from ecnlp.lines.line import Line, cycle_times, successors, works_in_slots
from ecnlp.lines.machine import (
    Machine,
    never_fails,
    power_when_idle,
    power_when_off,
    power_when_starting,
    repair_rate_at,
)
from ecnlp.lines.operation import Operation
from ecnlp.output.display import Block, Grid, Heading, Paragraph, Pictures, listed, rounded
from ecnlp.plant.tables.table import Table
from ecnlp.plant.tables.units import Scale
from ecnlp.plots.line import draw_line, width_for
from ecnlp.simulation.run import simulate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SMALL_BUFFER = 5  # places; docs/model.md shows what buffers up to this size can lose
SIMULATED = (
    "This line has no exact formula. Its advice is the optimum of an approximation corrected by "
    "simulation, and a fresh run confirms the demand with 99% confidence. That covers the random "
    "numbers and not the model, and it is no proof that nothing is cheaper."
)
SEARCHED = (
    "The rules for sleep are the best that a search on the simulator found, and a fresh run "
    "confirms the demand with 99% confidence. That covers the random numbers and not the model, "
    "and it is no proof that nothing is cheaper."
)


def names_of(line: Line) -> list[str]:
    """Return what to call each machine in a sentence."""
    names = [machine.name or str(i) for i, machine in enumerate(line.machines, 1)]
    return [f"machine {name}" if name.isdigit() else name for name in names]


def cautions(table: Table, i: int) -> list[str]:
    """List what makes the advice for line i less sure than it looks."""
    line = table.case(i).line
    names = names_of(line)
    found = []
    small = [names[k] for k, places in enumerate(line.buffers) if places <= SMALL_BUFFER]
    if small and not works_in_slots(line):
        found.append(
            f"the buffer downstream of {listed(small)} is small, with {SMALL_BUFFER} places or "
            "fewer. If cycle times vary, or a machine starts a part only once there is room for "
            "it, the real line can make several per cent less than this model"
        )
    return found


def line_as_read(table: Table, i: int) -> list[Block]:
    """Show the machines with the parameters that the model uses. Unused columns are left out."""
    case = table.case(i)
    line = case.line
    machines = line.machines
    units = table.units
    names = [machine.name or str(k) for k, machine in enumerate(machines, 1)]
    repair = units.repair("1" if table.listed is None else "")
    cycle = units.shown.get("cycle_time", units.shown.get("cycle_time1", Scale(units.time)))
    slots = cycle_times(line)

    def times(values: list[float] | Point, unit: Scale) -> list[str]:
        return [rounded(value / unit.factor, 4) for value in values]

    def limits(bounds: list[float]) -> list[str]:
        return times(list(map(_mttr_at, machines, bounds, slots)), repair)

    def powers(values: list[float]) -> list[str]:
        return [rounded(value, 5) for value in values]

    mtbfs = times([1 / m.failure_rate if m.failure_rate else math.nan for m in machines], repair)
    columns = [
        ("machine", "", names, None),
        ("count", "", [str(m.count) for m in machines], "1"),
        ("cycle", cycle.label, times(slots, cycle), None),
        (
            "MTBF",
            repair.label,
            ["never" if never_fails(m) else t for m, t in zip(machines, mtbfs, strict=True)],
            "-",
        ),
        ("MTTR", repair.label, times(table.todays_mttrs(i), repair), "-"),
        ("shortest", repair.label, limits([m.max_efficiency for m in machines]), "-"),
        ("longest", repair.label, limits([m.min_efficiency for m in machines]), "-"),
        ("power", units.power, powers([m.power for m in machines]), None),
        ("idle", units.power, powers([power_when_idle(m) for m in machines]), None),
        ("down", units.power, powers([m.down_power for m in machines]), None),
        ("off", units.power, powers([power_when_off(m) for m in machines]), None),
        ("start", repair.label, times([_or_nan(m.startup_time) for m in machines], repair), "-"),
        ("starting", units.power, powers(list(map(_starting, machines))), "-"),
        ("cooling", repair.label, times([_or_nan(m.cooling_time) for m in machines], repair), "-"),
        (
            "starts",
            "1/h" if units.time else "",
            times([_or_nan(m.max_starts) for m in machines], Scale("", units.hours)),
            "-",
        ),
        ("scrap", "%", [rounded(100 * m.scrap, 4) for m in machines], "0"),
        ("times", "", list(map(_times_in_words, machines)), "exponential"),
        ("buffer", "", [*map(str, line.buffers), "-"], None),
        ("feeds", "", [*(names[k] for k in successors(line)), "-"], None),
    ]
    shown = [
        (title, unit, *cells) for title, unit, cells, usual in columns if set(cells) != {usual}
    ]
    rows = [row for row in zip(*shown, strict=True) if any(row)]
    left = tuple(k for k, column in enumerate(shown) if column[0] in ("machine", "times", "feeds"))
    demand = rounded(
        case.production_rate / line.cycle_time / units.rate.factor, 6, units.rate.label
    )
    ageing = "whenever they are up" if line.failures == "time" else "only while they work"
    summary = (
        f"The demand is {demand}. Each buffer stands downstream of its machine. Machines age "
        f"{ageing}."
    )
    return [Heading("The line as it was read"), Grid(rows, left=left), Paragraph(summary, "note")]


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value


def _starting(machine: Machine) -> float:
    return math.nan if machine.startup_time is None else power_when_starting(machine)


def _mttr_at(machine: Machine, bound: float, slot: float) -> float:
    if bound in (0, 1) or never_fails(machine):
        return math.nan
    return 1 / repair_rate_at(machine, bound, slot)


def _times_in_words(machine: Machine) -> str:
    if machine.up_cv == machine.down_cv == 1:
        return (
            "exponential" if machine.distribution in ("weibull", "gamma") else machine.distribution
        )
    return f"{machine.distribution} {machine.up_cv:g}/{machine.down_cv:g}"


def pictures(line: Line, settings: dict[str, Operation], seed: int) -> Pictures:
    """Draw the line at work, for each of these titles whose efficiencies are known."""
    drawings = [
        partial(_draw, line, setting, title, seed)
        for title, setting in settings.items()
        if not any(map(math.isnan, setting.efficiencies))
    ]
    return Pictures(drawings, (width_for(line), 4.4))


def _draw(line: Line, setting: Operation, title: str, seed: int, figure: "Figure") -> None:
    point = setting.efficiencies
    waits = setting.waits or (0.0,) * len(point)
    of_repairs = [
        m.efficiency(1 / (1 / m.repair_rate(e) - wait)) if wait else e
        for m, e, wait in zip(line.machines, point, waits, strict=True)
    ]
    try:
        run = simulate(line, of_repairs, seed, sleep=setting.rules, waits=waits)
        draw_line(line, point, run, figure.subplots(), title)
    except InputError as error:
        figure.text(0.5, 0.5, f"{title}: {error}", ha="center", wrap=True)
