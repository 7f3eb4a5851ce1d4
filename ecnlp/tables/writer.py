"""Rows out as CSV, JSON or xlsx: at full precision, with text kept as text, and atomically."""

import csv
import json
import math
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from ecnlp.errors import InputError

Rows = Iterable[Sequence[Any]]  # the header first; None is an empty cell

SUFFIXES = (".csv", ".json", ".xlsx")
SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def rows_of_table(table: Any) -> Iterator[Sequence[Any]]:
    """A DataFrame's rows, converted a stretch at a time."""
    import numpy as np

    yield list(table.columns)
    columns = [table[name].to_numpy() for name in table]
    for start in range(0, len(table), 8192):
        parts = [column[start : start + 8192] for column in columns]
        parts = [np.where(np.isfinite(p), p, None) if p.dtype == float else p for p in parts]  # type: ignore[call-overload]
        yield from zip(*(part.tolist() for part in parts), strict=True)


def rows_of_records(records: Iterable[dict[str, Any]]) -> Iterator[Sequence[Any]]:
    for count, record in enumerate(records):
        if not count:
            yield list(record)
        yield [
            None if isinstance(v, float) and not math.isfinite(v) else v for v in record.values()
        ]


def write_csv(rows: Rows, stream: TextIO) -> None:
    """A text that a spreadsheet would run as a formula gets an apostrophe in front."""
    writer, texts = csv.writer(stream, lineterminator="\n"), None
    for row in rows:
        if texts is None:
            texts = [i for i, name in enumerate(row) if name in ("name", "message", "reason")]
        for i in texts:
            if str(row[i]).startswith(_FORMULA):
                row = [*row[:i], f"'{row[i]}", *row[i + 1 :]]
        writer.writerow(row)


def write_json(rows: Rows, stream: TextIO) -> None:
    rows = iter(rows)
    header, encode = next(rows), json.JSONEncoder(allow_nan=False).encode
    stream.write("[")
    for count, row in enumerate(rows):
        stream.write(("," if count else "") + "\n" + encode(dict(zip(header, row, strict=True))))
    stream.write("\n]\n")


def _write_xlsx(rows: Rows, path: Path) -> None:
    from openpyxl import Workbook  # slow to import
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "B2"

    def text(value: str) -> Any:
        cell = WriteOnlyCell(sheet, re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "?", value))
        cell.data_type = "s"
        return cell

    for count, row in enumerate(rows):
        for place, name in enumerate(() if count else row, 1):
            sheet.column_dimensions[get_column_letter(place)].width = max(len(name) + 2, 16)
        sheet.append([(text(v) if v else None) if isinstance(v, str) else v for v in row])
    book.save(path)


def check_target(path: Path, suffixes: Sequence[str], source: Path | None = None) -> None:
    """Refuse a file that could not be written, before any work is done for it."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"--out is {path}; its name must end in {', '.join(suffixes)}")
    if source and path.exists() and source.exists() and path.samefile(source):
        raise InputError(f"--out is {path}, which is the input; choose another name")
    if path.is_dir() or not path.absolute().parent.is_dir():
        raise InputError(f"--out is {path}; it must be a file in a folder that exists")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the file's place only once it is whole."""
    path = path.resolve()
    draft = path.with_name(f".{path.stem[:100]}.{os.getpid()}{path.suffix}")
    try:
        yield draft
        if path.exists():
            shutil.copymode(path, draft)
        os.replace(draft, path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def write_file(rows: Rows, path: Path) -> None:
    suffix = path.suffix.lower()
    with replacing(path) as draft:
        if suffix == ".xlsx":
            _write_xlsx(rows, draft)
        else:
            with draft.open("w", encoding="utf-8", newline="") as stream:
                (write_json if suffix == ".json" else write_csv)(rows, stream)
