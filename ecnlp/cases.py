"""Cases, and tables of them in the paper's columns."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecnlp.line import Kind, Line, Machine, kind_of
from ecnlp.rules import COLUMNS, checked_columns


@dataclass(frozen=True)
class Case:
    """A line and its required rate. Table I's cases also carry the printed e1, e2 and z."""

    name: str
    line: Line
    production_rate: float
    printed: tuple[float, float, float] | None = None


def names_of(table: Any, size: int) -> Any:
    """The table's names, or else the numbers from 1."""
    if "name" not in table:
        return np.arange(1, size + 1)
    return np.broadcast_to(np.asarray(table["name"], dtype=object), size)


def cases_of(table: Any) -> Iterator[Case]:
    """Check the whole table at once, then make its cases one at a time."""
    columns = checked_columns(table)
    return (
        case_of(str(name), {key: float(values[i]) for key, values in columns.items()})
        for i, name in enumerate(names_of(table, len(columns["pr"])))
    )


def case_of(name: str, row: Mapping[str, float]) -> Case:
    """One case from a row that has at least the required columns."""
    machines = []
    for i in (1, 2):
        idle, own = (row.get(f"{key}{i}", math.nan) for key in ("idle_power", "tau"))
        machine = Machine(
            failure_rate=row[f"lambda{i}"],
            power=row[f"p{i}"],
            idle_power=None if math.isnan(idle) else idle,
            min_efficiency=row.get(f"e{i}_min", 0.0),
            max_efficiency=row.get(f"e{i}_max", 1.0),
            cycle_time=None if math.isnan(own) else own,
            down_power=row.get(f"down_power{i}", 0.0),
        )
        machines.append(machine)
    return Case(name, Line(machines, [int(row["n"])], row.get("tau", 1.0)), row["pr"])


def row_of(case: Case) -> dict[str, float]:
    """The inverse of `case_of`. The columns cannot hold an approximated line, and stay empty."""
    line, row = case.line, {"pr": case.production_rate, "tau": case.line.cycle_time}
    for i, machine in enumerate(() if kind_of(line) is Kind.APPROXIMATED else line.machines, 1):
        row["n"], row[f"tau{i}"] = line.buffers[0], machine.cycle_time or math.nan
        row[f"p{i}"], row[f"lambda{i}"] = machine.power, machine.failure_rate
        row[f"idle_power{i}"] = machine.idle_power or math.nan
        row[f"e{i}_min"], row[f"e{i}_max"] = machine.min_efficiency, machine.max_efficiency
        row[f"down_power{i}"] = machine.down_power
    return {name: row.get(name, math.nan) for name in COLUMNS}


def goes_beyond(line: Line) -> bool:
    """Whether the paper's own columns cannot describe the line."""
    own = any(machine.cycle_time or machine.down_power for machine in line.machines)
    return own or kind_of(line) is Kind.APPROXIMATED


def first_approximated(cases: Iterable[Case]) -> Line | None:
    return next((case.line for case in cases if kind_of(case.line) is Kind.APPROXIMATED), None)
