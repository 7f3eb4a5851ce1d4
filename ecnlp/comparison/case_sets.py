"""What a set of cases is, as a stored run records it."""

import hashlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import fields
from itertools import islice
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from ecnlp.comparison.suites import Suite, suite
from ecnlp.errors import InputError, positive
from ecnlp.kinds import is_exact
from ecnlp.lines.case import Case
from ecnlp.lines.line import Line, checked_line, checked_rate
from ecnlp.lines.machine import SLOTTED, Machine
from ecnlp.plant.tables import by_line
from ecnlp.plant.tables.layouts import PAPER, STORED, STORED_IF_WIDE
from ecnlp.plant.tables.table import Table, Tabular, table_of

Cases: TypeAlias = "str | Tabular | Iterable[Case | tuple[Line, float]]"

# What the second release knew of a machine and a line. A digest names later fields only where they
# are used, so that a run which it stored can still be resumed.
_FIRST_FIELDS = {Machine: 11, Line: 4}


class CaseSet(NamedTuple):
    """Cases that can be gone through more than once."""

    cases: Callable[[], Iterator[Case]]
    identity: dict[str, object]  # what a resumed run must match
    approximated: Line | None  # the first line with no exact formula
    columns: tuple[str, ...]  # in which a row describes its case

    @property
    def size(self) -> int:
        """Return the number of cases."""
        return cast(int, self.identity["cases"])


def case_set_of(given: Cases) -> CaseSet:
    """Check and describe the cases that a user gives to `compare`."""
    if isinstance(given, str):
        given = suite(given)
    if isinstance(given, Suite):
        return of_suite(given)
    if hasattr(given, "keys"):
        given = table_of(given).cases()  # type: ignore[arg-type]
    if not isinstance(given, Iterable):
        raise InputError(f"cases is {given!r}; it must be a suite, a table or a list of cases")
    cases = [case for number, item in enumerate(given, 1) for case in _cases_in(item, number)]
    if not cases:
        raise InputError("there are no cases to compare")
    return of_cases(cases)


def _cases_in(item: object, number: int) -> Iterable[Case]:
    if isinstance(item, Mapping):
        return table_of({"name": number, **item}).cases()
    if isinstance(item, tuple | list) and len(item) == 2:
        line = checked_line(item[0])
        rate = positive("production_rate", item[1])
        if is_exact(line):
            checked_rate(line, rate)
        return [Case(str(number), line, rate)]
    if isinstance(item, Case):
        return [item]
    raise InputError(f"case {number} is {item!r}; it must be (line, production rate)")


def of_suite(cases: Suite) -> CaseSet:
    """Describe a standard suite."""
    identity = {"suite": cases.name, "cases": len(cases), "seed": cases.seed, "digest": None}
    first = list(islice(cases, 1))
    return CaseSet(cases.__iter__, identity, first_approximated(first), columns_for(first))


def of_cases(cases: list[Case], wide: bool = False) -> CaseSet:
    """Describe a list of cases."""
    parts = [f"[{', '.join(map(_described, cases))}]".encode(errors="replace")]
    identity = _identity(len(cases), parts)
    return CaseSet(cases.__iter__, identity, first_approximated(cases), columns_for(cases, wide))


def of_table(table: Table) -> CaseSet:
    """Describe the lines of a table."""
    if table.listed is not None:
        return of_cases(list(table.cases()), wide=True)

    masks = by_line.plain_rows(table.columns, table.texts).values()
    others = map(table.case, np.flatnonzero(~np.logical_or.reduce(list(masks))).tolist())
    approximated = first_approximated(others)
    given = [name for name in (*table.columns, *table.texts) if name in PAPER.columns]
    parts = ["\n".join(map(str, table.names())).encode(errors="replace")]
    for name in sorted({*STORED, *given} - {"name"}):
        if name in table.texts:
            parts.append("\n".join(table.texts[name]).encode())
        else:
            values = np.broadcast_to(by_line.filled(table.columns, name), table.size)
            parts.append(values.astype("<f8").tobytes())
    columns: tuple[str, ...] = STORED
    if approximated or set(given) - {*STORED, "name"}:
        columns += (*STORED_IF_WIDE, "efficiencies")
    if "distribution" in given:
        columns += ("distribution",)
    return CaseSet(table.cases, _identity(len(table), parts), approximated, columns)


def first_approximated(cases: Iterable[Case]) -> Line | None:
    """Return the first line that has no exact formula, if there is one."""
    return next((case.line for case in cases if not is_exact(case.line)), None)


def columns_for(cases: list[Case], wide: bool = False) -> tuple[str, ...]:
    """Return the paper's columns, and those more that some of these cases need."""
    machines = [machine for case in cases for machine in case.line.machines]
    has_slots = any(machine.distribution in SLOTTED for machine in machines)
    has_more = any(machine.cycle_time or machine.down_power for machine in machines)
    columns: tuple[str, ...] = STORED
    if wide or has_more or first_approximated(cases):
        columns += (*STORED_IF_WIDE, "efficiencies")
    return (*columns, "distribution") if has_slots else columns


def case_columns(case: Case, names: Iterable[str]) -> dict[str, float | str]:
    """Describe a case in these columns. They cannot hold a line with no exact formula."""
    row: dict[str, float | str] = {"pr": case.production_rate, "tau": case.line.cycle_time}
    if is_exact(case.line):
        row = by_line.row_of(case)
    return {name: row.get(name, math.nan) for name in names}


def _identity(size: int, parts: list[bytes]) -> dict[str, object]:
    digest = hashlib.sha256(b"".join(parts)).hexdigest()[:16]
    return {"suite": None, "cases": size, "seed": None, "digest": digest}


def _described(thing: object) -> str:
    """Write a case as `repr` does, but without the newer fields that have their defaults."""
    if isinstance(thing, Case | Line | Machine):
        parts = []
        for place, field in enumerate(fields(thing)):
            value = getattr(thing, field.name)
            if place < _FIRST_FIELDS.get(type(thing), math.inf) or value != field.default:
                parts.append(f"{field.name}={_described(value)}")
        return f"{type(thing).__name__}({', '.join(parts)})"
    if isinstance(thing, tuple) and thing and isinstance(thing[0], Machine):
        return f"({', '.join(map(_described, thing))})"
    return repr(thing)
