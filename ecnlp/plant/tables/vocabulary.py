"""What a heading means: by the schema's spellings, or by what the user has mapped it to."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from ecnlp.errors import InputError, quoted
from ecnlp.plant.tables.schema import BY_NAME, PAPER, Layout
from ecnlp.plant.tables.units import product_in, unit_of

IGNORE = "ignore"  # what a user may map a heading to

_PATTERNS = {name: re.compile(column.spellings) for name, column in BY_NAME.items()}
_PATTERNS |= {
    name: re.compile(f"{column.spellings}|{column.symbol}")
    for name, column in BY_NAME.items()
    if column.symbol
}
_OF_A_START = {"power": "startup_power", "energy": "startup_energy"}
# An unknown column with such a word would change the answer, so it is not merely left out.
_CHANGES_THE_ANSWER = {
    "count": "parallel|identical|anzahl|ofmachines|ofstations|(^|of)lanes$",
    "parts_per_cycle": "cavit|batch|lotsize|percycle|perstroke|pershot",
    "scrap": "scrap|reject|defect|rework|ausschuss|yield",
    "sequence": "sequence|reihenfolge|routing",
    "feeds": "feeds|fedby|predecessor|successor|upstream|downstream|nachfolger|vorgänger",
}
_LOWERS_THE_OUTPUT = re.compile(
    "changeover|setup|oee|performance|breaks?(time|min|$)|cleaning|maintenance|rüst|speedloss|"
    "microstop|minorstop|planned|efficiency|^quality$"
)
_ADDS_POWER = re.compile("gas|steam|fuel|^(compressed)?air|heat|auxiliar")  # with a power's unit
_IS_A_REMARK = re.compile(
    "cost|price|value|comment|note|remark|reason|cause|eur|usd|date|(id|no|number|code|year)$"
)
_ORDINALS = {"first": "1", "upstream": "1", "second": "2", "downstream": "2"}
_BRACKETS = re.compile(r"[\[(]([^\[\]()]*)[\])]")


class Meaning(NamedTuple):
    """What a heading says."""

    name: str  # of a column in the schema, or ""
    machine: str  # its number, or ""
    unit: str
    key: str  # the heading without those, as it is looked up
    is_mapped: bool = False  # whether the user has said so


@dataclass(frozen=True)
class Vocabulary:
    """How to read a file's headings. `supplied` columns come from elsewhere than the header."""

    mapped: tuple[tuple[str, Meaning], ...] = ()
    supplied: frozenset[str] = frozenset()

    def meaning(self, heading: str) -> Meaning:
        """Read one heading."""
        if self.mapped:
            for name, unit in _readings(heading):
                for key, target in self.mapped:
                    if key == _squeezed(name):
                        unit = target.unit or unit or _unit_at_the_end(heading, target.name)
                        return target._replace(unit=unit, key=key)
        return _usual_meaning(heading)


def _unit_at_the_end(heading: str, name: str) -> str:
    """Return the unit that ends a heading, as in "Running kW", if the column can have it."""
    return next((unit for _, unit in _readings(heading) if _fits(unit, name)), "")


def _fits(unit: str, name: str) -> bool:
    """Tell whether a unit is of the quantity that a column measures."""
    known = unit_of(unit)
    return known is not None and name in BY_NAME and known.kind == BY_NAME[name].measures


def mappings(given: Mapping[str, str] | Iterable[str] | None) -> tuple[tuple[str, Meaning], ...]:
    """Check a user's mappings, given as a dict or as texts such as "Taktzeit=cycle_time"."""
    if isinstance(given, Mapping):
        pairs = [(str(heading), str(name)) for heading, name in given.items()]
    else:
        texts = [given] if isinstance(given, str) else given or ()
        pairs = [text.rpartition("=")[::2] for text in texts]
    found = []
    for heading, name in pairs:
        if not heading.strip():
            raise InputError(f'--column is {quoted(name)}; write it as "HEADING=NAME"')
        target = _usual_meaning(name)
        if name.strip().casefold() == IGNORE:
            target = Meaning(IGNORE, "", "", "")
        elif not target.name:
            known = ", ".join([*BY_NAME, IGNORE])
            raise InputError(f"--column maps to {quoted(name)}; it must be one of {known}")
        without_unit = _BRACKETS.sub("", heading)
        found.append(
            (_squeezed(without_unit) or _squeezed(heading), target._replace(is_mapped=True))
        )
    return tuple(found)


def _squeezed(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold()
    return re.sub(r"[\W_]+", "", text.replace("λ", "lambda").replace("τ", "tau").replace("μ", "mu"))


@lru_cache(maxsize=4096)
def _readings(heading: str) -> list[tuple[str, str]]:
    """List the ways to split a heading into a name and a unit, the likeliest first."""
    text = " ".join(unicodedata.normalize("NFKC", heading[:200]).split())
    brackets = reversed(list(_BRACKETS.finditer(text)))
    bracketed = [(text[: b.start()] + text[b.end() :], b[1].strip()) for b in brackets]
    cuts = [cut.start() for cut in re.finditer(r"[\s_,/%]", text)]
    splits = [*bracketed, *((text[:cut], text[cut:].strip(" _,")) for cut in reversed(cuts[-4:]))]
    first, _, rest = text.replace("_", " ").partition(" ")
    if first.endswith("ly") or first == "%":  # as in "Hourly demand"
        splits.append((rest, first))
    with_unit = [(name, unit) for name, unit in splits if unit not in ("1", "-") and unit_of(unit)]
    return [*with_unit, (text, ""), *bracketed[:1]]


@lru_cache(maxsize=4096)
def _usual_meaning(heading: str) -> Meaning:
    readings = _readings(heading)
    for name, unit in readings:
        found = _looked_up(name)
        if unit == "%" and found.key == "uptime":  # with any other unit, it is a time
            found = found._replace(name="availability")
        if found.name == "startup_time" and (known := unit_of(unit)):  # as in "Warm-up (kWh)"
            found = found._replace(name=_OF_A_START.get(known.kind, found.name))
        if found.name and (_fits(unit, found.name) or not _may_be_words(unit, heading)):
            return found._replace(unit=unit)
    readings = [(name, unit) for name, unit in readings if not _may_be_words(unit, heading)]
    name, unit = readings[0] if readings[0][1] else readings[-1]
    return _looked_up(name)._replace(unit=unit)


def _may_be_words(unit: str, heading: str) -> bool:
    """Tell whether what reads as a product's unit may be part of a name, as in "Machine cost/h"."""
    return bool(product_in(unit)) and not _BRACKETS.search(heading)


def _looked_up(text: str) -> Meaning:
    key = _squeezed(text)
    if name := _matching(key):
        return Meaning(name, "", "", key)
    key = re.sub(f"({'|'.join(_ORDINALS)})(machine|station)", lambda m: _ORDINALS[m[1]], key)
    machine = "".join(re.findall(r"\d", key)).lstrip("0")
    without_number = re.sub(r"\d+", "", key)
    without_machine = re.sub(r"(of)?(machine|station|mach|mc|m)?\d+", "", key)
    name = _matching(without_number) or _matching(without_machine)
    return Meaning(name, machine, "", without_machine)


def _matching(key: str) -> str:
    return next((name for name, pattern in _PATTERNS.items() if pattern.fullmatch(key)), "")


def column_of(found: Meaning, layout: Layout) -> str:
    """Return the layout's column that has this meaning, or ""."""
    if found.name not in BY_NAME:
        return ""
    name = layout.naming(found.name, found.machine)
    is_a_symbol = found.key == BY_NAME[found.name].symbol and not found.is_mapped
    if is_a_symbol and found.name != "failure_rate" and not name.startswith(found.key):
        return ""  # in a plant's sheet, "N" or "P" could be anything
    return name if name in layout.columns else ""


def hint(found: Meaning, layout: Layout) -> str:
    """Return a clause on what an unknown heading may have meant, or ""."""
    meant = Meaning(_nearest(found), found.machine, "", "")
    if column := column_of(meant, layout):
        return f"; the nearest known name is {column!r}"
    if not found.machine and (column := column_of(meant._replace(machine="1"), layout)):
        return f"; it must say which machine, as {column} and {column.replace('1', '2')} do"
    return ""


def changes_the_answer(found: Meaning, layout: Layout, has_numbers: bool) -> str:
    """Say as what an unread column may change the answer, or return "" if it is ordinary."""
    if _IS_A_REMARK.search(found.key):
        return ""
    for name, words in _CHANGES_THE_ANSWER.items():
        if layout is not PAPER and (found.name == name or re.search(words, found.key)):
            return name
    if not has_numbers:
        return ""
    if _LOWERS_THE_OUTPUT.search(found.key):
        return "a longer cycle time"
    if _ADDS_POWER.search(found.key) and found.unit and _fits(found.unit, "power"):
        return "power"
    is_a_symbol = len(found.key) < 3  # as "N" or "P", which could be anything
    is_a_result = layout is PAPER and found.name in ("repair_rate", "mttr")
    if is_a_symbol or is_a_result:
        return ""
    name = found.name or _nearest(found)
    return name if name and BY_NAME[name].measures != "text" else ""


def _nearest(found: Meaning) -> str:
    """Return the column whose name a heading is a slip for, or ""."""
    known = {name.replace("_", ""): name for name in BY_NAME}
    known |= {"minmttr": "shortest_mttr", "maxmttr": "longest_mttr", "standbypower": "idle_power"}
    known |= {"lambda": "failure_rate"}
    alike = [key for key in known if key[0] == found.key[:1]]  # "owner" is no slip for "power"
    return next((known[key] for key in difflib.get_close_matches(found.key, alike, 1, 0.75)), "")
