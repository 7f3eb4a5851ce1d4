"""Values that are allowed, but that no plant has. Each is questioned by its cell, and still used.

Most are a slip of unit, or a heading that means something else.
"""

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import NamedTuple

from ecnlp.arrays import Array
from ecnlp.errors import InputError, quoted
from ecnlp.output.display import listed, rounded
from ecnlp.plant.tables.by_machine import rows_by_line
from ecnlp.plant.tables.checks import Describe
from ecnlp.plant.tables.reading.body import Body, Row
from ecnlp.plant.tables.reading.cells import rough_value
from ecnlp.plant.tables.reading.header import ColumnHeading, Header, texts_of
from ecnlp.plant.tables.reading.workbook import Metadata
from ecnlp.plant.tables.schema import MACHINES, Layout
from ecnlp.plant.tables.units import Units
from ecnlp.plant.tables.vocabulary import IGNORE, Vocabulary, changes_the_answer

MAX_LINES = 1000  # that are looked at; no one types more
# The factor between neighbouring values that marks a slip. Minutes are 60 apart, and watts 1,000.
_FAR_APART = {"cycle_time": 20, "mtbf": 25, "mttr": 20, "power": 100, "buffer": 200}
_MOST_POWER = 5000.0  # in kW, of one machine
_MOST_SCRAP = 0.15
_LEAST_UP = 0.5
_LEAST_IDLE = 5e-3  # of the power
_LEAST_OUTPUT = 0.5  # of the demand
_MOST_OUTPUT = 8.0


class _Machine(NamedTuple):
    """Where one machine's numbers are: its row, and the number that ends its columns' names."""

    row: int
    number: str


@dataclass(frozen=True)
class Doubts:
    """Looks through a plant's columns, whose equivalents are resolved."""

    layout: Layout
    columns: Mapping[str, Array]
    in_file: Container[str]
    units: Units
    describe: Describe

    def of_table(self, line_names: Array | None) -> Iterator[str]:
        """Yield what is doubtful in each line."""
        size = len(next(iter(self.columns.values())))
        if self.layout is MACHINES:
            groups = rows_by_line([""] * size if line_names is None else line_names)
            _refuse_alike_names(list(groups))
            lines = ([_Machine(row, "") for row in rows] for rows in groups.values())
        else:
            lines = ([_Machine(row, "1"), _Machine(row, "2")] for row in range(size))
        for machines in islice(lines, MAX_LINES):
            found = [*self._far_apart(machines), *self._absurd(machines)]
            # Any of those may well explain the output too.
            yield from found or self._against_demand(machines)

    def _far_apart(self, machines: list[_Machine]) -> Iterator[str]:
        """Question the smaller side of a wide gap between the machines' values."""
        failing = [m for m in machines if self._value(m, "mtbf") != math.inf]
        for name, factor in _FAR_APART.items():
            among = failing if name in ("mtbf", "mttr") else machines
            values = {m: self._value(m, name) for m in among}
            if name == "cycle_time":  # machines side by side may each be slow
                values = {m: value / self._value(m, "count", 1) for m, value in values.items()}
            ranked = sorted((m for m in among if 0 < values[m] < math.inf), key=values.__getitem__)
            gaps = [values[upper] / values[lower] for lower, upper in pairwise(ranked)]
            if max(gaps, default=0) < factor:
                continue
            split = gaps.index(max(gaps)) + 1
            fewer_are_below = split < len(ranked) / 2
            odd = ranked[split - 1 if fewer_are_below else split]
            usual = ranked[split if fewer_are_below else split - 1]
            yield (
                f"{self._cell(odd, name)}, which is a factor of {max(gaps):,.0f} from its nearest "
                f"neighbour: {self._cell(usual, name)}. Are both in the same unit?"
            )

    def _absurd(self, machines: list[_Machine]) -> Iterator[str]:
        """Question each kind of absurd value once, at its first machine."""
        found: dict[str, str] = {}
        for machine in machines:
            power = self._value(machine, "power")
            mtbf = self._value(machine, "mtbf")
            up = 1 / (1 + self._value(machine, "mttr") / mtbf)
            scrap = self._value(machine, "scrap")
            if up < _LEAST_UP:
                unit = "check its unit" if self.units.time else "give each time its unit, as in [h]"
                text = f"so the machine is up for only {up:.1%} of the time; {unit}"
                found.setdefault("up", f"{self._cell(machine, 'mtbf')}, {text}")
            if scrap > _MOST_SCRAP:
                text = f"so {scrap:.0%} of its parts are scrap; per cent needs a % sign"
                found.setdefault("scrap", f"{self._cell(machine, 'scrap')}, {text}")
            if self.units.power and power > _MOST_POWER:
                text = f"which is {power / 1e3:.3g} MW for one machine; check its unit"
                found.setdefault("power", f"{self._cell(machine, 'power')}, {text}")
            if 0 < self._value(machine, "idle_power") < _LEAST_IDLE * power:
                text = f"which is under {_LEAST_IDLE:.1%} of its power; check both units"
                found.setdefault("idle", f"{self._cell(machine, 'idle_power')}, {text}")
        yield from found.values()

    def _against_demand(self, machines: list[_Machine]) -> Iterator[str]:
        """Set the demand against what the weakest station makes today, with no other in its way."""
        asking = next((m for m in machines if self._value(m, "demand") > 0), None)
        if asking is None:
            return

        def alone(machine: _Machine) -> float:
            down = self._value(machine, "mttr", 0) / self._value(machine, "mtbf", math.inf)
            return (
                self._value(machine, "count", 1) / self._value(machine, "cycle_time") / (1 + down)
            )

        weakest = min(machines, key=alone)
        share = alone(weakest) / self._value(asking, "demand")
        if _LEAST_OUTPUT <= share <= _MOST_OUTPUT:
            return
        cells = [self._cell(weakest, "cycle_time")]
        cells += [self._cell(weakest, "count")] if self._value(weakest, "count", 1) > 1 else []
        cells.append(self._cell(asking, "demand"))
        most = rounded(alone(weakest) / self.units.rate.factor, 3, self.units.rate.label)
        amount = f"only {share:.0%} of" if share < 1 else f"{share:,.0f} times"
        yield (
            f"the weakest station makes {most} today, {amount} the demand; check that "
            f"{', and that '.join(cells)}"
        )

    def _name(self, machine: _Machine, name: str) -> str:
        """Return the machine's own column, or else that of its whole line."""
        own = self.columns.get(name + machine.number)
        return name if own is None or math.isnan(own[machine.row]) else name + machine.number

    def _value(self, machine: _Machine, name: str, default: float = math.nan) -> float:
        column = self.columns.get(self._name(machine, name))
        value = math.nan if column is None else float(column[machine.row])
        return default if math.isnan(value) else value

    def _cell(self, machine: _Machine, name: str) -> str:
        """Word the cell that a value came from, which may be in an equivalent column."""
        name = self._name(machine, name)
        substitutes = [key for key, rule in self.layout.columns.items() if rule.instead_of == name]
        source = next((key for key in (name, *substitutes) if key in self.in_file), None)
        if source is None:
            return f"the {name} is right"
        return self.describe(machine.row, source)


def _refuse_alike_names(names: list[str]) -> None:
    first: dict[str, str] = {}
    for name in names:
        other = first.setdefault("".join(name.casefold().split()), name)
        if other != name:
            raise InputError(
                f"{quoted(other)} and {quoted(name)} may be one line or two; spell them alike, or "
                "name them clearly apart"
            )


def _is_number(cell: str | float) -> bool:
    return abs(rough_value(cell)) >= 0


def unread_columns(
    top: Sequence[Row],
    header: Header,
    headings: Mapping[str, ColumnHeading],
    vocabulary: Vocabulary,
) -> tuple[str, ...]:
    """Return the headings of the columns that hold numbers near the top, and are not used."""
    used = {heading.place for heading in headings.values()}
    return tuple(
        text
        for place, text in enumerate(header.texts)
        if text and place not in used and vocabulary.meaning(text).name != IGNORE
        if any(place < len(row) and _is_number(row[place]) for row in top[header.after :])
    )


def unread_above(
    rows: Sequence[Row], demand: ColumnHeading | None, layout: Layout
) -> Iterator[str]:
    """Name each number with a label that stands above the table, but for the demand."""
    for number, row in enumerate(rows, 1):
        cells = [text for text in texts_of(row) if text]
        if len(cells) == 1:  # as in "Shifts per day: 2"
            cells = [text.strip() for text in cells[0].replace("=", ":").split(":", 1)]
        is_demand = demand is not None and demand.text.strip() in cells
        if len(cells) > 1 and not _is_number(cells[0]) and _is_number(cells[1]) and not is_demand:
            if role := changes_the_answer(Vocabulary().meaning(cells[0]), layout, True):
                raise InputError(
                    f"row {number}, {quoted(cells[0])}, stands above the table and may change the "
                    f"answer, as {role} does; make it a column, or delete it"
                )
            yield f"row {number}, {quoted(cells[0])}, stands above the table and is not used"


def refuse_misleading(sheet: Metadata, headings: Mapping[str, ColumnHeading], body: Body) -> None:
    """Refuse what a workbook may not mean: hidden or struck-out data, and shared powers."""
    for what, rows in (("hidden", sheet.hidden_rows), ("struck out", sheet.struck_rows)):
        if numbers := sorted(rows.intersection(body.numbers) if rows else ()):
            raise InputError(
                f"row {listed(list(map(str, numbers)), most=10)} is {what}, so it may not be "
                "meant; delete it, or show it like the others"
            )
    for name, heading in headings.items():
        is_hidden = any(first <= heading.place <= last for first, last in sheet.hidden_columns)
        if is_hidden and name in body.columns and not heading.is_mapped:
            raise InputError(
                f"column {quoted(heading.text)} is hidden, so it may not be meant; show it, or "
                f'give --column "{heading.text}={IGNORE}"'
            )
        for top, bottom, left, right in sheet.merged if name.endswith("power") else ():
            if left <= heading.place <= right and top < bottom and top >= body.numbers[0]:
                raise InputError(
                    f"rows {top} to {bottom} of column {quoted(heading.text)} are merged, so they "
                    "may share that power or each draw it; give each row its own"
                )
