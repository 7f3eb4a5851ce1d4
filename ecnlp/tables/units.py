"""The units that plants write, and no others: a general parser takes `hs` for hectoseconds."""

import re
import unicodedata
from functools import lru_cache
from typing import Any, NamedTuple

CLOCK = "h:mm:ss"
_CLOCKS = re.compile(r"\[?h+\]?:mm(:ss)?|\[?m+\]?:ss")
SHIFT = 8 * 3600.0  # only to tell it from other periods; --hours gives its real length

# For each, its label, its seconds and its spellings. A final s is dropped before the lookup.
_TIMES = {
    "ms": (1e-3, "ms msec millisecond"),
    "s": (1.0, "s sec sek seg second"),
    "min": (60.0, "min mn minute minuten"),
    "h": (3600.0, "h hr hour std stunde stunden"),
    "shift": (SHIFT, "shift schicht"),
    "d": (86400.0, "d day tag"),
    "week": (7 * 86400.0, "week wk woche"),
    "month": (365.25 / 12 * 86400, "month mo mth monat"),
    "a": (365.25 * 86400, "a y yr year annum jahr"),
}
_WATTS = {"W": (1.0, "w watt"), "kW": (1e3, "kw kilowatt"), "MW": (1e6, "mw megawatt")}
_WATTS |= {"GW": (1e9, "gw gigawatt"), "hp": (745.6998715822701, "hp horsepower")}
_JOULES = {"J": (1.0, "j joule"), "kJ": (1e3, "kj"), "MJ": (1e6, "mj"), "Btu": (1055.056, "btu")}
_JOULES |= {"Wh": (3600.0, "wh"), "kWh": (3.6e6, "kwh"), "MWh": (3.6e9, "mwh")}
_COUNTS = "1 - # part piece pc pce unit item job ea each failure cycle place slot stk stück teile"
_SHORT = {"hz": "1/s", "hertz": "1/s", "jph": "1/h", "uph": "1/h", "pph": "1/h", "cph": "1/h"}
_SHORT |= {"jpm": "1/min", "upm": "1/min", "ppm": "1/min", "jpd": "1/d", "upd": "1/d"}
_SHORT |= {"hourly": "1/h", "daily": "1/d", "weekly": "1/week", "monthly": "1/month"}

# Its label and size, and the powers of time and of energy in it.
_WORDS = {
    word: (label, size, *powers)
    for table, powers in ((_TIMES, (1, 0)), (_WATTS, (-1, 1)), (_JOULES, (0, 1)))
    for label, (size, words) in table.items()
    for word in words.split()
}
_WORDS |= dict.fromkeys(_COUNTS.split(), ("", 1.0, 0, 0))
_WORDS |= dict.fromkeys(("%", "percent"), ("%", 0.01, 0, 0))
_KINDS = {(1, 0): "time", (-1, 0): "rate", (-1, 1): "power", (0, 0): ""}


class Unit(NamedTuple):
    """`kind` is as a column's `measures`. The size is in seconds or watts; a rate's is a period."""

    kind: str
    size: float
    label: str


@lru_cache(maxsize=1024)
def unit_of(text: str) -> Unit | None:
    text = unicodedata.normalize("NFKC", text[:60]).replace("−", "-").strip(" .")
    text = re.sub(r"\bmW\b", "milliwatt", text).lower().removeprefix("in ")
    if _CLOCKS.fullmatch(text):
        return Unit("time", 60.0, "min")
    if text == "milliwatt":
        return Unit("power", 1e-3, "mW")
    text = re.sub(r"\b([kmg]) (?=w)", r"\1", _SHORT.get(text, text).replace("_", " "))
    text = re.sub(r"([^\W\d]+) ?[\^*]*-1\b", r"/\1", re.sub(r"\b(per|pro)\b", "/", text))
    sizes, times, energies, labels, below = [1.0, 1.0], 0, 0, [], False
    for word in (words := re.findall(r"/|[^\s/.*·]+", text)):
        if word != "/":
            if not (known := _WORDS.get(word) or _WORDS.get(word.removesuffix("s"))):
                return None
            sizes[below] *= known[1]
            times, energies = times + (-1) ** below * known[2], energies + (-1) ** below * known[3]
            labels += [known[0]] * bool(known[0])
        below = word == "/"
    kind = _KINDS.get((times, energies))
    if kind is None or not set(words) - {"/"} or len(labels) > 1 + (kind == "power"):
        return None
    size = sizes[1] / sizes[0] if kind == "rate" else sizes[0] / sizes[1]
    return Unit("fraction" if labels == ["%"] else kind, size, "/".join(labels))


def is_clock(text: str) -> bool:
    return bool(_CLOCKS.fullmatch(text.lower()))


class Units(NamedTuple):
    """How to show a table's figures. `per_` is the size of a shown unit in the table's own."""

    rate: str = "parts per unit of time"
    per_demand: float = 1.0
    repair: str = ""
    per_repair: float = 1.0
    power: str = ""
    energy: str = ""
    to_energy: float = 1.0


def units_of(lines: Any, machine: str = "") -> Units:
    """Of a plant's table. `machine` is the number in its columns' names, if they have one."""
    if not (known := getattr(lines, "attrs", {}).get("units")):
        return Units()
    scales, usual = known["columns"], Units()
    like = (f"{name}{machine}" for name in ("mttr", "shortest_mttr", "longest_mttr", "mtbf"))
    repair, per_repair = next(scales[name] for name in like if name in scales)
    rate, per_demand = scales["demand"]
    kilowatts = "kW" if scales[f"power{machine}"][0] else ""
    energy, hours = ("kWh", known["hours"]) if kilowatts and known["hours"] else ("", 1.0)
    return Units(rate or usual.rate, per_demand, repair, per_repair, kilowatts, energy, hours)
