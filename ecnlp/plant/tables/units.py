"""The units that plants write, and no others: a general parser takes `hs` for hectoseconds."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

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
_COUNTS = "1 - # part piece pc pce unit item job ea each stk stück teile"
_COUNTS += " failure start cycle place slot"
_SHORT = {"hz": "1/s", "hertz": "1/s", "jph": "1/h", "uph": "1/h", "pph": "1/h", "cph": "1/h"}
_SHORT |= {"jpm": "1/min", "upm": "1/min", "ppm": "1/min", "jpd": "1/d", "upd": "1/d"}
_SHORT |= {"hourly": "1/h", "daily": "1/d", "weekly": "1/week", "monthly": "1/month"}

# Any other word over a time names the product. These cannot, for a part is no amount of them.
_MEASURES = "g kg t to ton tonne lb oz l ltr ml hl litre liter gal gallon"
_MEASURES += " m mm cm km metre meter ft feet foot inch yd yard sqm sqft cbm"
_MEASURES += " k tsd dozen doz gross hundred thousand million mio"

# Its label and size, and the powers of time and of energy in it.
_WORDS = {
    word: (label, size, of_time, of_energy)
    for table, of_time, of_energy in ((_TIMES, 1, 0), (_WATTS, -1, 1), (_JOULES, 0, 1))
    for label, (size, words) in table.items()
    for word in words.split()
}
_WORDS |= dict.fromkeys(_COUNTS.split(), ("", 1.0, 0, 0))
_WORDS |= dict.fromkeys(("%", "percent"), ("%", 0.01, 0, 0))
_KINDS = {(1, 0): "time", (-1, 0): "rate", (-1, 1): "power", (0, 1): "energy", (0, 0): ""}


class Unit(NamedTuple):
    """A unit. `kind` is as a column's `measures`. A size is in s, W or J; a rate's is a period."""

    kind: str
    size: float
    label: str


@lru_cache(maxsize=1024)
def unit_of(text: str) -> Unit | None:
    """Read a unit, or return None if it is not known."""
    text = unicodedata.normalize("NFKC", text[:60]).replace("−", "-").strip(" .")
    text = re.sub(r"\bmW\b", "milliwatt", text).lower().removeprefix("in ")
    if _CLOCKS.fullmatch(text):
        return Unit("time", 60.0, "min")
    if text == "milliwatt":
        return Unit("power", 1e-3, "mW")
    product = product_in(text)
    return _compound(["part" if word == product else word for word in _words_of(text)])


def product_in(unit: str) -> str:
    """Return the product that a unit names, as in "bottles/h" and "s/bottle", or ""."""
    words = _words_of(unit.lower())
    if len(words) != 3 or words[1] != "/":
        return ""
    for word, other in ((words[0], words[2]), (words[2], words[0])):
        known = _known(other)
        if is_product(word) and known and known[0] in _TIMES:
            return word
    return ""


def is_product(word: str) -> bool:
    """Tell whether a word may name a product: it is no unit, and no measure of an amount."""
    word = word.lower()
    is_a_measure = not {word, word.removesuffix("s")}.isdisjoint(_MEASURES.split())
    return word.isalpha() and len(word) > 2 and not is_a_measure and not _known(word)


def _words_of(text: str) -> list[str]:
    """Split a unit into its words, with "/" before each one that divides."""
    text = re.sub(r"\b([kmg]) (?=w)", r"\1", _SHORT.get(text, text).replace("_", " "))
    text = re.sub(r"([^\W\d]+) ?[\^*]*-1\b", r"/\1", re.sub(r"\b(per|pro)\b", "/", text))
    return re.findall(r"/|[^\s/.*·]+", text)


def _known(word: str) -> tuple[str, float, int, int] | None:
    return _WORDS.get(word) or _WORDS.get(word.removesuffix("s"))


def _compound(words: list[str]) -> Unit | None:
    """Multiply out the words of a unit. One after a slash divides."""
    above = 1.0
    below = 1.0
    power_of_time = 0
    power_of_energy = 0
    labels = []
    for before, word in pairwise(["", *words]):
        if word == "/":
            continue
        known = _known(word)
        if not known:
            return None
        label, size, of_time, of_energy = known
        if before == "/":
            below *= size
            power_of_time -= of_time
            power_of_energy -= of_energy
        else:
            above *= size
            power_of_time += of_time
            power_of_energy += of_energy
        if label:
            labels.append(label)
    kind = _KINDS.get((power_of_time, power_of_energy))
    most_labels = 2 if kind == "power" else 1
    if kind is None or set(words) <= {"/"} or len(labels) > most_labels:
        return None
    size = below / above if kind == "rate" else above / below
    return Unit("fraction" if labels == ["%"] else kind, size, "/".join(labels))


def is_clock(text: str) -> bool:
    """Tell whether a unit is a duration's format, such as h:mm."""
    return bool(_CLOCKS.fullmatch(text.lower()))


class Scale(NamedTuple):
    """A column's unit as it is shown, and the factor from that to the table's own unit."""

    label: str = ""
    factor: float = 1.0


@dataclass(frozen=True)
class Units:
    """A table's own units, and those that its file showed. Without any, all are ""."""

    time: str = ""
    power: str = ""  # "kW" or ""
    shown: Mapping[str, Scale] = field(default_factory=dict)  # by the file's columns

    @property
    def hours(self) -> float:
        """Return the hours in the table's unit of time, or 1 if it has none."""
        unit = unit_of(self.time)
        return unit.size / 3600 if unit else 1.0

    @property
    def rate(self) -> Scale:
        """Return how to show a throughput: as the demand was given, or by the hour."""
        if not self.time:
            return Scale()
        return self.shown.get("demand", Scale("parts/h", self.hours))

    @property
    def energy(self) -> Scale:
        """Return how to show an energy."""
        return Scale("kWh", 1 / self.hours) if self.time and self.power else Scale()

    def repair(self, machine: str = "") -> Scale:
        """Return how to show a repair time. `machine` is the number in its columns' names."""
        for name in ("mttr", "shortest_mttr", "longest_mttr", "mtbf"):
            if name + machine in self.shown:
                return self.shown[name + machine]
        return Scale(self.time)
