"""From each column's unit to the table's own: one unit of time, and kW."""

from collections.abc import Mapping

from ecnlp.errors import InputError, quoted
from ecnlp.plant.tables.reading.headings import ColumnHeading
from ecnlp.plant.tables.schema import Column
from ecnlp.plant.tables.units import SHIFT, Scale, Unit, Units, unit_of

# The first of these that has a unit gives the table its own.
_SETS_THE_TIME = ("mtbf", "mtbf1", "lambda1", "mttr", "mttr1", "failure_rate", "failure_rate1")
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
    units = {
        name: _checked(name, rules[name].measures, heading)
        for name, heading in headings.items()
        if heading.unit
    }
    _check_all_or_none(
        "time", [h for n, h in headings.items() if rules[n].measures in ("time", "rate")]
    )
    _check_all_or_none("power", [h for n, h in headings.items() if rules[n].measures == "power"])
    if any(rules[name].measures == "energy" for name in headings):
        involved = [
            h for n, h in headings.items() if rules[n].measures in ("time", "power", "energy")
        ]
        _check_all_or_none("time, power or energy", involved)
    if "demand" in units and units["demand"].size >= SHIFT:
        units["demand"] = _running(units["demand"], headings["demand"], hours, notes)
    elif hours is not None:
        notes.append("--hours is not used, for no demand is given by the shift, day or week")
    for name, unit in units.items():
        if hours is not None and unit.kind == "time" and unit.size > SHIFT:
            day = f"a day in {quoted(headings[name].text)}"
            notes.append(f"{day} is 24 running hours, despite --hours")

    candidates = [units[name] for name in _SETS_THE_TIME if name in units]
    candidates += [
        unit for name, unit in units.items() if unit.kind in ("time", "rate") and name != "demand"
    ]
    time = candidates[0] if candidates else Unit("time", 1.0, "")
    if "lambda1" in units and "tau" not in headings:
        notes.append(f"there is no column tau, so the cycle time is 1 {time.label}")
    scales = dict.fromkeys(headings, Scale())
    for name, (kind, size, label) in units.items():
        if kind == "rate":
            scales[name] = Scale(f"parts/{label}", time.size / size)
        else:
            own = {"time": time.size, "power": 1e3, "energy": 1e3 * time.size}
            scales[name] = Scale(label, size / own.get(kind, 1.0))
    has_power_unit = any(unit.kind == "power" for unit in units.values())
    return Units(time.label, "kW" if has_power_unit else "", scales)


def _check_all_or_none(quantity: str, headings: list[ColumnHeading]) -> None:
    lacking = [quoted(heading.text) for heading in headings if not heading.unit]
    stated = [quoted(heading.text) for heading in headings if heading.unit]
    if lacking and stated:
        raise InputError(
            f"there is no unit of {quantity} in {', '.join(lacking)}, though {stated[0]} has one; "
            "give every such column its unit, or none"
        )


def _checked(name: str, kind: str, heading: ColumnHeading) -> Unit:
    unit = unit_of(heading.unit)
    fits = unit and (unit.kind == kind or (kind, unit.kind) == ("fraction", ""))
    if not unit or not fits or (unit.label == "shift" and name != "demand"):
        raise InputError(
            f"column {quoted(heading.text)} has the unit {quoted(heading.unit)}; "
            f"it must be {_EXAMPLES[kind]}"
        )
    return unit


def _running(period: Unit, heading: ColumnHeading, hours: float | None, notes: list[str]) -> Unit:
    """Return the part of the demand's period in which the line runs."""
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
