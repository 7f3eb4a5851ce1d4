"""Cells to numbers. Whether 1,200 is one or a thousand is decided by the rest of the file."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ecnlp.tables.workbook import Percentage

_JOIN = "\x1f"  # cells are kept joined, which takes a tenth of the memory
_EMPTY = {"", "-", "–", "—", "n/a", "na"}
_OTHER = {".": ",", ",": "."}
_DOUBTFUL = re.compile(r"(?:^|(?<=\x1f))[+-]?[1-9]\d{0,2}[.,]\d{3}(?=\x1f|$)")


def _pattern(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{_OTHER[mark]} '’]\d{{3}})+|(?:,\d\d)+,\d{{3}}(?!,))"
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?")


_NUMBER = {mark: _pattern(mark) for mark in _OTHER}
_NOT_PLAIN = {mark: re.compile(rf"[^0-9eE+\-{mark}\x1f]") for mark in _OTHER}


@lru_cache(maxsize=4096)
def _readings(cell: str) -> tuple[dict[str, float], bool]:
    """The cell's value under each decimal mark that fits it, and whether it is a percentage."""
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").strip(" \t\r\n\u200b\ufeff")
    text = re.sub(r'^="(.*)"$|^\'(.*)', r"\1\2", text)  # Excel's ways to keep a number as text
    if text.casefold() in _EMPTY:
        return dict.fromkeys(_OTHER, math.nan), False
    digits = text.removesuffix("%").rstrip()
    values = {
        mark: float(re.sub(f"[{other} '’]", "", digits).replace(mark, "."))
        for mark, other in _OTHER.items()
        if _NUMBER[mark].fullmatch(digits)
    }
    return values, text.endswith("%")


class Cells:
    """A stretch of one column. A cell may repeat the column's unit, as in "40 s"."""

    def __init__(self, cells: Sequence[Any], unit: str) -> None:
        self._typed: Any = None  # a workbook's own numbers
        self._percent: list[int] = []
        try:
            self._text = _JOIN.join(cells)
        except TypeError:
            self._typed = np.array([math.nan if isinstance(c, str) else c for c in cells])
            self._percent = [i for i, cell in enumerate(cells) if type(cell) is Percentage]
            cells = [cell if isinstance(cell, str) else "" for cell in cells]
            self._text = _JOIN.join(cells)
        if self._text.count(_JOIN) >= len(cells):
            self._text = _JOIN.join(cell.replace(_JOIN, "?") for cell in cells)
        if unit[:1].isalpha() and unit in self._text:
            self._text = re.sub(rf"(?<=\d)[^\S\x1f]*{re.escape(unit)} *(?=\x1f|$)", "", self._text)

    def __getitem__(self, i: int) -> str:
        if self._typed is not None and not math.isnan(self._typed[i]):
            percent = i in self._percent
            return f"{self._typed[i] * 100:.15g}%" if percent else f"{self._typed[i]:.15g}"
        return self._text.split(_JOIN)[i].strip()

    def holds(self, mark: str) -> bool:
        return mark in self._text

    def shows(self, mark: str) -> bool:
        """Whether some cell is a number only if `mark` is the decimal mark."""
        if not (self.holds(".") or self.holds(",")):
            return False
        if (
            not _NOT_PLAIN[_OTHER[mark]].search(self._text)
            and self._plain(_OTHER[mark]) is not None
        ):
            return False
        return any(_readings(cell)[0].keys() == {mark} for cell in self._text.split(_JOIN))

    def numbers(self, decimal: str | None, strict: bool) -> tuple[Any, Any, list[int], list[int]]:
        """The values, NaN where empty; which are percentages; the unreadable; the ambiguous.

        With `strict`, a cell that needs the other decimal mark is unreadable.
        """
        mark, values = decimal or ".", None
        if not _NOT_PLAIN[mark].search(self._text) and (
            decimal or not _DOUBTFUL.search(self._text)
        ):
            values = self._plain(mark)
        percent, unreadable, ambiguous = list(self._percent), [], []
        if values is None:
            cells = self._text.split(_JOIN)
            values = np.full(len(cells), math.nan)
            for i, cell in enumerate(cells):
                readings, is_percent = _readings(cell)
                if not readings or (strict and mark not in readings):
                    unreadable.append(i)
                elif decimal is None and len(set(map(repr, readings.values()))) > 1:
                    ambiguous.append(i)
                else:
                    values[i] = readings[mark if mark in readings else _OTHER[mark]]
                    if is_percent:
                        values[i] /= 100
                        percent.append(i)
        if self._typed is not None:
            values = np.where(np.isnan(self._typed), values, self._typed)
        return values, percent, unreadable, ambiguous

    def _plain(self, mark: str) -> Any:
        """The quick way, for cells with nothing but digits and this mark. None if it fails."""
        cells = self._text.replace(mark, ".").split(_JOIN)
        try:
            return np.array(
                [cell or "nan" for cell in cells] if "" in cells else cells, dtype=float
            )
        except ValueError:
            return None
