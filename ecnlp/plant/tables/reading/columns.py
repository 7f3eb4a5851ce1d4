"""A body's cells as checked numbers, in the table's own units: one unit of time, and kW."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array
from ecnlp.errors import InputError, quoted
from ecnlp.plant.tables.checks import MAX_FAULTS, Describe, Fault, faults, refuse
from ecnlp.plant.tables.reading.body import STRETCH, Body
from ecnlp.plant.tables.reading.cells import SHORT_CLOCK, Cells
from ecnlp.plant.tables.reading.header import ColumnHeading
from ecnlp.plant.tables.schema import Column
from ecnlp.plant.tables.units import (
    CLOCK,
    SHIFT,
    Scale,
    Unit,
    Units,
    is_clock,
    is_product,
    product_in,
    unit_of,
)

# The first of these that has a unit gives the table its own.
_SETS_THE_TIME = ("mtbf", "mtbf1", "lambda1", "mttr", "mttr1", "failure_rate", "failure_rate1")
_COUNT_PARTS = ("speed", "cycle_time", "takt_time", "demand", "buffer")
_EXAMPLES = {
    "time": "a time, such as s, min or h",
    "rate": "a rate, such as parts/h or 1/min",
    "power": "a power, such as W or kW",
    "energy": "an energy, such as kWh",
    "fraction": "%, or none",
    "": "parts, or none",
}


def units_of(
    rules: Mapping[str, Column],
    headings: Mapping[str, ColumnHeading],
    hours: float | None,
    notes: list[str],
) -> Units:
    """Return the table's own units, with the scale of each of these columns of numbers."""
    if problems := unit_problems(rules, headings):
        raise InputError("\n".join(problems))
    units = {
        name: unit
        for name, heading in headings.items()
        if (unit := _unit(name, rules[name].measures, heading))
    }
    _refuse_different_products(headings)
    whole = max(units["demand"].size / 3600, 24) if "demand" in units else 24
    of_calendar = [n for n, u in units.items() if u.kind in ("time", "rate") and u.size > SHIFT]
    timed = [name for name, unit in units.items() if unit.kind in ("time", "rate")]
    has_one_scale = of_calendar == timed and "demand" not in units  # as the paper's columns may
    for name in of_calendar:
        if name != "demand" and hours != whole and not has_one_scale:
            raise InputError(
                f"column {quoted(headings[name].text)} counts by the calendar, and the line may "
                f"not run all of that time; give it in running hours, or give --hours {whole:g} "
                "if the line runs round the clock"
            )
    if "demand" in units and units["demand"].size >= SHIFT:
        units["demand"] = _running(units["demand"], headings["demand"], hours)
    elif hours is not None and not of_calendar:
        notes.append("--hours is not used, for no demand is given by the shift, day or week")
    candidates = [units[name] for name in _SETS_THE_TIME if name in units]
    candidates += [
        unit for name, unit in units.items() if unit.kind in ("time", "rate") and name != "demand"
    ]
    time = candidates[0] if candidates else Unit("time", 1.0, "")
    if "lambda1" in units and "tau" not in headings:
        raise InputError(
            f"the failure rates have a unit, so add the cycle time, as tau [{time.label}]"
        )
    scales = dict.fromkeys(headings, Scale())
    for name, (kind, size, label) in units.items():
        if kind == "rate":
            scales[name] = Scale(f"parts/{label}", time.size / size)
        else:
            own = {"time": time.size, "power": 1e3, "energy": 1e3 * time.size}
            scales[name] = Scale(label, size / own.get(kind, 1.0))
    has_power_unit = any(unit.kind == "power" for unit in units.values())
    return Units(time.label, "kW" if has_power_unit else "", scales)


def unit_problems(rules: Mapping[str, Column], headings: Mapping[str, ColumnHeading]) -> list[str]:
    """List the columns whose unit does not fit, and those that lack one where others have it."""
    measures = {name: rules[name].measures for name in headings}
    problems = [
        f"column {quoted(heading.text)} has the unit {quoted(heading.unit)}; "
        f"it must be {_EXAMPLES[measures[name]]}"
        for name, heading in headings.items()
        if heading.unit and not _unit(name, measures[name], heading)
    ]

    def lacking(quantity: str, *kinds: str) -> list[str]:
        return _all_or_none(quantity, [h for n, h in headings.items() if measures[n] in kinds])

    without_unit = lacking("time", "time", "rate") + lacking("power", "power")
    if "energy" in measures.values() and not without_unit:
        without_unit = lacking("time, power or energy", "time", "power", "energy")
    return problems + without_unit


def _all_or_none(quantity: str, headings: list[ColumnHeading]) -> list[str]:
    lacking = [quoted(heading.text) for heading in headings if not heading.unit]
    stated = [quoted(heading.text) for heading in headings if heading.unit]
    if not (lacking and stated):
        return []
    return [
        f"there is no unit of {quantity} in {', '.join(lacking)}, though {stated[0]} has one; "
        "give every such column its unit, or none"
    ]


def _unit(name: str, kind: str, heading: ColumnHeading) -> Unit | None:
    """Return a column's unit, or None if it has none that fits."""
    is_buffer_of_products = name.startswith("buffer") and is_product(heading.unit)
    unit = unit_of("parts" if is_buffer_of_products else heading.unit)
    if unit is None or (unit.label == "shift" and name != "demand"):
        return None
    return unit if unit.kind == kind or (kind, unit.kind) == ("fraction", "") else None


def _refuse_different_products(headings: Mapping[str, ColumnHeading]) -> None:
    """Refuse columns that count different things, such as bottles and crates."""
    by_product = {}
    for name, heading in headings.items():
        word = heading.unit if is_product(heading.unit) else product_in(heading.unit)
        if word and name.startswith(_COUNT_PARTS):
            by_product[word.lower().removesuffix("s").removesuffix("e")] = quoted(heading.text)
    if len(by_product) > 1:
        raise InputError(
            f"{' and '.join(by_product.values())} name different products; convert them to one, or "
            "give them one name if they are the same"
        )


def _running(period: Unit, heading: ColumnHeading, hours: float | None) -> Unit:
    """Return the part of the demand's period in which the line runs."""
    word = {"d": "day", "a": "year"}.get(period.label, period.label)
    whole = max(period.size / 3600, 24)
    if hours is None:
        raise InputError(
            f"column {quoted(heading.text)} is by the {word}; give the running hours in a {word} "
            "with --hours"
        )
    if hours > whole:
        raise InputError(f"--hours is {hours:g}, but the demand's {word} has at most {whole:g}")
    if hours <= 24 < whole:
        raise InputError(
            f"--hours is {hours:g}, which may be those of a day; give all the running hours of a "
            f"{word}, or if it has so few, give the demand by the hour"
        )
    return period._replace(size=hours * 3600)


_NUMBER = "a plain number, with its unit in the header and any formula calculated and saved"
_PLACES = "a plain number of places, with any formula calculated and saved; write 0 for none"
_UNLIMITED = re.compile("unlimited|no limit|infinite", re.IGNORECASE)
_FINITE = (
    "a number of places, because the model has no unlimited buffer; write the most parts that "
    "may wait there, or advise on the machines on each side of it as two lines"
)
_AMBIGUOUS = "unambiguous, and its mark could be decimal or for thousands; give --decimal . or ,"
_DURATION = "a whole duration such as 0:05:00, unless the header says [h:mm] or [mm:ss]"
# The seconds in the second part of a cell such as 1:30, under each unit that settles it.
_SECOND_PART = {"h": 60.0, "h:mm": 60.0, "hh:mm": 60.0, "m:ss": 1.0, "mm:ss": 1.0}


class Raw(NamedTuple):
    """A column as it is written."""

    values: Array
    units: dict[str, list[int]]  # the rows whose cells state each unit
    faults: list[Fault]


def decimal_mark(body: Body, delimiter: str, notes: list[str]) -> str | None:
    """Return the mark that the file's numbers show, or None if they show neither or both."""
    parts = [cells for column in body.columns.values() for cells in column]
    shown = [mark for mark in ".," if any(cells.shows(mark) for cells in parts)]
    if len(shown) == 2:
        notes.append("the file mixes decimal points and decimal commas")
    # Between commas, a point is no mark for thousands unless some cell shows a decimal comma.
    if not shown and delimiter == "," and not any(cells.holds(",") for cells in parts):
        return "."
    return shown[0] if len(shown) == 1 else None


def raw_column(name: str, parts: list[Cells], mark: str | None, strict: bool) -> Raw:
    """Read one column's numbers, before any unit is applied."""
    stretches = []
    units = defaultdict(list)
    found = []
    for count, cells in enumerate(parts):
        values, stated, unreadable, ambiguous = cells.numbers(mark, strict)
        stretches.append(values)
        for place, unit in stated.items():
            units[unit].append(place + count * STRETCH)
        if name.startswith("buffer"):
            endless = np.flatnonzero(values == np.inf).tolist()
            endless += [i for i in unreadable[:MAX_FAULTS] if _UNLIMITED.fullmatch(cells[i])]
            found.append(Fault(np.array(endless, dtype=int) + count * STRETCH, name, _FINITE))
            unreadable = sorted(set(unreadable) - set(endless))
        for places, rule in (
            (unreadable, _PLACES if name.startswith("buffer") else _NUMBER),
            (ambiguous, _AMBIGUOUS),
        ):
            found.append(Fault(np.array(places, dtype=int) + count * STRETCH, name, rule))
    return Raw(np.concatenate(stretches), units, found)


def with_cells_unit(name: str, heading: ColumnHeading, raw: Raw, notes: list[str]) -> ColumnHeading:
    """Give a heading with no unit the one that its cells state, if they all state one."""
    if heading.unit:
        return heading
    numbers = raw.values[np.isfinite(raw.values)]
    if name.startswith(("availability", "yield")) and len(numbers) and (numbers > 1).all():
        notes.append(f"column {quoted(heading.text)} is taken to be in per cent")
        return replace(heading, unit="%")
    first = next(iter(raw.units), "%")
    if sum(map(len, raw.units.values())) != len(numbers) or first == "%":
        return heading
    return replace(heading, unit=CLOCK if first == SHORT_CLOCK else first, has_cells_unit=True)


def describer(body: Body, headings: Mapping[str, ColumnHeading]) -> Describe:
    """Return a function that words a cell as its user sees it."""

    def describe(index: int, name: str) -> str:
        row = f"row {body.numbers[index]}"
        if not name:
            return f"{row} has more cells than the header"
        if name in body.texts:
            cell = body.texts[name][index]
        elif name in body.columns:
            cell = body.columns[name][index // STRETCH][index % STRETCH]
        else:
            return f"{row} has no {name}"
        value = quoted(cell) if cell else "empty"
        if machine := body.texts["machine"][index] if "machine" in body.texts else "":
            row += f" ({machine[:40]})"
        return f"{row}, column {quoted(headings[name].text)} is {value}"

    return describe


def checked(
    body: Body,
    raws: Mapping[str, Raw],
    rules: Mapping[str, Column],
    headings: Mapping[str, ColumnHeading],
    scales: Mapping[str, Scale],
) -> dict[str, Array]:
    """Return the columns in the table's own units. Raise one error for all the bad cells."""
    columns = {
        name: _scaled(name, raw, headings[name], rules[name].measures, scales[name].factor)
        for name, raw in raws.items()
    }
    _refuse_buffer_rows(body, columns)
    found = [fault for raw in raws.values() for fault in raw.faults if len(fault.rows)]
    for name, values in columns.items():  # equal values in different units may round apart
        for limit in (columns[other] for other in rules[name].at_most if other in columns):
            np.copyto(values, limit, where=np.isclose(values, limit, rtol=1e-14, atol=0))
    for fault in list(faults(columns, rules)):
        told = [other.rows for other in found if other.column == fault.column]
        found.append(_without(fault, np.concatenate(told)) if told else fault)
    refuse_cells(found, body, headings)
    return columns


def refuse_cells(found: list[Fault], body: Body, headings: Mapping[str, ColumnHeading]) -> None:
    """Raise one error for these faults, and for the rows whose cells may have been pushed along."""
    overlong = np.array(body.overlong, dtype=int)
    found = [_without(fault, overlong) for fault in found]
    found.append(Fault(overlong, "", "no longer; put a cell that holds the delimiter in quotes"))
    refuse(found, describer(body, headings))


def _without(fault: Fault, rows: Array) -> Fault:
    return fault._replace(rows=np.setdiff1d(fault.rows, rows))


def _scaled(name: str, raw: Raw, heading: ColumnHeading, measures: str, factor: float) -> Array:
    """Apply the column's unit, and those of single cells. Faults are added to the column's own."""
    own = unit_of(heading.unit) if heading.unit else None
    values = raw.values * factor
    if is_clock(heading.unit):  # a bare number there may be days, as spreadsheets keep them
        timed = [*raw.units.get(CLOCK, ()), *raw.units.get(SHORT_CLOCK, ())]
        is_bare = np.flatnonzero((values > 0) & np.isfinite(values))
        raw.faults.append(Fault(np.setdiff1d(is_bare, timed), name, _DURATION))
    for unit, rows in raw.units.items():
        accepted = ""
        if unit == "%":  # 50% under the heading [%] is still a half
            values[rows] = raw.values[rows]
            if measures != "fraction":
                accepted = _NUMBER
        elif unit in (CLOCK, SHORT_CLOCK) and own and measures == "time":
            key = heading.unit.lower() if is_clock(heading.unit) else own.label
            if unit == CLOCK or key in _SECOND_PART:
                values[rows] *= (1.0 if unit == CLOCK else _SECOND_PART[key]) / own.size
            else:
                values[rows] = np.nan
                accepted = _DURATION
        elif (
            heading.has_cells_unit and own and (stated := unit_of(unit)) and stated.kind == own.kind
        ):
            ratio = stated.size / own.size
            values[rows] *= 1 / ratio if own.kind == "rate" else ratio
        elif not _agrees(unit, heading.unit, measures):
            accepted = f"in the header's unit, {heading.unit}" if own else _NUMBER
        if accepted:
            raw.faults.append(Fault(np.array(rows, dtype=int), name, accepted))
    return values


def _agrees(of_cell: str, of_heading: str, measures: str) -> bool:
    """Tell whether a cell's unit is its column's. "Parts" alone may stand under a rate."""
    stated = unit_of(of_cell)
    own = unit_of(of_heading) if of_heading else None
    if stated is None:
        return False
    expected = (own.kind, own.size) if own else ("", 1.0)
    return (stated.kind, stated.size) == expected or (stated.kind, measures) == ("", "rate")


def _refuse_buffer_rows(body: Body, columns: Mapping[str, Array]) -> None:
    if not {"buffer", "power"} <= columns.keys():
        return
    others = [values for name, values in columns.items() if name not in ("buffer", "demand")]
    holds_only_a_buffer = ~np.isnan(columns["buffer"]) & np.isnan(others).all(axis=0)
    for index in np.flatnonzero(holds_only_a_buffer):
        raise InputError(
            f"row {body.numbers[index]} holds only a buffer, but each row must be a machine; write "
            "a buffer's places in the row of the machine before it, and delete the buffer's own row"
        )


def likely_summaries(columns: Mapping[str, Array], size: int) -> Iterator[int]:
    """Yield the first or the last row, if it is the sum or the mean of the others."""
    if size < 3:
        return
    for place, others in ((-1, slice(None, -1)), (0, slice(1, None))):
        varied = [
            v for v in columns.values() if np.isfinite(v[others]).all() and np.ptp(v[others]) > 0
        ]
        matches = sum(
            np.isclose(v[place], (v[others].sum(), v[others].mean()), rtol=0.01).any()
            for v in varied
        )
        powers = [columns[name] for name in ("power", "idle_power") if name in columns]
        sums_up = powers and all(np.isclose(v[place], v[others].sum(), rtol=1e-3) for v in powers)
        is_no_chance = len(powers) > 1 or size > 3
        if matches >= max(3, 0.8 * len(varied)) or (sums_up and is_no_chance):
            yield place
