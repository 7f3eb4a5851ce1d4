"""The cases that a command line names."""

import math
from argparse import Namespace
from typing import Any

import numpy as np

from ecnlp.cases import COLUMNS, REQUIRED, faults, flag, refuse
from ecnlp.errors import InputError
from ecnlp.tables.reader import read_lines


def from_flags(options: Namespace) -> dict[str, float]:
    """The one case that the flags describe, in the paper's columns."""
    texts = {name: text for name in COLUMNS if (text := getattr(options, name)) is not None}
    columns = {name: np.array([_number(text)]) for name, text in texts.items()}
    refuse(list(faults(columns, COLUMNS)), lambda _, name: f"{flag(name)} is {texts[name]}")
    if missing := [flag(name) for name in REQUIRED if name not in texts]:
        instead = ", or give a file" if "file" in options and not texts else ""
        raise InputError(f"the case needs {', '.join(missing)}{instead}")
    return {name: float(values[0]) for name, values in columns.items()}


def _number(text: str) -> float:
    """What is no number becomes one that every rule refuses. NaN would pass for "not given"."""
    try:
        return -math.inf if math.isnan(float(text)) else float(text)
    except ValueError:
        return -math.inf


def has_flags(options: Namespace) -> bool:
    return any(getattr(options, name) is not None for name in COLUMNS)


def from_file(options: Namespace) -> Any:
    """The file's table, or None if there is no file."""
    settings = {name: getattr(options, name) for name in ("sheet", "decimal", "encoding")}
    if options.file is None:
        if given := [flag(name) for name, value in settings.items() if value is not None]:
            raise InputError(f"{given[0]} needs a file")
        return None
    if has_flags(options):
        raise InputError(f"both the file {options.file} and a case's flags are given; choose one")
    return read_lines(options.file, **settings)
