"""The terms in which a plant gets its advice: its units, its period and its price."""

import math
import re
from dataclasses import dataclass

from ecnlp.errors import InputError, not_negative, number, positive, quoted
from ecnlp.plant.tables.table import Table
from ecnlp.plant.tables.units import Scale, Units, unit_of

_PERIODS = {"d": "day", "a": "year"}
# A crew counts in each of these until it has this many of them.
_DURATIONS = (("second", 1 / 3600, 120), ("minute", 1 / 60, 240), ("hour", 1.0, math.inf))
_LONGEST = 1e15  # count of a period's unit, so that its energy cannot overflow
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # its mark may part thousands, or decimals
_AMOUNT = re.compile(r"\s*(\d+(?:[.,]\d+)?)?\s*(.*)", re.S)


@dataclass(frozen=True)
class Terms:
    """How to count. All times are in the table's own unit."""

    units: Units
    repair: Scale  # the one unit in which the plans give mean repair times
    period: float  # how often the demand falls due; NaN if the table's times have no unit
    period_name: str
    price: float  # of a kWh, or NaN
    service: float | None = None  # the least share of periods that must make their demand

    def energy(self, power: float) -> float:
        """Return the kWh that a mean power comes to in one period, or NaN without the units."""
        return (
            power * self.period / self.units.energy.factor if self.units.energy.label else math.nan
        )

    def unit_for(self, duration: float) -> Scale:
        """Return the unit in which a crew would count so long a time."""
        if not self.units.time:
            return Scale()
        hours = duration * self.units.hours
        name, size = next((name, size) for name, size, most in _DURATIONS if hours < most * size)
        return Scale(name, size / self.units.hours)


def terms_for(
    table: Table, period: str | float | None, price: float | None, service: float | None = None
) -> Terms:
    """Check the period and the price against what the table's units allow."""
    units = table.units
    if price is not None and not units.energy.label:
        raise InputError("a price needs units of time and power in the headings, as in power [kW]")
    cost = math.nan if price is None else not_negative("price", price)
    repair = units.repair("1" if table.listed is None else "")
    if service is not None and not 0 <= number("service", service) <= 1:
        raise InputError(f"service is {service}; it must be a share from 0 to 1, as in 0.95")
    return Terms(units, repair, *_period(period, units), cost, service)


def _period(given: str | float | None, units: Units) -> tuple[float, str]:
    """Return a period's length and its name. A bare number is hours, if the table has units."""
    if given is None:
        return _period("shift", units) if units.time else (math.nan, "period")
    if isinstance(given, str):
        digits, text = _AMOUNT.fullmatch(given).groups()  # type: ignore[union-attr]
        count = _count(digits, given) if digits else 1.0
        unit = unit_of(text or "h") if digits or text else None
        if not (unit and unit.kind == "time" and 0 < count < _LONGEST):
            raise InputError(f'period is {quoted(given)}; write it as in "8 h", "shift" or "1 day"')
        if text and not units.time:
            raise InputError(
                f"period is {quoted(given)}, but the headings give no unit of time; give them one, "
                "as in mtbf [min], or give the period as a bare number in the table's own unit"
            )
    else:
        count = positive("period", given)
        if count >= _LONGEST:
            raise InputError(f"period is {count:g}; it must be below {_LONGEST:g}")
        unit = unit_of("h")
    assert unit
    if not units.time:
        return count, f"period of {count:g}"
    length = unit.size / 3600 / units.hours
    if units.rate.label == f"parts/{unit.label}":  # the demand's own period has its running hours
        length = 1 / units.rate.factor
    if count == 1 and unit.size > 3600:
        return length, _PERIODS.get(unit.label, unit.label)
    return count * length, f"period of {count:g} {unit.label}"


def _count(digits: str, period: str) -> float:
    """Read the number in a period. Refuse a mark that could part thousands."""
    count = float(digits.replace(",", "."))
    if _GROUPED.fullmatch(digits):
        whole = re.sub("[.,]", "", digits)
        raise InputError(f"period is {quoted(period)}; write either {whole} or {count:.4f}")
    return count
