"""The words that a table's columns of text may hold."""

import math

import numpy as np

from ecnlp.arrays import Array
from ecnlp.lines.line import FAILURES
from ecnlp.lines.machine import DISTRIBUTIONS
from ecnlp.plant.tables.checks import Describe, Fault, refuse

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
