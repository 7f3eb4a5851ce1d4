"""From each column's unit to the table's own: one unit of time, and kW."""

from collections.abc import Mapping

from ecnlp.errors import InputError, quoted
from ecnlp.plant.tables.reading.headings import ColumnHeading
from ecnlp.plant.tables.schema import Column
from ecnlp.plant.tables.units import SHIFT, Scale, Unit, Units, is_product, product_in, unit_of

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
    _note_different_products(headings, notes)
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


def _note_different_products(headings: Mapping[str, ColumnHeading], notes: list[str]) -> None:
    """Warn where columns count different things, such as bottles and crates."""
    by_product = {}
    for name, heading in headings.items():
        word = heading.unit if is_product(heading.unit) else product_in(heading.unit)
        if word and name.startswith(_COUNT_PARTS):
            by_product[word.lower().removesuffix("s").removesuffix("e")] = quoted(heading.text)
    if len(by_product) > 1:
        notes.append(
            f"{' and '.join(by_product.values())} name different products, but each is counted "
            "as one part; if they differ, give all in the same"
        )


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
