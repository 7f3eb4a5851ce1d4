"""A file's bytes, the forms that are refused by name, and CSV or TSV as rows of cells."""

import csv
import io
import os
import re
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import cast

from charset_normalizer import from_bytes

from ecnlp.errors import InputError
from ecnlp.plant.tables.reading.body import Row
from ecnlp.plant.tables.reading.header import HEADER_WITHIN, Header, Rows

MAX_BYTES = 1_000_000_000  # of a file, and of a workbook once unpacked
ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"
_OTHER_FORMS = {
    rb"PK\x03\x04.*?application/vnd\.oasis": "an OpenDocument file",
    rb"\W*(?:MIME-Version|<(?:!doctype|html|table|meta|head|body|div|style))": "a web page (HTML)",
    rb"\W*<\?xml.*?<html": "a web page (HTML)",
    rb"\W*<\?xml.*?opendocument": "a flat OpenDocument file",
    rb"\W*<\?xml": "XML, such as an XML Spreadsheet 2003",
    rb"%PDF": "a PDF",
    rb"\s*\[?\s*\{\s*\"": "JSON",
}


def refusal(form: str) -> InputError:
    """Make the error for a form of file that is not read."""
    return InputError(f"it is {form}, which is not read; save the table as xlsx or CSV")


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Return the bytes of a text or of a zip archive."""
    try:
        with open(os.fspath(path), "rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            data = b"" if size > MAX_BYTES else file.read(size + 1 if size else MAX_BYTES + 1)
    except (OSError, TypeError) as error:
        raise InputError(f"it cannot be read: {getattr(error, 'strerror', error)}") from None
    if max(size, len(data)) > MAX_BYTES:
        raise InputError(f"it is larger than {MAX_BYTES / 1e6:,.0f} MB, the limit; split it")
    if not data or data.isspace():
        raise InputError("it is empty")
    if data.startswith(_OLE):
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise InputError("it is an encrypted workbook; save it as xlsx with no password")
        raise refusal("an old .xls workbook, or one encrypted with a password")
    start = data[:600].replace(b"\0", b"")  # which also lets UTF-16 match
    for pattern, form in _OTHER_FORMS.items():
        if re.match(pattern, start, re.I | re.S):
            raise refusal(form)
    return data


MAX_ROWS = 5_000_000

_GIVE_ENCODING = "give its encoding, as in --encoding cp1250"
_END = "\x1e"  # a last line of our own, which only an unclosed quote can swallow


def text_rows(
    data: bytes, encoding: str | None, header_in: Callable[[Rows], Header]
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
            headers[delimiter] = header_in(list(islice(rows(delimiter), HEADER_WITHIN)))
        except InputError:  # it comes up again if this delimiter is chosen
            headers[delimiter] = header_in([])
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
