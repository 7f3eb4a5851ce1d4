"""Rows out as CSV, JSON or xlsx: at full precision, with text kept as text, and atomically."""

import json
import math
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ecnlp.display import plain
from ecnlp.errors import InputError

Table = Any  # a DataFrame, or records that all have the same keys

SUFFIXES = (".csv", ".json", ".xlsx")
SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_STRETCH = 8192  # rows at a time
# A spreadsheet may also take a semicolon as the end of a cell.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[=+\-@＝＋－＠])""")
_DELICATE = re.compile(r"""[^\w ]""")


def _stretches(table: Table) -> Iterator[dict[str, list[Any]]]:
    """Some rows at a time, by column. A number that is not finite is None."""
    if hasattr(table, "columns"):
        columns = {name: table[name].to_numpy() for name in table}
        for start in range(0, len(table), _STRETCH):
            parts = {name: column[start : start + _STRETCH] for name, column in columns.items()}
            yield {name: _listed(part) for name, part in parts.items()}
        return
    for record in table:  # one by one, so that each shows as soon as it is known
        yield {
            name: [None if isinstance(v, float) and not math.isfinite(v) else v]
            for name, v in record.items()
        }


def _listed(column: Any) -> list[Any]:
    if column.dtype == float and not (finite := np.isfinite(column)).all():
        column = np.where(finite, column, None)  # type: ignore[call-overload]
    return column.tolist()


def _csv_text(text: str) -> str:
    """No control character, and an apostrophe before all that a spreadsheet would run."""
    text = _FORMULA.sub(r"\1'", plain(text))
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"') else text


def _csv_cells(values: list[Any]) -> Iterable[str]:
    kinds = set(map(type, values))
    if kinds <= {float, int}:
        return [repr(values[0])] * len(values) if _constant(values) else map(repr, values)
    if kinds == {str} and not _DELICATE.search("".join(values)):
        return values
    texts = {value: _csv_text(value) for value in set(values) if isinstance(value, str)}
    return ["" if v is None else texts[v] if isinstance(v, str) else str(v) for v in values]


def _constant(values: list[Any]) -> bool:
    return values[0] == values[-1] and values.count(values[0]) == len(values)


def write_csv(table: Table, stream: TextIO) -> None:
    for count, columns in enumerate(_stretches(table)):
        if not count:
            stream.write(",".join(map(_csv_text, columns)) + "\n")
        rows = zip(*map(_csv_cells, columns.values()), strict=True)
        stream.write("\n".join(map(",".join, rows)) + "\n")


def write_json(table: Table, stream: TextIO) -> None:
    encode, separator = json.JSONEncoder(allow_nan=False).encode, "\n"
    stream.write("[")
    for columns in _stretches(table):
        for row in zip(*columns.values(), strict=True):
            stream.write(separator + encode(dict(zip(columns, row, strict=True))))
            separator = ",\n"
    stream.write("\n]\n")


def _write_xlsx(table: Table, path: Path, more: Callable[[Any], None] | None) -> None:
    from xlsxwriter import Workbook

    with path.open("wb") as file, Workbook(file, {"constant_memory": True}) as book:
        sheet, row = book.add_worksheet("results"), 0
        sheet.freeze_panes(1, 1)
        for columns in _stretches(table):
            for place, name in enumerate(() if row else columns):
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


def write_file(table: Table, path: Path, more: Callable[[Any], None] | None = None) -> None:
    """`more` adds sheets to a workbook."""
    suffix = path.suffix.lower()
    with replacing(path) as draft:
        if suffix == ".xlsx":
            _write_xlsx(table, draft, more)
        else:
            with draft.open("w", encoding="utf-8", errors="replace", newline="") as stream:
                (write_json if suffix == ".json" else write_csv)(table, stream)
