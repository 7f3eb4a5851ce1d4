"""CSV and TSV files as rows of cells, in whatever encoding and delimiter they were saved."""

import csv
import io
from collections.abc import Iterator
from itertools import chain, islice
from typing import cast

from charset_normalizer import from_bytes

from ecnlp.errors import InputError
from ecnlp.plant.tables.reading.body import Row
from ecnlp.plant.tables.reading.header import HEADER_WITHIN, Header, find_header
from ecnlp.plant.tables.reading.vocabulary import Vocabulary

MAX_ROWS = 5_000_000

_GIVE_ENCODING = "give its encoding, as in --encoding cp1250"
_END = "\x1e"  # a last line of our own, which only an unclosed quote can swallow


def text_rows(
    data: bytes, encoding: str | None, vocabulary: Vocabulary
) -> tuple[Iterator[Row], str]:
    """Return the rows, empty ones included, and the delimiter under which a header shows."""
    data = _decoded(data, encoding).encode()  # which takes a quarter of the memory of a StringIO

    def rows(delimiter: str) -> Iterator[Row]:
        lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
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
    if data[-1:] not in b"\r\n":  # the last has no end
        lines += 1
    if lines - headers[delimiter].after > MAX_ROWS:
        raise InputError(f"it has more than {MAX_ROWS:,} rows, empty ones included; split it")
    return rows(delimiter), delimiter


def _decoded(data: bytes, encoding: str | None) -> str:
    try:
        if encoding:
            return data.decode(encoding)
    except LookupError:
        raise InputError(f"encoding is {encoding!r}; use a name such as cp1250") from None
    except UnicodeError:
        raise InputError(f"it is not {encoding} text; {_GIVE_ENCODING}") from None
    found = from_bytes(data, cp_isolation=["utf_8", "utf_16", "cp1252"]).best()
    if found is None or "\0" in str(found):
        raise InputError(
            f"it is neither an xlsx workbook nor text in a usual encoding; {_GIVE_ENCODING}"
        )
    return str(found)
