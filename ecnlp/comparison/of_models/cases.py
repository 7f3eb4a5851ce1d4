"""The cases of a user's model: a name, and the keywords that its functions get."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecnlp.comparison.own_code import function_of
from ecnlp.errors import InputError, paired_by_label
from ecnlp.output.display import listed

_WANTED = "a DataFrame, a dict of columns or a list of dicts; [{}] is one case with no data"


class ModelCase(NamedTuple):
    """One set of data for a model."""

    name: str
    data: dict[str, object]


def model_cases(given: object) -> list[ModelCase]:
    """Make the cases. In a dict of columns, a single value stands for a whole column."""
    rows: list[object]
    if hasattr(given, "columns") and hasattr(given, "to_dict"):
        rows = given.to_dict("records")
    elif isinstance(given, Mapping):
        rows = list(_rows_of_columns(paired_by_label(given)[0]))
    elif isinstance(given, Iterable) and not isinstance(given, str | os.PathLike):
        rows = list(given)
    else:
        raise InputError(f"cases is {given!r}; with a model it must be {_WANTED}")
    cases = []
    for number, row in enumerate(rows, 1):
        if not isinstance(row, Mapping):
            raise InputError(
                f"case {number} is a {type(row).__name__}; with a model, give {_WANTED}"
            )
        data = {str(key): _plain(value) for key, value in row.items()}
        cases.append(ModelCase(str(data.pop("name", number)), data))
    if not cases:
        raise InputError("there are no cases to compare")
    return cases


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value


def _rows_of_columns(columns: Mapping[str, object]) -> list[dict[str, object]]:
    lists = {
        name: list(cells)
        for name, cells in columns.items()
        if isinstance(cells, Iterable) and not isinstance(cells, str | Mapping)
    }
    lengths = {name: len(cells) for name, cells in lists.items()}
    if len(set(lengths.values())) > 1:
        raise InputError(f"the columns differ in length: {lengths}")
    return [
        {name: lists[name][row] if name in lists else cells for name, cells in columns.items()}
        for row in range(max(lengths.values(), default=1))
    ]


def read_cases(path: Path, decimal: str | None, encoding: str | None, sheet: str | None) -> object:
    """Read a CSV, TSV or xlsx file with a heading for each keyword."""
    import pandas as pd  # slow to import

    try:
        if path.suffix.lower() == ".xlsx":
            which = int(sheet) - 1 if sheet and sheet.isdecimal() else sheet or 0
            table = pd.read_excel(path, which, engine="calamine")
        else:
            encoding = encoding or "utf-8-sig"
            header = path.read_text(encoding).partition("\n")[0]
            delimiter = max(",;\t", key=header.count)
            has_commas = delimiter != "," and "," in path.read_text(encoding)
            table = pd.read_csv(
                path,
                sep=delimiter,
                decimal=decimal or ("," if has_commas and delimiter == ";" else "."),
                encoding=encoding,
                skipinitialspace=True,
                index_col=False,
            )
    except (OSError, ValueError, LookupError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}") from None
    return table.dropna(how="all").rename(columns=lambda heading: str(heading).strip())


def why_not_taken(function: Callable[..., object], keywords: list[str]) -> str:
    """Say why a function cannot be called with these keywords, or return ""."""
    try:
        parameters = list(inspect.signature(function_of(function)).parameters.values())
    except ValueError:  # a compiled function may have no signature
        return ""
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    names = [p.name for p in named]
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
    if not takes_any and (unknown := [repr(key) for key in keywords if key not in names]):
        taken = ", ".join(names) or "none"
        return f"does not take the column {listed(unknown, 8)}; it takes {taken}, or add **_ to it"
    if lacking := [p.name for p in named if p.default is p.empty and p.name not in keywords]:
        return f"needs {listed(lacking, 8)}, which the cases lack"
    return ""
