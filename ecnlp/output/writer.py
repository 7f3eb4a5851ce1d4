"""Rows out as CSV, JSON or xlsx: at full precision, with text kept as text, and atomically."""

import csv
import io
import json
import math
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, TextIO, TypeAlias

import numpy as np

from ecnlp.arrays import Array
from ecnlp.errors import InputError
from ecnlp.output.display import plain

if TYPE_CHECKING:
    import pandas as pd
    from xlsxwriter import Workbook

Value: TypeAlias = str | float | list | dict | None  # only JSON takes a list or a dict
Rows: TypeAlias = (
    "pd.DataFrame | Iterable[Mapping[str, Value]]"  # the first record names the columns
)

SUFFIXES = (".csv", ".json", ".xlsx")
SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_STRETCH = 8192  # rows at a time
# A spreadsheet may also take a semicolon as the end of a cell.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[=+\-@＝＋－＠])""")
_GUARD = re.compile(r"""(^|;)'(?=[\s"]*[=+\-@＝＋－＠])""")


def _stretches(table: Rows) -> Iterator[dict[str, list[Value]]]:
    """Yield some rows at a time, by column. A number that is not finite is None."""
    if hasattr(table, "columns") and hasattr(table, "items"):
        columns = {name: column.to_numpy() for name, column in table.items()}
        for start in range(0, len(next(iter(columns.values()))), _STRETCH):
            parts = {name: column[start : start + _STRETCH] for name, column in columns.items()}
            yield {name: _listed(part) for name, part in parts.items()}
        return
    names = None
    for record in table:  # one by one, so that each shows as soon as it is known
        names = names or list(record)
        yield {name: [_finite(record.get(name))] for name in names}


def _finite(value: Value) -> Value:
    if isinstance(value, list):
        return list(map(_finite, value))
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _listed(column: Array) -> list[Value]:
    if column.dtype == float and not (finite := np.isfinite(column)).all():
        column = np.where(finite, column, None)  # type: ignore[call-overload]
    return column.tolist()


def _guarded(cell: Value) -> Value:
    """Drop control characters, and put an apostrophe before all that a spreadsheet would run."""
    return _FORMULA.sub(r"\1'", plain(cell)) if isinstance(cell, str) else cell


def unguarded(cell: str) -> str:
    """Take out the apostrophes that keep a spreadsheet from running a cell of a CSV file."""
    return _GUARD.sub(r"\1", cell)


def write(table: Rows, form: str, stream: TextIO) -> None:
    """Write rows as "csv" or "json"."""
    (write_json if form == "json" else _write_csv)(table, stream)


def _write_csv(table: Rows, stream: TextIO) -> None:
    rows = csv.writer(stream, lineterminator="\n")
    for count, columns in enumerate(_stretches(table)):
        if not count:
            rows.writerow(map(_guarded, columns))
        for name, cells in columns.items():
            if str in set(map(type, cells)):
                columns[name] = list(map(_guarded, cells))
        rows.writerows(zip(*columns.values(), strict=True))


def write_json(table: Rows, stream: TextIO) -> None:
    """Write rows as a strict JSON list of objects."""
    encode = json.JSONEncoder(allow_nan=False).encode
    separator = "\n"
    stream.write("[")
    for columns in _stretches(table):
        for row in zip(*columns.values(), strict=True):
            stream.write(separator + encode(dict(zip(columns, row, strict=True))))
            separator = ",\n"
    stream.write("\n]\n")


def _write_xlsx(table: Rows, path: Path, more: Callable[["Workbook"], None] | None) -> None:
    from xlsxwriter import Workbook

    # The archive is packed in memory, as one that fails half written complains again when freed.
    packed = io.BytesIO()
    with (
        TemporaryDirectory() as folder,
        Workbook(packed, {"constant_memory": True, "tmpdir": folder}) as book,
    ):
        sheet = book.add_worksheet("results")
        row = 0
        sheet.freeze_panes(1, 1)
        for columns in _stretches(table):
            if row == 0:
                for place, name in enumerate(columns):
                    sheet.set_column(place, place, max(len(name) + 2, 16))
                    sheet.write_string(0, place, name)
            for values in zip(*columns.values(), strict=True):
                row += 1
                for place, value in enumerate(values):
                    if type(value) is not str:
                        if value is not None:
                            sheet.write_number(row, place, value)
                    elif value:
                        sheet.write_string(row, place, plain(value))
        if more:
            more(book)
    path.write_bytes(packed.getbuffer())


def check_target(path: Path, suffixes: Sequence[str], source: Path | None = None) -> None:
    """Refuse a file that could not be written, before any work is done for it."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"--out is {path}; its name must end in {', '.join(suffixes)}")
    if source and path.exists() and source.exists() and path.samefile(source):
        raise InputError(f"--out is {path}, which is the input; choose another name")
    if path.is_dir() or not path.absolute().parent.is_dir():
        raise InputError(f"--out is {path}; it must be a file in a folder that exists")
    try:
        # Not by `tempfile`, which on Windows tries a denied folder again for hours.
        draft = _draft_of(path.resolve())
        draft.touch()
        draft.unlink()
        if path.exists() and not path.is_file():
            raise InputError(f"--out is {path}; it must be an ordinary file")
        if path.exists():
            path.open("ab").close()  # a spreadsheet may hold it open
    except OSError as error:
        raise InputError(f"--out is {path}, which cannot be written: {error.strerror}") from None


def _draft_of(path: Path) -> Path:
    return path.with_name(f".{path.stem[:100]}.{os.getpid()}{path.suffix}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a draft to write, which takes the file's place only once it is whole."""
    from xlsxwriter.exceptions import FileCreateError

    path = path.resolve()
    draft = _draft_of(path)
    try:
        yield draft
        if path.exists():
            shutil.copymode(path, draft)
        os.replace(draft, path)
    except (OSError, FileCreateError) as error:
        cause = error if isinstance(error, OSError) else error.args[0]
        raise InputError(f"{path} cannot be written: {cause.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def write_file(table: Rows, path: Path, more: Callable[["Workbook"], None] | None = None) -> None:
    """Write rows in the form that the file's name says. `more` adds sheets to a workbook."""
    suffix = path.suffix.lower()
    with replacing(path) as draft:
        if suffix == ".xlsx":
            _write_xlsx(table, draft, more)
        else:
            with draft.open("w", encoding="utf-8", errors="replace", newline="") as stream:
                write(table, suffix.removeprefix("."), stream)
