"""From each column's unit to the table's own: one unit of time, and kW."""

from collections.abc import Mapping
from typing import NamedTuple

from ecnlp.errors import InputError, quoted
from ecnlp.rules import Column
from ecnlp.tables.header import Heading
from ecnlp.tables.units import SHIFT, Unit, unit_of

_EXAMPLES = {
    "time": "a time, such as s, min or h",
    "rate": "a rate, such as parts/h or 1/min",
    "power": "a power, such as W or kW",
    "fraction": "%, or none",
    "": "parts, or none",
}


class Scale(NamedTuple):
    """A column's unit as it is shown, and the factor from it to the table's own unit."""

    label: str = ""
    factor: float = 1.0


def scales_of(
    layout: Mapping[str, Column],
    headings: Mapping[str, Heading],
    hours: float | None,
    notes: list[str],
) -> tuple[dict[str, Scale], Unit | None]:
    """Each column's scale, and the table's unit of time: that of its first mtbf or lambda."""
    used = {name: heading for name, heading in headings.items() if name in layout}
    units = {name: _checked(name, layout[name].measures, h) for name, h in used.items() if h.unit}
    for kinds, what in ((("time", "rate"), "time"), (("power",), "power")):
        group = [heading for name, heading in used.items() if layout[name].measures in kinds]
        lacking = [quoted(heading.text) for heading in group if not heading.unit]
        stated = next((heading for heading in group if heading.unit), None)
        if lacking and stated:
            raise InputError(
                f"there is no unit of {what} in {', '.join(lacking)}, though {quoted(stated.text)} "
                "has one; give every such column its unit, or none"
            )
    if "demand" in units and units["demand"].size >= SHIFT:
        units["demand"] = _running(units["demand"], used["demand"], hours, notes)
    elif hours is not None:
        notes.append("--hours is not used, for no demand is given by the shift, day or week")
    for name, unit in units.items():
        if hours is not None and unit.kind == "time" and unit.size > SHIFT:
            notes.append(f"a day in {quoted(used[name].text)} is 24 running hours, despite --hours")
    time = next((units[name] for name in ("mtbf", "mtbf1", "lambda1") if name in units), None)
    if time and "lambda1" in units and "tau" not in used:
        notes.append(f"there is no column tau, so the cycle time is 1 {time.label}")
    found, base = dict.fromkeys(used, Scale()), time.size if time else 1.0
    for name, (kind, size, label) in units.items():
        if kind == "rate":
            found[name] = Scale(f"parts/{label}", base / size)
        else:
            found[name] = Scale(label, size / {"time": base, "power": 1e3}.get(kind, 1.0))
    return found, time


def _checked(name: str, kind: str, heading: Heading) -> Unit:
    unit = unit_of(heading.unit)
    fits = unit and (unit.kind == kind or (kind, unit.kind) == ("fraction", ""))
    if not unit or not fits or (unit.label == "shift" and name != "demand"):
        raise InputError(
            f"column {quoted(heading.text)} has the unit {quoted(heading.unit)}; "
            f"it must be {_EXAMPLES[kind]}"
        )
    return unit


def _running(period: Unit, heading: Heading, hours: float | None, notes: list[str]) -> Unit:
    """The part of the demand's period in which the line runs."""
    word = {"d": "day", "a": "year"}.get(period.label, period.label)
    whole = max(period.size / 3600, 24)
    if hours is None:
        advice = f"give the running hours in a {word} with --hours"
        if word == "shift":
            raise InputError(f"column {quoted(heading.text)} is by the shift; {advice}")
        notes.append(f"the demand is spread round the clock, over {whole:g} hours; or {advice}")
        return period
    if hours > whole:
        raise InputError(f"--hours is {hours:g}, but the demand's {word} has at most {whole:g}")
    if hours <= 24 < whole:
        notes.append(f"--hours {hours:g} is taken as all the running hours of a {word}")
    return period._replace(size=hours * 3600)
