"""A case: a named line with its required rate, and one of two machines as a row."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields

from ecnlp.lines.line import Line
from ecnlp.lines.machine import SLOTTED, Machine


@dataclass(frozen=True)
class Case:
    """A line and its required rate. Table I's cases also carry the printed e1, e2 and z."""

    name: str
    line: Line
    production_rate: float
    printed: tuple[float, float, float] | None = None


Row = Mapping[str, float | str]

_SYMBOLS = {
    "cycle_time": "tau{}",
    "failure_rate": "lambda{}",
    "power": "p{}",
    "min_efficiency": "e{}_min",
    "max_efficiency": "e{}_max",
}
# For machines "1" and "2", the column that holds each number of a `Machine`.
FIELDS = {
    i: {
        field.name: _SYMBOLS.get(field.name, field.name + "{}").format(i)
        for field in fields(Machine)
        if field.name not in ("name", "distribution", "repair_times")
    }
    for i in ("1", "2")
}

REQUIRED = ("p1", "p2", "n", "pr", "lambda1", "lambda2")
_BOUNDS = ("e1_min", "e1_max", "e2_min", "e2_max")
# The columns of a stored run: always the first, and the second if any of them is used.
STORED = (*REQUIRED, "tau", "idle_power1", "idle_power2", *_BOUNDS)
STORED_IF_WIDE = ("tau1", "tau2", "down_power1", "down_power2")
# The columns that the command line takes as flags.
FLAGS = (*STORED, *STORED_IF_WIDE, "off_power1", "off_power2", "distribution")
DEFAULTS = {"tau": 1.0} | {
    names[field.name]: field.default
    for names in FIELDS.values()
    for field in fields(Machine)
    if field.name in names and isinstance(field.default, int | float)
}


def case_of(name: str, row: Row) -> Case:
    """Make one case from a row that has at least the required columns."""
    distribution = str(row.get("distribution") or "weibull")
    machines = []
    for names in FIELDS.values():
        cells: dict = {field: row[name] for field, name in names.items() if name in row}
        cells = {field: value for field, value in cells.items() if not math.isnan(value)}
        machines.append(Machine(**{"failure_rate": 0.0, **cells}, distribution=distribution))
    cycle_time = float(row.get("tau", math.nan))
    line = Line(
        machines,
        [int(row["n"])],
        1.0 if math.isnan(cycle_time) else cycle_time,
        failures=str(row.get("failures") or "time"),
    )
    return Case(name, line, float(row["pr"]))


def row_of(case: Case) -> dict[str, float | str]:
    """Return the row of a case that has two machines, as the inverse of `case_of`."""
    line = case.line
    row: dict[str, float | str] = {"n": line.buffers[0], "pr": case.production_rate}
    row["tau"] = line.cycle_time
    for names, machine in zip(FIELDS.values(), line.machines, strict=True):
        for field, name in names.items():
            value = getattr(machine, field)
            row[name] = math.nan if value is None else value
    distribution = line.machines[0].distribution
    if distribution == "bernoulli":
        row["lambda1"] = row["lambda2"] = math.nan
    row["distribution"] = distribution if distribution in SLOTTED else ""
    row["failures"] = line.failures
    return row
