"""The three layouts of a file, and the one table of what their columns may be called."""

import difflib
import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from ecnlp.by_machine import BY_MACHINE, NEEDED, TEXTS
from ecnlp.rules import BUFFER, COLUMNS, REQUIRED, Column, above_zero
from ecnlp.tables.units import unit_of


class Layout(NamedTuple):
    rules: Mapping[str, Column]  # of its columns of numbers
    required: tuple[str, ...]
    texts: tuple[str, ...] = ("name",)


def _for_two(*names: str) -> dict[str, Column]:
    return {
        f"{name}{i}": replace(
            rule := BY_MACHINE[name],
            at_most=rule.at_most and f"{rule.at_most}{i}",
            below=tuple(f"{other}{i}" for other in rule.below),
        )
        for name in names
        for i in (1, 2)
    }


_LINE = {"cycle_time": above_zero("time"), "buffer": BUFFER, "demand": above_zero("rate")}
_LINE |= _for_two("mtbf", "power")
_OPTIONAL = _for_two("idle_power", "shortest_mttr", "longest_mttr", "mttr", "down_power")
_OPTIONAL |= dict.fromkeys(("cycle_time1", "cycle_time2"), above_zero("time", math.nan))
PAPER = Layout(COLUMNS, tuple(REQUIRED))
PLANT = Layout(_LINE | _OPTIONAL, tuple(_LINE))
MACHINES = Layout(BY_MACHINE, NEEDED, TEXTS)
LAYOUTS = (PAPER, PLANT, MACHINES)

# Spellings, without case, spaces and punctuation. Each word of a group may stand for the others.
_REPAIR = "(mttr|(mean|avg|average)?repairtime|meantimetorepair|meandowntime)"
_POWER = "(power(draw|consumption|use|demand)?)"
_LOW, _HIGH = "(min|minimum|shortest|fastest|lowest|best)", "(max|maximum|longest|slowest|highest)"
_CV = "(cv|coefficientofvariation)"


def _either_way(first: str, second: str) -> str:
    return f"{first}{second}|{second}(when|while)?{first}"


_SPELLINGS = {
    "name": "name|(production)?line(name|id|no|number)?",
    "machine": "(machine|station|workstation|equipment|asset)(name|id|no|number)?",
    "feeds": "feeds(to|into|machine)?|next(machine|station)?|successor|goesto",
    "buffer": "buffer(size|capacity|places|slots)?(behind|after)?",
    "demand": "demand(rate)?|(required|target)(rate|throughput|output)",
    "cycle_time": "cycletime|ct",
    "mtbf": "mtbf|mttf|meanuptime|meantime(betweenfailures?|tofailure)",
    "power": f"{_POWER}|" + _either_way("(working|running|operating|processing|rated)", _POWER),
    "idle_power": _either_way("(idle|idling|standby|waiting)", _POWER),
    "down_power": _either_way("(down|downtime|stopped)", _POWER),
    "mttr": f"{_REPAIR}|" + _either_way("(current|today|todays|actual|now)", _REPAIR),
    "shortest_mttr": _either_way(_LOW, _REPAIR),
    "longest_mttr": _either_way(_HIGH, _REPAIR),
    "distribution": "distribution|dist",
    "up_cv": _either_way("(up|uptime|mtbf)", _CV),
    "down_cv": _either_way("(down|downtime|repair|repairtime|mttr)", _CV),
    "lambda": "lambda|failurerate",
    "e_min": "emin|" + _either_way(_LOW, "efficiency"),
    "e_max": "emax|" + _either_way(_HIGH, "efficiency"),
    **{symbol: symbol for symbol in ("p", "n", "pr", "tau")},
}
_PATTERNS = {name: re.compile(pattern) for name, pattern in _SPELLINGS.items()}
_IN_PAPER = {"power": "p", "buffer": "n", "cycle_time": "tau"}
_ORDINALS = {"first": "1", "upstream": "1", "second": "2", "downstream": "2"}


class Meaning(NamedTuple):
    """What a heading says: a key of the spellings or "", the machine's number or "", the unit."""

    name: str
    machine: str
    unit: str
    key: str  # the heading without those, as it is looked up


@lru_cache(maxsize=4096)
def meaning(heading: str) -> Meaning:
    text = " ".join(unicodedata.normalize("NFKC", heading[:200]).split())
    brackets = list(re.finditer(r"[\[(]([^\[\]()]*)[\])]", text))
    readings = [(text[: b.start()] + text[b.end() :], b[1].strip()) for b in reversed(brackets)]
    cuts = [cut.start() for cut in re.finditer(r"[\s_,/]", text)]
    readings += [(text[:cut], text[cut:].strip(" _,")) for cut in reversed(cuts[-4:])]
    readings += [
        (rest, first)
        for first, _, rest in [text.replace("_", " ").partition(" ")]
        if first.endswith("ly")
    ]
    with_unit = [
        (name, unit) for name, unit in readings if unit not in ("1", "-") and unit_of(unit)
    ]
    last = readings[:1] if brackets else []
    # In e1_min and "MTTR min [h]", min is no unit. In mttr1_min the rest of the header decides.
    for name, unit in (*with_unit, (text, ""), *last):
        found = _looked_up(name)
        if found.name:
            return found._replace(unit=unit)
    return _looked_up((with_unit or last or [(text, "")])[0][0])


def _looked_up(text: str) -> Meaning:
    key = re.sub(r"[\W_]+", "", text.casefold().replace("λ", "lambda").replace("τ", "tau"))
    key = re.sub(f"({'|'.join(_ORDINALS)})(machine|station)", lambda m: _ORDINALS[m[1]], key)
    machine = "".join(re.findall(r"\d", key)).lstrip("0")
    keys = [re.sub(rf"{word}\d+", "", key) for word in ("", "(of)?(machine|station|mach|mc|m)?")]
    names = (name for each in keys for name, form in _PATTERNS.items() if form.fullmatch(each))
    return Meaning(next(names, ""), machine, "", keys[1])


def column_of(found: Meaning, layout: Layout) -> str:
    """The layout's column that has this meaning, or ""."""
    name = _IN_PAPER.get(found.name, found.name) if layout is PAPER else found.name
    name = name.replace("e_m", f"e{found.machine}_m") if name[:2] == "e_" else name + found.machine
    return name if found.name and (name in layout.rules or name in layout.texts) else ""


def hint(found: Meaning, layout: Layout) -> str:
    """What an unknown heading may have meant, for the same machine, or ""."""
    if "takt" in found.key:
        return "takt is the time that demand allows for a part; cycle_time is what a machine needs"
    known = {name.replace("_", ""): name for name in _SPELLINGS}
    known |= {"minmttr": "shortest_mttr", "maxmttr": "longest_mttr", "standbypower": "idle_power"}
    alike = [key for key in known if key[0] == found.key[:1]]  # "owner" is no slip for "power"
    for key in difflib.get_close_matches(found.key, alike, 1, 0.75):
        if column := column_of(found._replace(name=known[key]), layout):
            return f"the nearest known name is {column!r}"
        if not found.machine and (column := column_of(Meaning(known[key], "1", "", ""), layout)):
            return f"it must say which machine, as {column} and {column.replace('1', '2')} do"
    return ""
