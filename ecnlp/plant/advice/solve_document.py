"""The results of `solve` for a plant's file, in words."""

import math
from collections.abc import Mapping

from ecnlp.lines.operation import Operation
from ecnlp.output.display import rounded
from ecnlp.output.document import Block, Grid, Heading, Paragraph
from ecnlp.plant.advice import as_read
from ecnlp.plant.advice.sentences import rule_in_words
from ecnlp.plant.results.plant_terms import units_of_values
from ecnlp.plant.results.today import efficiencies_for
from ecnlp.plant.results.values import LineValues, SolvedLine, SolvedMachine
from ecnlp.plant.tables.table import Table
from ecnlp.plant.tables.units import Units
from ecnlp.simulation.result import ESTIMATES
from ecnlp.solvers.active_bounds import Limit
from ecnlp.solvers.solution import Status

FASTER = "Repair faster"
WAIT = "May wait longer, and stays switched off meanwhile"
KEEP = "Keep as it is"
MEANING = (
    "Aim for these mean repair times. A machine that is down draws less than one that waits, so "
    "where a line can make more than its demand, a longer stop saves energy. Switching the whole "
    "line off often saves more: ecnlp advise compares such plans at equal output."
)
_LIMITS = {
    Limit.SHORTEST: "the shortest allowed",
    Limit.LONGEST: "the longest allowed",
    Limit.LACKING: "as fast as possible; give shortest_mttr",
}
_SAME_TIME = 0.02  # a repair time within this share of today's is no change
_FEWER = 5e-3  # an output within this share of today's is no less


def task_of(machine: SolvedMachine) -> str:
    """Say what one machine is to do."""
    _, aim, today = machine.values
    if math.isnan(aim):
        return ""
    if aim == 0:
        return "Never fails"
    if math.isnan(today):
        task = "Aim for this time"
    elif abs(aim - today) < _SAME_TIME * today:
        task = KEEP
    else:
        task = FASTER if aim < today else WAIT
    return f"{task} ({_LIMITS[machine.limit]})" if machine.limit else task


def rule_of(machine: SolvedMachine) -> str:
    """Say when one machine is to sleep, or return ""."""
    if machine.rule is None:
        return ""
    text = rule_in_words(
        f"machine {machine.name}" if machine.name.isdigit() else machine.name, machine.rule
    )
    return text[0].upper() + text[1:]


def interval(low: float, high: float) -> str:
    """Write a simulated value's interval, to follow it, or return "" if it has none."""
    if math.isnan(low):
        return ""
    return f" (simulated; 99% interval {rounded(low, 5)} to {rounded(high, 5)})"


def by_making_less(values: LineValues[float]) -> str:
    """Say how far the saving comes from making less, or return "" if it does not."""
    fewer = 1 - values.throughput / values.today_throughput
    if not (values.saving > 0 and fewer > _FEWER):
        return ""
    change = values.part_energy / values.today_part_energy - 1
    if change >= 0:
        return f"from making {fewer:.0%} less; each part takes {change:.1%} more energy than today"
    return (
        f"partly from making {fewer:.0%} less; each part takes {-change:.1%} less energy than today"
    )


def blocks_of(table: Table, solved: SolvedLine, seed: int) -> list[Block]:
    """Word one line's results."""
    blocks: list[Block] = [Heading(f"{solved.name}: {solved.status}", 1)]
    if solved.status == Status.OPTIMAL:
        rows = [["machine", "repair today", "aim for", "up", ""]]
        for machine in solved.machines:
            efficiency, aim, today = machine.values
            times = (rounded(time, 3, machine.unit) for time in (today, aim))
            rows.append([machine.name, *times, f"{efficiency:.2%}", task_of(machine)])
        blocks.append(Grid(rows, left=(0, 4)))
        blocks += [Paragraph(f"{rule_of(m)}.") for m in solved.machines if m.rule]
    else:
        blocks.append(Paragraph(f"{solved.status.capitalize()}: {solved.message}.", "warning"))
    if facts := _facts(solved, table.units):
        blocks.append(Grid(facts, has_header=False, left=(0, 1)))
    if not math.isnan(solved.values.throughput_low):
        has_rules = any(machine.rule for machine in solved.machines)
        blocks.append(Paragraph(as_read.SEARCHED if has_rules else as_read.SIMULATED, "note"))
    for caution in as_read.cautions(table, solved.number):
        blocks.append(Paragraph(f"Mind that {caution}.", "note"))
    line = table.case(solved.number).line
    advised = tuple(machine.values.efficiency for machine in solved.machines)
    points = {
        "Today, simulated": Operation(
            efficiencies_for(line, table.todays_mttrs(solved.number)), ()
        ),
        "As advised, simulated": Operation(advised, tuple(m.rule for m in solved.machines)),
    }
    return [
        *blocks,
        as_read.pictures(line, points, seed),
        *as_read.line_as_read(table, solved.number),
    ]


def _facts(solved: SolvedLine, units: Units) -> list[tuple[str, str]]:
    values = solved.values
    rate = units.rate.label
    is_solved = solved.status == Status.OPTIMAL
    found = []
    if is_solved:
        throughput = rounded(values.throughput, 5, rate)
        throughput += interval(values.throughput_low, values.throughput_high)
        if values.throughput > values.demand * (1 + 1e-7):
            throughput += f", for a demand of {rounded(values.demand, 5)}"
        found.append(("throughput", throughput))
        found.append(("mean power", rounded(values.mean_power, 5, units.power)))
        if values.running_share < 1:
            share = f"{values.running_share:.1%}"
            found.append(("runs for", f"{share} of the time, and is then switched off"))
        found.append(("energy per part", rounded(values.part_energy, 4, units.energy.label)))
    if not math.isnan(values.today_power):
        found += _of_today(values, units)
    if is_solved:
        weakest = solved.bottleneck
        found.append(("bottleneck", weakest if weakest[:1].isalpha() else f"machine {weakest}"))
        unit = units_of_values(units)["marginal_cost"]
        if math.isnan(values.throughput_low):
            found.append(("cost of more demand", rounded(values.marginal_cost, 5, unit)))
        elif not math.isnan(values.marginal_cost):
            found.append(("cost of more demand", f"about {rounded(values.marginal_cost, 2, unit)}"))
        found += checks(solved.checks, values.per_cycle, rate)
    return found


def _of_today(values: LineValues[float], units: Units) -> list[tuple[str, str]]:
    made = rounded(values.today_throughput, 5, units.rate.label)
    today = f"{made} at {rounded(values.today_power, 5, units.power)}"
    found = [
        ("today", today + interval(values.today_throughput_low, values.today_throughput_high)),
        ("today's energy per part", rounded(values.today_part_energy, 4, units.energy.label)),
    ]
    if values.shortfall > 0:
        found.append(("shortfall today", rounded(values.shortfall, 5, units.rate.label)))
    elif not math.isnan(values.saving):
        share = values.saving / values.today_power
        saving = f"{rounded(values.saving, 4, units.power)} ({share:.1%})"
        found.append(("saving", f"{saving} {by_making_less(values)}".rstrip()))
    return found


def checks(row: Mapping[str, float], per_cycle: float, unit: str) -> list[tuple[str, str]]:
    """List what --certify and --simulate found. One part per cycle is `per_cycle` of the unit."""
    found = []
    if "gap" in row:
        found.append(("certified", f"no less than {row['lower_bound']:.8g}; gap {row['gap']:.1e}"))
    for name in ESTIMATES:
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
