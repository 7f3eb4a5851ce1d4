"""Cells to numbers. Whether 1,200 is one or a thousand is decided by the rest of the file."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from ecnlp.arrays import Array
from ecnlp.plant.tables.checks import NEVER
from ecnlp.plant.tables.units import CLOCK, unit_of

Cell: TypeAlias = str | float

_JOIN = "\x1f"  # cells are kept joined, which takes a tenth of the memory
_EMPTY = {"", "-", "–", "—", "n/a", "na"}
_OTHER = {".": ",", ",": "."}
_DOUBTFUL = re.compile(r"(?:^|(?<=\x1f))[+-]?[1-9]\d{0,2}[.,]\d{3}(?=\x1f|$)")
_WITH_UNIT = re.compile(r"(.*?\d\.?) *((?![eE][+-]?\d)[^\W\d].*|[%/].*|1/.*)?")
_CLOCK = re.compile(r"(?:(\d{1,4}) ?(?:d|days?),? )?(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
SHORT_CLOCK = "1:30"  # the unit of a cell that may be h:mm or m:ss; its value is in the second part


class Measured(float):
    """A workbook's number whose cell shows a unit. A duration is in seconds."""

    unit: str

    def __new__(cls, value: float, unit: str) -> "Measured":
        self = super().__new__(cls, value)
        self.unit = unit
        return self


def _pattern(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{_OTHER[mark]} '’]\d{{3}})+|(?:,\d\d)+,\d{{3}}(?!,))"
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?")


_NUMBER = {mark: _pattern(mark) for mark in _OTHER}
_NOT_PLAIN = {mark: re.compile(rf"[^0-9eE+\-{mark}\x1f]") for mark in _OTHER}


@lru_cache(maxsize=4096)
def _readings(cell: str) -> tuple[dict[str, float], str]:
    """Return a cell's value under each decimal mark that fits it, and the unit that it states."""
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").strip(" \t\r\n\u200b\ufeff")
    text = re.sub(r'^="(.*)"$|^\'(.*)', r"\1\2", text)  # Excel's ways to keep a number as text
    if text.casefold() in _EMPTY:
        return dict.fromkeys(_OTHER, math.nan), ""
    if text.casefold() in NEVER:
        return dict.fromkeys(_OTHER, math.inf), ""
    if clock := _CLOCK.fullmatch(text):
        days, first, second, third = (float(x.replace(",", ".")) for x in clock.groups("0"))
        value = (days * 24 + first) * 60 + second
        if clock[4]:
            return dict.fromkeys(_OTHER, value * 60 + third), CLOCK
        return dict.fromkeys(_OTHER, value), SHORT_CLOCK
    found = _WITH_UNIT.fullmatch(text) if len(text) < 200 else None
    digits, unit = found.groups("") if found else ("", "")
    values = {
        mark: float(re.sub(f"[{other} '’]", "", digits).replace(mark, "."))
        for mark, other in _OTHER.items()
        if _NUMBER[mark].fullmatch(digits) and (not unit or unit_of(unit))
    }
    return {mark: value / 100 if unit == "%" else value for mark, value in values.items()}, unit


def is_amount(text: str) -> bool:
    """Tell whether a text can be read as a number, with or without a unit."""
    return bool(_readings(text)[0])


def rough_value(cell: Cell) -> float:
    """Read one cell without regard to the rest of the file. What is no number is NaN."""
    if isinstance(cell, str):
        return next(iter(_readings(cell)[0].values()), math.nan)
    return cell


class Numbers(NamedTuple):
    """A stretch of a column as numbers, and the places of the cells that need more thought."""

    values: Array  # NaN where a cell is empty
    units: dict[int, str]  # those that cells state themselves
    unreadable: list[int]
    ambiguous: list[int]


class Cells:
    """A stretch of one column."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        self._typed: Array | None = None  # a workbook's own numbers
        self._units: dict[int, str] = {}
        try:
            self._text = _JOIN.join(cells)  # type: ignore[arg-type]
        except TypeError:
            self._typed = np.array([math.nan if isinstance(c, str) else c for c in cells], float)
            self._units = {i: cell.unit for i, cell in enumerate(cells) if type(cell) is Measured}
            self._text = _JOIN.join(cell if isinstance(cell, str) else "" for cell in cells)
        if self._text.count(_JOIN) >= len(cells):
            self._text = _JOIN.join(
                c.replace(_JOIN, "?") if isinstance(c, str) else "" for c in cells
            )

    def __getitem__(self, i: int) -> str:
        return self.texts()[i]

    def texts(self) -> list[str]:
        """Return each cell as its user sees it."""
        texts = [text.strip() for text in self._text.split(_JOIN)]
        if self._typed is None:
            return texts
        for i in np.flatnonzero(~np.isnan(self._typed)).tolist():
            value = self._typed[i]
            unit = self._units.get(i, "").replace(CLOCK, "s, as a duration")
            if unit == SHORT_CLOCK:
                texts[i] = f"{value // 60:.0f}:{value % 60:02.0f}"
            else:
                texts[i] = f"{value * 100:.15g}%" if unit == "%" else f"{value:.15g} {unit}".strip()
        return texts

    def holds(self, mark: str) -> bool:
        """Tell whether any cell has this mark in it."""
        return mark in self._text

    def shows(self, mark: str) -> bool:
        """Tell whether some cell is a number only if `mark` is the decimal mark."""
        if not (self.holds(".") or self.holds(",")):
            return False
        if (
            not _NOT_PLAIN[_OTHER[mark]].search(self._text)
            and self._plain(_OTHER[mark]) is not None
        ):
            return False
        return any(_readings(cell)[0].keys() == {mark} for cell in self._text.split(_JOIN))

    def numbers(self, decimal: str | None, strict: bool) -> Numbers:
        """Read the cells. With `strict`, one that needs the other decimal mark is unreadable."""
        mark = decimal or "."
        values = None
        if not _NOT_PLAIN[mark].search(self._text) and (
            decimal or not _DOUBTFUL.search(self._text)
        ):
            values = self._plain(mark)
        units = dict(self._units)
        unreadable = []
        ambiguous = []
        if values is None:
            cells = self._text.split(_JOIN)
            values = np.full(len(cells), math.nan)
            for i, cell in enumerate(cells):
                readings, unit = _readings(cell)
                if not readings or (strict and mark not in readings):
                    unreadable.append(i)
                elif decimal is None and len(set(map(repr, readings.values()))) > 1:
                    ambiguous.append(i)
                else:
                    values[i] = readings[mark if mark in readings else _OTHER[mark]]
                    if unit:
                        units[i] = unit
        if self._typed is not None:
            values = np.where(np.isnan(self._typed), values, self._typed)
        return Numbers(values, units, unreadable, ambiguous)

    def _plain(self, mark: str) -> Array | None:
        """Read cells with nothing but digits and this mark, the quick way. None if that fails."""
        cells = self._text.replace(mark, ".").split(_JOIN)
        try:
            return np.array(
                [cell or "nan" for cell in cells] if "" in cells else cells, dtype=float
            )
        except ValueError:
            return None
