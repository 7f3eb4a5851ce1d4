"""A checked table of lines, which stays in columns and carries its units."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from numbers import Real
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ecnlp.arrays import Array, Point
from ecnlp.errors import InputError, paired_by_label, quoted
from ecnlp.lines.case import Case, case_of
from ecnlp.lines.line import efficiencies_for
from ecnlp.lines.machine import held_in_time
from ecnlp.plant.tables import by_line, by_machine
from ecnlp.plant.tables.checks import NEVER, Describe, faults, refuse, text_of, with_known_words
from ecnlp.plant.tables.equivalents import resolved
from ecnlp.plant.tables.schema import MACHINES, PAPER, Column, Layout, papers_name, papers_rules
from ecnlp.plant.tables.units import Scale, Units, unit_of
from ecnlp.plant.tables.vocabulary import Vocabulary, changes_the_answer

if TYPE_CHECKING:
    import pandas as pd

Tabular: TypeAlias = "pd.DataFrame | Mapping[str, object]"

# A DataFrame states its units in these, since a merge keeps columns and drops `attrs`.
_UNIT_COLUMNS = ("time_unit", "power_unit")
_ONLY_IN_FILES = ("fed_by", "sequence", "operation", "buffer_before")


@dataclass(frozen=True)
class Table:
    """Lines in columns: a row for each line in the paper's terms, or a row for each machine."""

    columns: Mapping[str, Array]
    texts: Mapping[str, Array]
    units: Units = field(default_factory=Units)
    listed: list[by_machine.Listed] | None = None  # the lines, if the rows are machines
    index: "pd.Index | None" = None
    stated: Mapping[str, Array] | None = None  # the columns before today's times moved their bounds
    unread: tuple[str, ...] = ()  # the headings of the file's columns of numbers that were left out

    def __len__(self) -> int:
        """Return the number of lines."""
        return self.size if self.listed is None else len(self.listed)

    @property
    def size(self) -> int:
        """Return the number of rows."""
        return len(next(iter(self.columns.values())))

    @property
    def is_plant(self) -> bool:
        """Tell whether the lines came in a plant's terms, with a demand."""
        return "demand" in self.columns

    def names(self) -> Array:
        """Return the lines' names, or else their numbers from 1."""
        if self.listed is not None:
            return np.array([each.case.name for each in self.listed], dtype=object)
        return self.texts["name"] if "name" in self.texts else np.arange(1, self.size + 1)

    def case(self, i: int) -> Case:
        """Return line i, counted from 0, with its rate."""
        if self.listed is not None:
            return self.listed[i].case
        row: dict[str, float | str] = {key: float(cells[i]) for key, cells in self.columns.items()}
        row |= {key: cells[i] for key, cells in self.texts.items()}
        name = str(row.get("name", i + 1))
        try:
            case = case_of(name, row)
        except InputError as error:
            raise InputError(f"line {quoted(name)}: {error}") from None
        if not self.is_plant:
            return case
        machines = list(map(held_in_time, case.line.machines))  # a plant states its limits as times
        return replace(case, line=replace(case.line, machines=machines))

    def cases(self) -> Iterator[Case]:
        """Make the cases, one at a time."""
        return map(self.case, range(len(self)))

    def todays_mttrs(self, i: int) -> Point:
        """Return the mean repair times that line i's machines have today. Unknown ones are NaN."""
        return self._cells(i, "mttr")

    def lowest_efficiencies(self, i: int) -> Point:
        """Return the efficiencies of the longest repair times that line i accepts, or NaN."""
        if self.listed is None:
            return self._cells(i, "e_min")
        return efficiencies_for(self.case(i).line, self._cells(i, "longest_mttr"))

    def gives(self, i: int, name: str) -> tuple[bool, ...]:
        """Tell, for each machine of line i, whether the table has a number in a plant's column."""
        own = "e_max" if name == "shortest_mttr" and self.listed is None else name
        return tuple(not math.isnan(cell) for cell in self._cells(i, own))

    def _cells(self, i: int, name: str) -> Point:
        columns = self.stated or self.columns
        empty = np.broadcast_to(np.nan, self.size)
        if self.listed is not None:
            return tuple(columns.get(name, empty)[self.listed[i].rows].tolist())
        return tuple(float(columns.get(papers_name(name, k), empty)[i]) for k in "12")

    def gives_failures(self, i: int) -> bool:
        """Tell whether the table says how the machines of line i age."""
        rows = [i] if self.listed is None else self.listed[i].rows
        return "failures" in self.texts and any(self.texts["failures"][rows])

    def rows(self, chosen: Array | slice) -> "Table":
        """Return some rows of a table that has a row for each line."""
        columns = {name: values[chosen] for name, values in self.columns.items()}
        texts = {name: values[chosen] for name, values in self.texts.items()}
        return Table(columns, texts, self.units)

    def frame(self) -> "pd.DataFrame":
        """Return the table as a DataFrame that `table_of` reads back whole."""
        import pandas as pd  # slow to import

        first = {name: self.texts[name] for name in self.texts if self.listed or name == "name"}
        frame = pd.DataFrame({**first, **(self.stated or self.columns), **self.texts}, copy=False)
        for name, unit in zip(_UNIT_COLUMNS, (self.units.time, self.units.power), strict=True):
            if unit and self.is_plant:
                frame[name] = pd.Categorical.from_codes(np.zeros(self.size, dtype=np.int8), [unit])
        frame.attrs["units"] = {
            "time": self.units.time,
            "hours": self.units.hours if self.units.time else None,
            "columns": {name: tuple(scale) for name, scale in self.units.shown.items()},
        }
        frame.attrs["unread"] = self.unread
        return frame


def assembled(
    layout: Layout,
    columns: Mapping[str, Array],
    texts: Mapping[str, Array],
    units: Units,
    index: "pd.Index | None" = None,
) -> Table:
    """Make a table from columns whose cells are sound and whose equivalents are resolved."""
    if layout is MACHINES:
        listed = by_machine.lines_of(columns, texts)
        names = np.empty(len(columns["power"]), dtype=object)
        for case, rows in listed:
            names[rows] = case.name
        return Table(columns, {"name": names, **texts} | {"name": names}, units, listed, index)
    if layout is not PAPER:
        columns = by_line.in_papers_terms(columns)
    stated = columns
    columns = {**stated, **by_line.within_todays_times(stated)}
    table = Table(columns, texts, units, None, index, stated)
    for i in by_line.other_rows(columns, texts):
        table.case(i)  # which may refuse it
    return table


def table_of(given: "Table | Tabular", describe: Describe | None = None) -> Table:
    """Check a DataFrame or a dict of arrays, in which a single value stands for a whole column."""
    if isinstance(given, Table):
        return given
    if not hasattr(given, "keys"):
        raise InputError(f"the table is a {type(given).__name__}; give a DataFrame or a dict")
    by_name = {str(name): given[name] for name in given.keys()}  # noqa: SIM118, a Series has values
    cells, index = paired_by_label(by_name)
    has_machine_rows = "p1" not in cells and ("mtbf" in cells or "power" in cells)
    layout = MACHINES if has_machine_rows else PAPER
    if has_machine_rows and "line" in cells:
        line_names = cells.pop("line")
        cells.setdefault("name", line_names)
    rules = papers_rules(cells) if layout is PAPER else dict(layout.columns)
    rules = {name: rule for name, rule in rules.items() if name not in _ONLY_IN_FILES}
    if missing := layout.missing(cells.keys() & rules.keys()):
        raise InputError(_what_is_lacking(missing, layout, cells))
    _refuse_unread(cells, rules, layout)

    arrays = {
        name: _array(name, cells[name], rule) for name, rule in rules.items() if name in cells
    }
    lengths = {name: len(values) for name, values in arrays.items() if values.ndim}
    if len(set(lengths.values())) > 1:
        raise InputError(f"the columns differ in length: {lengths}")
    size = max(lengths.values(), default=1)
    arrays = {name: np.broadcast_to(values, size) for name, values in arrays.items()}
    columns = {name: arrays[name] for name in arrays if rules[name].measures != "text"}
    texts = {name: arrays[name] for name in arrays if name not in columns}
    for name in texts:
        if has_machine_rows or name != "name":
            texts[name] = np.array([text_of(cell) for cell in texts[name]], dtype=object)

    def in_this_table(row: int, name: str) -> str:
        return f"row {row + 1}: {name} is {arrays[name][row] if name in arrays else 'missing'}"

    describe = describe or in_this_table
    refuse(list(faults(columns, rules)), describe)
    texts = with_known_words(texts, describe)
    columns = resolved(layout, columns, texts, describe)
    table = assembled(layout, columns, texts, _units(given, cells), index)
    remembered = getattr(given, "attrs", {}).get("unread", ())
    left_out = (name for name in cells if name not in rules and _holds_numbers(cells[name]))
    return replace(table, unread=(*remembered, *left_out))


def _what_is_lacking(missing: list[str], layout: Layout, headings: Iterable[str]) -> str:
    """Name the missing columns. Headings as a sheet has them need the file reader."""
    foreign = [name for name in headings if name not in layout.columns]
    by_file = (
        "Headings with units, or in other words, are read only from a file: save the table with "
        "to_csv(path, index=False), and give what read_lines(path) returns"
    )
    if layout is PAPER and not {"p1", "p2", "pr", "lambda1", "lambda2"} & set(headings):
        needed = ", ".join(MACHINES.required)
        lack = f"the table lacks the columns of a row for each machine: {needed}"
    else:
        lack = f"the table lacks {', '.join(missing)}; it needs {', '.join(layout.required)}"
    return f"{lack}. It has {quoted(foreign[0])}. {by_file}" if foreign else lack


def _holds_numbers(values: object) -> bool:
    cells = np.asarray(values)
    if cells.dtype.kind == "O":  # as where None stands for an empty cell
        return any(isinstance(cell, Real) and not math.isnan(cell) for cell in cells.flat)
    return cells.dtype.kind in "iuf"


def _holds_times(values: object) -> bool:
    cells = np.asarray(values)
    if cells.dtype.kind != "O":
        return cells.dtype.kind in "mM"
    return any(isinstance(cell, np.timedelta64 | np.datetime64 | timedelta) for cell in cells.flat)


def _refuse_unread(
    cells: Mapping[str, object], rules: Mapping[str, Column], layout: Layout
) -> None:
    """Refuse a column that is not read, and would change the answer."""
    for name in cells:
        if name in rules or name in _UNIT_COLUMNS:
            continue
        role = name if layout is MACHINES and name in _ONLY_IN_FILES and name != "operation" else ""
        has_numbers = _holds_numbers(cells[name])
        if role := role or changes_the_answer(Vocabulary().meaning(name), layout, has_numbers):
            raise InputError(
                f"column {name!r} is not read, and may change the answer, as {role} does. Give it "
                "a name that this table's layout has, or drop it. Other headings are read only "
                "from a file, by read_lines"
            )


def _array(name: str, values: object, rule: Column) -> Array:
    if rule.measures != "text" and _holds_times(values):
        raise InputError(
            f"column {name} holds durations or dates; give numbers in the table's one unit of "
            'time, as in column / pandas.Timedelta("1 min")'
        )
    try:
        if rule.name == "mtbf" and np.asarray(values).dtype.kind not in "iuf":
            cells = np.asarray(values, dtype=object)
            values = np.where(np.isin(np.char.lower(cells.astype(str)), list(NEVER)), np.inf, cells)
        array = np.asarray(values, dtype=object if rule.measures == "text" else float)
    except (TypeError, ValueError) as error:
        raise InputError(f"column {name} must hold numbers: {error}") from None
    if array.ndim > 1:
        raise InputError(f"column {name} has {array.ndim} dimensions; it must have one")
    return array


def _units(given: Tabular, cells: Mapping[str, object]) -> Units:
    """Return the units that the table's columns state, or else its `attrs`."""
    remembered = getattr(given, "attrs", {}).get("units") or {"time": "", "columns": {}}
    shown = {name: Scale(*scale) for name, scale in remembered["columns"].items()}
    has_kilowatts = any(shown.get(name, Scale()).label for name in ("power", "power1"))
    units = {"time_unit": remembered["time"], "power_unit": "kW" if has_kilowatts else ""}
    for name in cells.keys() & units.keys():
        distinct = set(map(text_of, set(np.atleast_1d(np.asarray(cells[name], dtype=object)))))
        if len(distinct) > 1:
            raise InputError(
                f"the rows differ in {name}: {sorted(distinct)}; solve each file's lines apart, or "
                "give the files the same units"
            )
        units[name] = distinct.pop() if distinct else ""
    time, power = units.values()
    if time and getattr(unit_of(time), "kind", "") != "time":
        raise InputError(f"time_unit is {quoted(time)}; it must be a time, such as s, min or h")
    if power not in ("", "kW"):
        raise InputError(f"power_unit is {quoted(power)}; it must be kW")
    return Units(time, power, shown if time == remembered["time"] else {})


def cases_of(table: Tabular) -> list[Case]:
    """Turn a table's lines into `Line` objects, each with its name and its required rate.

    Parameters
    ----------
    table
        What `read_lines` returns, or any table that `solve_batch` takes.

    Returns
    -------
    list
        A case for each line, with a `name`, a `line` and a `production_rate`, as a suite has. The
        rate is the demand in parts per `line.cycle_time`, and times are in the table's unit.

    Examples
    --------
    >>> (case,) = cases_of({"p1": 0.5, "p2": 1, "n": 1, "pr": 0.5, "lambda1": 0.5, "lambda2": 0.5})
    >>> case.line.buffers, case.production_rate
    ((1,), 0.5)
    """
    return list(table_of(table).cases())
