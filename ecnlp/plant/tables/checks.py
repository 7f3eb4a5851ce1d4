"""Hold a table's numbers and words to the schema, and say what is wrong."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array
from ecnlp.errors import InputError
from ecnlp.lines.line import FAILURES
from ecnlp.lines.machine import DISTRIBUTIONS
from ecnlp.plant.tables.schema import Column

MAX_FAULTS = 25  # listed in one error

Describe = Callable[[int, str], str]  # words the cell in a row, from 0, and a column


class Fault(NamedTuple):
    """Some rows that break one rule of one column."""

    rows: Array
    column: str
    accepted: str


def faults(columns: Mapping[str, Array], rules: Mapping[str, Column]) -> Iterator[Fault]:
    """Yield a fault for each rule that some rows break."""
    for name, values in columns.items():
        rule = rules[name]
        good = rule.range.accepts(values)
        if rule.default is not None:
            good |= np.isnan(values)
        if not good.all():
            yield Fault(np.flatnonzero(~good), name, rule.range.words)
        for other in rule.at_most:
            if other in columns and (over := good & (values > columns[other])).any():
                yield Fault(np.flatnonzero(over), name, f"at most {other}")
                good &= ~over


def refuse(found: list[Fault], describe: Describe) -> None:
    """Raise one error for all the faults, in the order of the rows, if there are any."""
    first = [(int(row), fault) for fault in found for row in fault.rows[:MAX_FAULTS]]
    if not first:
        return
    first.sort(key=lambda pair: pair[0])
    lines = [
        f"{describe(row, fault.column)}; it must be {fault.accepted}"
        for row, fault in first[:MAX_FAULTS]
    ]
    if more := sum(len(fault.rows) for fault in found) - len(lines):
        lines.append(f"and {more:,} more")
    raise InputError("\n".join(lines))


NEVER = {"never", "never fails", "inf", "infinite", "∞"}  # as an mtbf

_CHOICES = {"distribution": DISTRIBUTIONS, "failures": FAILURES}
_SPELLINGS = {
    "exp": "exponential",
    "expon": "exponential",
    "logn": "lognormal",
    "timedependent": "time",
    "tdf": "time",
    "operationdependent": "operation",
    "odf": "operation",
    "na": "",
}


def text_of(cell: object) -> str:
    """Return a cell as text, which is "" if it is empty."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else f"{cell:.15g}"
    return "" if cell is None or str(cell) == "<NA>" else str(cell).strip()


def with_known_words(texts: dict[str, Array], describe: Describe) -> dict[str, Array]:
    """Spell each distribution and kind of failure in the one way, and refuse unknown ones."""
    texts = dict(texts)
    found = []
    for name in _CHOICES.keys() & texts.keys():
        distinct, places = np.unique(texts[name].astype(str), return_inverse=True)
        words = []
        for k, cell in enumerate(distinct):
            word = "".join(filter(str.isalnum, cell.lower()))
            word = _SPELLINGS.get(word, word)
            words.append(word)
            if word and word not in _CHOICES[name]:
                accepted = f"one of {', '.join(_CHOICES[name])}"
                found.append(Fault(np.flatnonzero(places == k), name, accepted))
        texts[name] = np.array(words, dtype=object)[places]
    refuse(found, describe)
    return texts
