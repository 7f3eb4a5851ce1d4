"""The units in a header, converted with pint to one unit of time and to kW."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from ecnlp.cases import Column
from ecnlp.errors import InputError
from ecnlp.tables.header import Heading

_EXAMPLES = {
    "time": "a time, such as s, min or h",
    "rate": "a rate, such as parts/h or 1/min",
    "power": "a power, such as W or kW",
    "fraction": "%, or none",
    "": "parts, or none",
}
_COUNTS = {"part", "piece", "pc", "unit", "item", "job", "failure", "cycle"}
# To pint, H is the henry and S the siemens. In a header they are not.
_ANY_CASE = {"w": "W", "kw": "kW", "kwh": "kWh", "hz": "Hz", "%": "percent", "per": "/"}
_AS_WRITTEN = {"MW", "mW", "GW"}


@dataclass(frozen=True)
class Scale:
    """A column's unit as it is shown, and the factor from it to the table's own unit."""

    label: str = ""
    factor: float = 1.0


@cache
def _registry() -> Any:
    import pint  # slow to import

    return pint.UnitRegistry()


def _quantity(unit: str) -> Any:
    """One of the unit, or None if it is unknown."""
    if unit in ("-", "#", "1"):
        unit = "parts"
    if not re.fullmatch(r"(1 ?/)?([^\W\d]|[/% .])*([\^*]*[-−]1)?", unit):
        return None
    words = []
    unit = re.sub(r"\b([kKMG]) (?=[wW])", r"\1", unit)  # apart, pint would multiply them
    for word in re.findall(r"[^\W\d]+|[/%]|[-−]1", unit):
        lower = word if word in _AS_WRITTEN else word.lower()
        counted = lower.removesuffix("s") in _COUNTS
        words.append("**-1" if word[-1] == "1" else "1" if counted else _ANY_CASE.get(lower, lower))
    text = re.sub(r"(?<=[^/]) (?=[^/*])", " * ", " ".join(["1", *words]))
    try:
        quantity = _registry().Quantity(_registry().parse_expression(text))
    except Exception:  # pint's parser raises many kinds, and all mean the same here
        return None
    # Revolutions per minute would come out 2π too large.
    return None if "radian" in str(quantity.to_root_units().units) else quantity


def with_units_of(row: Sequence[Any], headings: Mapping[str, Heading]) -> dict[str, Heading] | None:
    """The headings with the units that the row below them gives, or None if it is no such row."""
    cells = {
        name: str(row[heading.place]).strip().strip("[]()")
        for name, heading in headings.items()
        if name != "name" and heading.place < len(row)
    }
    given = {name: cell for name, cell in cells.items() if cell}
    if len(given) < 2 or not all(
        not cell[-1].isdigit() and _quantity(cell) is not None for cell in given.values()
    ):
        return None
    found = dict(headings)
    for name, unit in given.items():
        heading = headings[name]
        if unit != "-" and not heading.unit:
            found[name] = replace(heading, unit=unit)
        elif unit != "-" and _quantity(unit) != _quantity(heading.unit):
            raise InputError(f"column {heading.text!r} has the unit {unit!r} below it; keep one")
    return found


def scales(
    layout: Mapping[str, Column], headings: Mapping[str, Heading]
) -> tuple[dict[str, Scale], str, float]:
    """Each column's scale; the table's unit of time; and the hours in it, or NaN.

    Times and rates go into the unit of mtbf1, or of lambda1.
    """
    used = {name: heading for name, heading in headings.items() if name in layout}
    for kinds, what in ((("time", "rate"), "time"), (("power",), "power")):
        group = [heading for name, heading in used.items() if layout[name].measures in kinds]
        lacking = [repr(heading.text) for heading in group if not heading.unit]
        stated = next((heading for heading in group if heading.unit), None)
        if lacking and stated:
            raise InputError(
                f"there is no unit of {what} in {', '.join(lacking)}, though {stated.text!r} has "
                "one; give every such column its unit, or none"
            )
    found = dict.fromkeys(used, Scale())
    if not any(heading.unit for heading in used.values()):
        return found, "", float("nan")

    second, kilowatt, one = (_registry().Quantity(1.0, unit) for unit in ("s", "kW", ""))
    targets = {"time": second, "rate": 1 / second, "power": kilowatt, "fraction": one, "": one}
    quantities = {name: _quantity(heading.unit) for name, heading in used.items() if heading.unit}
    for name, quantity in quantities.items():
        kind = layout[name].measures
        if quantity is None or not quantity.is_compatible_with(targets[kind]):
            raise InputError(
                f"column {used[name].text!r} has the unit {used[name].unit!r}; "
                f"it must be {_EXAMPLES[kind]}"
            )
    label, hours = "", float("nan")
    if "mtbf1" in quantities or "lambda1" in quantities:
        time = quantities["mtbf1"] if "mtbf1" in quantities else 1 / quantities["lambda1"]
        targets |= {"time": time, "rate": 1 / time}
        label, hours = f"{time.units:~}", time.m_as("hour")
        if "lambda1" in quantities and "tau" not in used:
            warnings.warn(f"there is no column tau, so the cycle time is 1 {label}", stacklevel=1)
    for name, quantity in quantities.items():
        kind = layout[name].measures
        shown = f"parts/{(1 / quantity).units:~}" if kind == "rate" else f"{quantity.units:~}"
        found[name] = Scale(shown, float((quantity / targets[kind]).m_as("")))
    return found, label, hours


class Units: ...


def units_of(): ...
