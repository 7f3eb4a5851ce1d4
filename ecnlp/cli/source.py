"""The cases that a command line names."""

import hashlib
import math
from argparse import Namespace
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ecnlp.by_machine import all_cases, is_by_machine
from ecnlp.cases import Case, cases_of, first_approximated, names_of
from ecnlp.comparison.suites import suite, suite_size
from ecnlp.errors import InputError
from ecnlp.line import Line
from ecnlp.rules import BEYOND, COLUMNS, REQUIRED, checked_columns, faults, flag, refuse, rules_for
from ecnlp.tables.reader import read_lines


def from_flags(options: Namespace) -> dict[str, float]:
    """The one case that the flags describe, in the paper's columns."""
    texts = {name: text for name in COLUMNS if (text := getattr(options, name)) is not None}
    columns = {name: np.array([_number(text)]) for name, text in texts.items()}
    refuse(
        list(faults(columns, rules_for(columns))), lambda _, name: f"{flag(name)} is {texts[name]}"
    )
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
    settings = {name: getattr(options, name) for name in ("sheet", "decimal", "encoding", "hours")}
    if options.file is None:
        if given := [flag(name) for name, value in settings.items() if value is not None]:
            raise InputError(f"{given[0]} needs a file")
        return None
    if has_flags(options):
        raise InputError(f"both the file {options.file} and a case's flags are given; choose one")
    return read_lines(options.file, **settings)


class Campaign(NamedTuple):
    cases: Iterator[Case]
    identity: dict[str, Any]  # what a resumed run must match
    approximated: Line | None  # the first line of no exact kind
    wide: bool  # whether the rows need more than the paper's columns


def campaign(options: Namespace, lines: Any) -> Campaign:
    """The cases of `ecnlp compare`."""
    if lines is None and not has_flags(options):
        name, seed = options.suite or "table1", options.seed or 0
        size = suite_size(name, options.cases)
        identity = {"suite": name, "cases": size, "seed": seed, "digest": None}
        approximated = first_approximated(suite(name, 1, seed))
        return Campaign(suite(name, size, seed), identity, approximated, name in ("speeds", "long"))
    if given := [name for name in ("suite", "cases", "seed") if getattr(options, name) is not None]:
        raise InputError(f"--{given[0]} is for a suite, but a file or a case is given too")
    table = from_flags(options) if lines is None else lines
    if is_by_machine(table):
        cases = list(all_cases(table))
        identity = _identity(len(cases), [repr(cases).encode(errors="replace")])
        return Campaign(iter(cases), identity, first_approximated(cases), True)
    columns = {n: v for n, v in checked_columns(table).items() if n in table or n not in BEYOND}
    size = len(columns["pr"])
    parts = ["\n".join(map(str, names_of(table, size))).encode(errors="replace")]
    parts += [columns[name].astype("<f8").tobytes() for name in sorted(columns)]
    return Campaign(cases_of(table), _identity(size, parts), None, any(n in table for n in BEYOND))


def _identity(size: int, parts: list[bytes]) -> dict[str, Any]:
    digest = hashlib.sha256(b"".join(parts)).hexdigest()[:16]
    return {"suite": None, "cases": size, "seed": None, "digest": digest}
