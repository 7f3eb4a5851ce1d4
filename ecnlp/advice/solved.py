"""The results of `solve` for a plant's file, in words."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ecnlp.advice import as_read
from ecnlp.advice.document import Block, Grid, Heading, Paragraph
from ecnlp.advice.planned import FASTER, KEEP, WAIT
from ecnlp.display import rounded
from ecnlp.simulation.result import FIGURES
from ecnlp.solvers.approximated import NO_LIMIT
from ecnlp.tables.plant import PlantResults
from ecnlp.tables.results import INTERRUPTED
from ecnlp.tables.table import Table
from ecnlp.tables.today import efficiencies_for

MEANING = (
    "Aim for these mean repair times. A machine that is down draws less than one that waits, so "
    "where a line can make more than its demand, a longer stop saves energy. Switching the whole "
    "line off often saves more: ecnlp advise compares such plans at equal output."
)
_LIMITS = {
    "shortest_mttr": "the shortest allowed",
    "longest_mttr": "the longest allowed",
    NO_LIMIT: "as fast as possible; give shortest_mttr",
}
_STRETCH = 4096  # rows that are turned into Python's numbers at a time

Row = Mapping[str, Any]  # of the results, with text and numbers


class Task(NamedTuple):
    """What one machine is to do."""

    machine: str
    today: float
    aim: float
    unit: str
    efficiency: float
    limit: str  # as in the column `binding`

    @property
    def words(self) -> str:
        """Say it in words."""
        if math.isnan(self.aim):
            return ""
        if self.aim == 0:
            return "Never fails"
        if math.isnan(self.today):
            step = "Aim for this time"
        elif abs(self.aim - self.today) < 0.02 * self.today:
            step = KEEP
        else:
            step = FASTER if self.aim < self.today else WAIT
        return f"{step} ({_LIMITS[self.limit]})" if self.limit else step


class Solved(NamedTuple):
    """One line's results. `figures` and `units` are by the plain names of the columns."""

    number: int  # of the line in its table, from 0
    tasks: list[Task]  # in the order of the line's machines
    bottleneck: str
    figures: Row
    units: Mapping[str, str]

    def has(self, name: str) -> bool:
        """Tell whether a figure is known."""
        return not math.isnan(self.figures.get(name, math.nan))

    def amount(self, name: str, digits: int = 5) -> str:
        """Write a figure with its unit."""
        return rounded(self.figures[name], digits, self.units[name])

    def interval(self, name: str) -> str:
        """Write a simulated figure's interval, to stand behind it."""
        if not self.has(f"{name}_low"):
            return ""
        low, high = (rounded(self.figures[f"{name}_{end}"], 5) for end in ("low", "high"))
        return f" (simulated; 99% interval {low} to {high})"

    def by_making_less(self) -> str:
        """Say how far the saving comes from making less, or return "" if it does not."""
        row = self.figures
        fewer = 1 - row["throughput"] / row["today_throughput"]
        if not (row["saving"] > 0 and fewer > 5e-3):
            return ""
        change = row["part_energy"] / row["today_part_energy"] - 1
        if change >= 0:
            return (
                f"from making {fewer:.0%} less; each part takes {change:.1%} more energy than today"
            )
        return (
            f"partly from making {fewer:.0%} less; "
            f"each part takes {-change:.1%} less energy than today"
        )


def solved_lines(table: Table, results: PlantResults) -> Iterator[Solved]:
    """Yield the lines that the run reached."""
    frame = results.frame
    units = results.units
    if table.listed is not None:
        for i, (_, places) in enumerate(table.listed):
            rows = frame.iloc[places].to_dict("records")
            if rows[0]["message"] != INTERRUPTED:
                tasks = [_machines_task(row, units["mttr"]) for row in rows]
                yield Solved(i, tasks, rows[0]["bottleneck"], rows[0], units)
        return
    for first in range(0, len(frame), _STRETCH):
        part = frame.iloc[first : first + _STRETCH]
        columns = {name: part[name].tolist() for name in part}
        for suffix in "12":
            today = (
                table.columns[f"mttr{suffix}"][first : first + _STRETCH]
                if f"mttr{suffix}" in table.columns
                else None
            )
            factor = table.units.repair(suffix).factor
            columns[f"today{suffix}"] = (
                [math.nan] * len(part) if today is None else (today / factor).tolist()
            )
        for number, values in enumerate(zip(*columns.values(), strict=True), first):
            row = dict(zip(columns, values, strict=True))
            if row["message"] != INTERRUPTED:
                tasks = [_numbered_task(row, i, units[f"mttr{i}"]) for i in "12"]
                yield Solved(number, tasks, _bottleneck(row), row, units)


def _machines_task(row: Row, unit: str) -> Task:
    today = row.get("today_mttr", math.nan)
    return Task(row["machine"], today, row["mttr"], unit, row["efficiency"], row["binding"])


def _numbered_task(row: Row, i: str, unit: str) -> Task:
    limit = next((name for name in _LIMITS if name + i in row["binding"]), "")
    return Task(i, row[f"today{i}"], row[f"mttr{i}"], unit, row[f"e{i}"], limit)


def _bottleneck(row: Row) -> str:
    if row["status"] != "optimal":
        return ""
    return "1" if row["blockage"] <= row["starvation"] else "2"


def blocks_of(table: Table, solved: Solved, seed: int) -> list[Block]:
    """Word one line's results."""
    row = solved.figures
    blocks: list[Block] = [Heading(f"{row['name']}: {row['status']}", 1)]
    if row["status"] == "optimal":
        rows = [["machine", "repair today", "aim for", "up", ""]]
        for task in solved.tasks:
            times = (rounded(time, 3, task.unit) for time in (task.today, task.aim))
            rows.append([task.machine, *times, f"{task.efficiency:.2%}", task.words])
        blocks.append(Grid(rows, left=(0, 4)))
    else:
        blocks.append(Paragraph(f"{row['status'].capitalize()}: {row['message']}.", "warning"))
    if facts := _facts(solved):
        blocks.append(Grid(facts, has_header=False, left=(0, 1)))
    if solved.has("throughput_low"):
        blocks.append(Paragraph(as_read.SIMULATED, "note"))
    for caution in as_read.cautions(table, solved.number):
        blocks.append(Paragraph(f"Mind that {caution}.", "note"))
    line = table.case(solved.number).line
    points = {
        "Today, simulated": efficiencies_for(line, table.todays_mttrs(solved.number)),
        "As advised, simulated": tuple(task.efficiency for task in solved.tasks),
    }
    return [
        *blocks,
        as_read.pictures(line, points, seed),
        *as_read.line_as_read(table, solved.number),
    ]


def _facts(solved: Solved) -> list[tuple[str, str]]:
    row = solved.figures
    amount = solved.amount
    is_solved = row["status"] == "optimal"
    found = []
    if is_solved:
        throughput = amount("throughput") + solved.interval("throughput")
        if row["throughput"] > row["demand"] * (1 + 1e-7):
            throughput += f", for a demand of {rounded(row['demand'], 5)}"
        found += [("throughput", throughput), ("mean power", amount("mean_power"))]
        if row["running_share"] < 1:
            found.append(
                ("runs for", f"{row['running_share']:.1%} of the time, and is then switched off")
            )
        found.append(("energy per part", amount("part_energy", 4)))
    if solved.has("today_power"):
        today = f"{amount('today_throughput')} at {amount('today_power')}"
        found.append(("today", today + solved.interval("today_throughput")))
        found.append(("today's energy per part", amount("today_part_energy", 4)))
        if row["shortfall"] > 0:
            found.append(("shortfall today", amount("shortfall")))
        elif solved.has("saving"):
            saving = f"{amount('saving', 4)} ({row['saving'] / row['today_power']:.1%})"
            found.append(("saving", f"{saving} {solved.by_making_less()}".rstrip()))
    if is_solved:
        weakest = solved.bottleneck
        found.append(("bottleneck", weakest if weakest[:1].isalpha() else f"machine {weakest}"))
        is_rough = solved.has("throughput_low")
        cost = f"about {amount('marginal_cost', 2)}" if is_rough else amount("marginal_cost")
        found.append(("cost of more demand", cost))
        found += checks(row, row["throughput"] / row["production_rate"], solved.units["throughput"])
    return found


def checks(row: Row, per_cycle: float, unit: str) -> list[tuple[str, str]]:
    """List what --certify and --simulate found. One part per cycle is `per_cycle` of the unit."""
    found = []
    if "gap" in row:
        found.append(("certified", f"no less than {row['lower_bound']:.8g}; gap {row['gap']:.1e}"))
    for name in FIGURES:
        if f"simulated_{name}" in row:
            is_rate = name == "production_rate"
            scale = per_cycle if is_rate else 1.0
            mean, low, high = (
                row[f"simulated_{name}{end}"] * scale for end in ("", "_low", "_high")
            )
            label = f"simulated {name.replace('production_', '').replace('_', ' ')}"
            value = rounded(mean, 5, unit if is_rate else "")
            found.append((label, f"{value} (99% interval {low:.5g} to {high:.5g})"))
    return found
