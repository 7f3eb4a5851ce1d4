"""The results of `solve` as a sheet in plain words, with a row for each machine."""

from collections.abc import Iterable, Iterator
from itertools import chain

from ecnlp.output.display import rounded
from ecnlp.output.document import Block, ListedRow, Listing, Paragraph
from ecnlp.plant.advice.as_read import SIMULATED
from ecnlp.plant.advice.solve_document import MEANING, by_making_less, interval, rule_of, task_of
from ecnlp.plant.results.values import LineValues, SolvedLine
from ecnlp.plant.tables.units import Units
from ecnlp.solvers.solution import Status

_WIDTHS = 28, 18, 12, 12, 52, 11, 13, 10, 10, 10, 18, 44, 12, 12  # of the columns
_TEXT_COLUMNS = 0, 1, 4, 10, 11


def blocks_of(lines: Iterable[SolvedLine], units: Units, has_simulated: bool) -> Iterator[Block]:
    """Yield the table of all lines, and the notes below it."""
    lines = iter(lines)
    if first := next(lines, None):
        rows = chain.from_iterable(_rows(line, units) for line in chain([first], lines))
        yield Listing(_headings(first.machines[0].unit, units), _WIDTHS, _TEXT_COLUMNS, rows)
    yield Paragraph(MEANING)
    if has_simulated:
        yield Paragraph(SIMULATED.replace("This line", "A simulated line"))


def _rows(line: SolvedLine, units: Units) -> Iterator[ListedRow]:
    values = line.values
    of_the_line: list[str | float] = [values.demand, values.throughput]
    of_the_line += [values.today_power, values.mean_power, values.saving]
    of_the_line += [line.bottleneck, _remark(values, units)]
    of_the_line += [values.today_part_energy, values.part_energy]
    if line.status != Status.OPTIMAL:
        reason = f"{line.status.capitalize()}: {line.message}."
        yield ListedRow([line.name, "", "", "", reason, *of_the_line], True, is_warning=True)
        return
    for k, machine in enumerate(line.machines):
        words = ". ".join(filter(None, (task_of(machine), rule_of(machine))))
        if machine.unit != line.machines[0].unit:
            words += f"; its times are in {machine.unit}"
        cells: list[str | float] = [line.name, machine.name]
        cells += [machine.values.today_mttr, machine.values.mttr, words]
        yield ListedRow(cells if k else cells + of_the_line, starts_group=k == 0)


def _remark(values: LineValues[float], units: Units) -> str:
    remarks = []
    if simulated := interval(values.throughput_low, values.throughput_high):
        remarks.append(simulated.strip(" ()").capitalize() + ".")
    if values.running_share < 1:
        remarks.append(f"It runs for {values.running_share:.1%} of the time.")
    if values.shortfall > 0:
        shortfall = rounded(values.shortfall, 3, units.rate.label)
        remarks.append(f"Today it misses the demand by {shortfall}.")
    elif cause := by_making_less(values):
        remarks.append(f"The saving comes {cause}.")
    return " ".join(remarks)


def _headings(time: str, units: Units) -> list[str]:
    rate = units.rate.label
    power = units.power
    energy = units.energy.label
    columns = [
        ("Line", ""),
        ("Machine", ""),
        ("Repair time today", time),
        ("Repair time to aim for", time),
        ("Advice", ""),
        ("Demand", rate),
        ("Throughput", rate),
        ("Power today", power),
        ("Power advised", power),
        ("Saving", power),
        ("Bottleneck", ""),
        ("Remarks", ""),
        ("Energy per part today", energy),
        ("Energy per part advised", energy),
    ]
    return [f"{title} [{unit}]" if unit else title for title, unit in columns]
