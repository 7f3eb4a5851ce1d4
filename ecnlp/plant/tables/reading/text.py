"""CSV and TSV files as rows of cells, in whatever encoding and delimiter they were saved."""

import codecs
import csv
import io
from collections.abc import Iterator
from itertools import chain, islice
from typing import cast

from ecnlp.errors import InputError
from ecnlp.plant.tables.reading.body import Row
from ecnlp.plant.tables.reading.header import HEADER_WITHIN, Header, find_header
from ecnlp.plant.tables.reading.vocabulary import Vocabulary

MAX_ROWS = 5_000_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_END = "\x1e"  # a last line of our own, which only an unclosed quote can swallow


def text_rows(
    data: bytes, encoding: str | None, vocabulary: Vocabulary, notes: list[str]
) -> tuple[Iterator[Row], str]:
    """Return the rows, empty ones included, and the delimiter under which a header shows."""
    encoding = _encoding(data, encoding, notes)

    def rows(delimiter: str) -> Iterator[Row]:
        lines = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
        first = lines.readline().lstrip("\ufeff")
        reader = csv.reader(
            chain([first], lines, [_END]), delimiter=delimiter, skipinitialspace=True
        )
        number = 0
        try:
            for number, row in enumerate(reader, 1):
                if row and row[-1].endswith(_END):
                    if row != [_END]:
                        raise InputError(f"row {number} opens a quotation that never closes")
                    continue
                yield cast(Row, row)
        except csv.Error as error:
            raise InputError(f"row {number + 1} is not CSV; is a quote unclosed? {error}") from None

    headers: dict[str, Header] = {}
    for delimiter in ",;\t|":
        try:
            headers[delimiter] = find_header(
                list(islice(rows(delimiter), HEADER_WITHIN)), vocabulary
            )
        except InputError:  # it comes up again if this delimiter is chosen
            headers[delimiter] = find_header([], vocabulary)
        if headers[delimiter].complete:
            break
    delimiter = max(headers, key=lambda d: (headers[d].score, data[:4000].count(d.encode())))
    lines = max(data.count(b"\n"), data.count(b"\r"))
    if data[-2:].strip(b"\0")[-1:] not in b"\r\n":  # the last has no end
        lines += 1
    if lines - headers[delimiter].after > MAX_ROWS:
        raise InputError(f"it has more than {MAX_ROWS:,} rows, empty ones included; split it")
    return rows(delimiter), delimiter


def _encoding(data: bytes, given: str | None, notes: list[str]) -> str:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    start = data[:400]
    if not marked and start.count(0) > len(start) // 4:  # UTF-16 without its mark
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if not (given or marked) and 0 in start:
        raise InputError("it is neither text nor an xlsx workbook")
    stated = given or marked
    for encoding in [stated] if stated else ["utf-8", "cp1252"]:
        try:
            data.decode(encoding)
        except LookupError:
            raise InputError(f"encoding is {encoding!r}; use a name such as cp1250") from None
        except UnicodeError:
            continue
        if encoding == "cp1252" and not stated:
            notes.append(
                "the file is not UTF-8, so it is read as Windows-1252; "
                "if the names look wrong, give its code page, as in --encoding cp1250"
            )
        return encoding
    raise InputError(
        f"it is not {stated or 'UTF-8'} text; give its encoding, as in --encoding cp1250"
    )
