"""A plant's usual equivalents, such as availability or takt time, turned into the main columns."""

from collections.abc import Iterator, Mapping

import numpy as np

from ecnlp.arrays import Array
from ecnlp.plant.tables.checks import Describe, Fault, refuse
from ecnlp.plant.tables.schema import MACHINES, PAPER, Layout

# Each of these is one over the column that it stands in for.
_RECIPROCALS = ("speed", "takt_time", "failure_rate", "repair_rate")
_ROUNDED = 0.02  # by which two columns that say the same may differ


def resolved(
    layout: Layout, given: Mapping[str, Array], texts: Mapping[str, Array], describe: Describe
) -> dict[str, Array]:
    """Return the columns without their equivalents, and refuse the rows that then lack a value."""
    columns = dict(given)
    size = len(next(iter(given.values())))
    distributions = np.broadcast_to(texts.get("distribution", np.array("")), size)
    is_bernoulli = distributions == "bernoulli"
    machines = ("",) if layout is MACHINES else ("1", "2")
    found = _contradictions(layout, given)
    if layout is not PAPER:
        for i in ("", "1", "2"):
            if (name := f"parts_per_cycle{i}") in columns:
                parts = np.nan_to_num(columns.pop(name), nan=1.0)
                is_slotted = is_bernoulli | (distributions == "geometric")
                rows = np.flatnonzero(is_slotted & (parts != 1))
                found.append(Fault(rows, name, "1 for a machine that works in slots"))
                _divide_cycle_time(columns, i, parts)
        with np.errstate(all="ignore"):
            _convert(layout, columns)
            for i in machines:
                _find_mtbf(columns, i, is_bernoulli)
                found += _find_startup_power(columns, i)

    substitutes = {
        layout.columns[name].instead_of: name for name in given if name in layout.columns
    }
    for rows, name, accepted in _gaps(layout, columns, machines, is_bernoulli):
        shown = name if name in given else substitutes.get(name, name)
        if shown.startswith("availability"):
            accepted = "given, and with an mttr beside it"
        found.append(Fault(rows, shown, accepted))
    refuse(found, describe)
    return columns


@np.errstate(all="ignore")
def _contradictions(layout: Layout, columns: Mapping[str, Array]) -> list[Fault]:
    """List the equivalents that say something else than the column beside them."""
    found = []
    for name, values in columns.items():
        column = layout.columns.get(name)
        if column is None or column.instead_of not in columns:
            continue
        main = columns[column.instead_of]
        i = name.removeprefix(column.name)
        if column.name in _RECIPROCALS:
            parts = columns.get(f"parts_per_cycle{i}", 1) if column.name == "speed" else 1
            off = values * main / np.nan_to_num(parts, nan=1) - 1
        elif column.name == "yield":
            off = values + main - 1
        elif column.name == "availability":
            off = values - 1 / (1 + columns.get(f"mttr{i}", np.nan) / main)
        else:  # the energy of a start
            off = values / (main * columns.get(f"startup_time{i}", np.nan)) - 1
        accepted = f"in keeping with {column.instead_of}; delete or ignore one of the two columns"
        found.append(Fault(np.flatnonzero(np.abs(off) > _ROUNDED), name, accepted))
    return found


def _fill(columns: dict[str, Array], name: str, values: Array) -> None:
    """Put values into a column's empty cells."""
    known = columns.get(name, values)
    columns[name] = np.where(np.isnan(known), values, known)


def _convert(layout: Layout, columns: dict[str, Array]) -> None:
    """Replace each equivalent that needs no other column."""
    for name in list(columns):
        column = layout.columns[name]
        if column.name in _RECIPROCALS:
            _fill(columns, column.instead_of, 1 / columns.pop(name))
        elif column.name == "yield":
            _fill(columns, column.instead_of, 1 - columns.pop(name))


def _find_mtbf(columns: dict[str, Array], i: str, is_bernoulli: Array) -> None:
    """Complete machine i's mtbf, and its mttr, from an availability or a repair of no time."""
    empty = np.full(len(is_bernoulli), np.nan)
    if f"availability{i}" in columns:
        up = columns.pop(f"availability{i}")
        mtbf = np.where(up == 1, np.inf, columns.get(f"mttr{i}", empty) * up / (1 - up))
        _fill(columns, f"mtbf{i}", np.where(is_bernoulli, np.nan, mtbf))
        mttr = np.where(up == 1, 0.0, columns[f"mtbf{i}"] * (1 - up) / up)
        slot = np.fmin(columns.get(f"cycle_time{i}", empty), columns.get("cycle_time", empty))
        _fill(columns, f"mttr{i}", np.where(is_bernoulli, slot / up, mttr))
    is_never_down = (columns.get(f"mttr{i}", empty) == 0) & ~is_bernoulli
    columns[f"mtbf{i}"] = np.where(is_never_down, np.inf, columns.get(f"mtbf{i}", empty))


def _find_startup_power(columns: dict[str, Array], i: str) -> list[Fault]:
    """Spread machine i's start-up energy over its start-up time."""
    if (name := f"startup_energy{i}") not in columns:
        return []
    energy = columns.pop(name)
    time = columns.get(f"startup_time{i}", np.full(len(energy), np.nan))
    _fill(columns, f"startup_power{i}", np.where(time > 0, energy / time, np.nan))
    lacking = np.flatnonzero((energy > 0) & ~(time > 0))
    return [Fault(lacking, name, "empty, or have a startup_time above 0 beside it")]


def _gaps(
    layout: Layout, columns: dict[str, Array], machines: tuple[str, ...], is_bernoulli: Array
) -> Iterator[Fault]:
    """Yield the cells that must have a value by now and have none, or the other way round."""
    empty = np.broadcast_to(np.nan, len(is_bernoulli))
    for i in machines:
        name = f"lambda{i}" if layout is PAPER else f"mtbf{i}"
        values = columns.setdefault(name, empty)
        accepted = "a number above 0" if layout is PAPER else 'a number above 0, or "never"'
        yield Fault(np.flatnonzero(np.isnan(values) & ~is_bernoulli), name, accepted)
        yield Fault(
            np.flatnonzero((values > 0) & is_bernoulli), name, "empty for a Bernoulli machine"
        )
    if layout is PAPER:
        return
    for i in machines:
        own = f"cycle_time{i}"
        lacking = np.isnan(columns.get(own, empty)) & np.isnan(columns.get("cycle_time", empty))
        yield Fault(
            np.flatnonzero(lacking), own if own in columns else "cycle_time", "a number above 0"
        )
    if layout is not MACHINES:
        yield Fault(np.flatnonzero(np.isnan(columns["demand"])), "demand", "a number above 0")


def _divide_cycle_time(columns: dict[str, Array], machine: str, parts: Array) -> None:
    """Make a cycle's time that of one part. A speed counts parts already."""
    if not machine:
        for name in columns.keys() & {"cycle_time", "cycle_time1", "cycle_time2"}:
            columns[name] = columns[name] / parts
        return
    own = columns.get(f"cycle_time{machine}", np.full(len(parts), np.nan))
    if f"speed{machine}" not in columns:
        own = np.where(np.isnan(own), columns.get("cycle_time", np.nan), own)
    columns[f"cycle_time{machine}"] = own / parts
