"""Hold a table's numbers to the schema, and word what is wrong."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array
from ecnlp.errors import InputError
from ecnlp.plant.tables.schema import Column

MAX_FAULTS = 25  # listed in one error

Describe = Callable[[int, str], str]  # words the cell in a row, from 0, and a column


class Fault(NamedTuple):
    """Some rows that break one rule of one column."""

    rows: Array
    column: str
    accepted: str


def faults(columns: Mapping[str, Array], rules: Mapping[str, Column]) -> Iterator[Fault]:
    """Yield a fault for each rule that some rows break."""
    for name, values in columns.items():
        rule = rules[name]
        good = rule.range.accepts(values)
        if rule.default is not None:
            good |= np.isnan(values)
        if not good.all():
            yield Fault(np.flatnonzero(~good), name, rule.range.words)
        for other in rule.at_most:
            if other in columns and (over := good & (values > columns[other])).any():
                yield Fault(np.flatnonzero(over), name, f"at most {other}")
                good &= ~over


def refuse(found: list[Fault], describe: Describe) -> None:
    """Raise one error for all the faults, in the order of the rows, if there are any."""
    first = [(int(row), fault) for fault in found for row in fault.rows[:MAX_FAULTS]]
    if not first:
        return
    first.sort(key=lambda pair: pair[0])
    lines = [
        f"{describe(row, fault.column)}; it must be {fault.accepted}"
        for row, fault in first[:MAX_FAULTS]
    ]
    if more := sum(len(fault.rows) for fault in found) - len(lines):
        lines.append(f"and {more:,} more")
    raise InputError("\n".join(lines))
