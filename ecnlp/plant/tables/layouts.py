"""The three layouts of a table: a row for each machine, for each line, or the paper's columns."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, replace

from ecnlp.lines.columns import REQUIRED
from ecnlp.plant.tables.schema import AT_LEAST_ONE, BY_NAME, PAPERS_OWN, POSITIVE, SCHEMA, Column


def papers_name(name: str, machine: str = "") -> str:
    """Return what the paper's layout calls a column, for machine "1", "2" or the line."""
    if name.startswith("e_"):
        return f"e{machine}{name[1:]}"
    return (BY_NAME[name].symbol or name) + machine


def plants_name(name: str, machine: str = "") -> str:
    """Return what a plant's layouts call a column."""
    return name + machine


@dataclass(frozen=True)
class Layout:
    """The columns of one layout, by the names that they have there."""

    columns: Mapping[str, Column]
    required: tuple[str, ...]
    naming: Callable[[str, str], str] = plants_name

    def is_text(self, name: str) -> bool:
        """Tell whether the column holds text."""
        return self.columns[name].measures == "text"

    def missing(self, found: Container[str]) -> list[str]:
        """List the required columns that are not there, and that nothing there stands in for."""
        present = {name for name in self.columns if name in found}
        present |= {self.columns[name].instead_of for name in present}
        if {"cycle_time1", "cycle_time2"} <= present:
            present.add("cycle_time")
        if "distribution" in present:  # Bernoulli machines have none of these
            present |= {"mtbf", "mtbf1", "mtbf2", "lambda1", "lambda2"}
        return [name for name in self.required if name not in present]


def _for_a_line_of_two(
    columns: list[Column], naming: Callable[[str, str], str]
) -> dict[str, Column]:
    """Name the columns as they stand where a row describes a line of two machines."""
    numbers = {"machine": ("1", "2"), "line": ("",), "either": ("", "1", "2"), "row": ()}
    found = {}
    for column in columns:
        for i in numbers[column.of]:
            found[naming(column.name, i)] = replace(
                column,
                at_most=tuple(naming(other, i) for other in column.at_most),
                instead_of=column.instead_of and naming(column.instead_of, i),
            )
    return found


def _papers_columns() -> dict[str, Column]:
    shared = [
        c for c in SCHEMA if c.field or c.name in ("name", "buffer", "failures", "distribution")
    ]
    columns = _for_a_line_of_two(
        [replace(c, instead_of="") for c in shared] + PAPERS_OWN, papers_name
    )
    columns["n"] = replace(columns["n"], default=None)
    columns["tau"] = replace(columns["tau"], default=1.0)
    return columns


def _plants_columns() -> dict[str, Column]:
    columns = _for_a_line_of_two(SCHEMA, plants_name)
    columns["buffer"] = replace(columns["buffer"], default=None)
    return columns


MACHINES = Layout(
    {column.name: column for column in SCHEMA}, ("buffer", "demand", "cycle_time", "mtbf", "power")
)
PLANT = Layout(
    _plants_columns(), ("cycle_time", "buffer", "demand", "mtbf1", "mtbf2", "power1", "power2")
)
PAPER = Layout(_papers_columns(), REQUIRED, papers_name)
LAYOUTS = PAPER, PLANT, MACHINES
# What a plant's lines keep of their own columns, once they are in the paper's.
KEPT_OF_PLANT = ("demand", "mttr1", "mttr2")


def papers_rules(names: Container[str]) -> dict[str, Column]:
    """Return the paper's columns with the ranges that hold for a table of these columns.

    A plant's lines may have zeros and a demand beyond reach. Elsewhere those are slips.
    """
    rules = dict(PAPER.columns)
    if any(name in names for name in ("demand", "tau1", "tau2", "count1", "count2")):
        rules["pr"] = replace(rules["pr"], range=POSITIVE)
    if "demand" in names:
        return rules | {name: PLANT.columns[name] for name in KEPT_OF_PLANT}
    for name in ("p1", "p2", "idle_power1", "idle_power2", "lambda1", "lambda2"):
        rules[name] = replace(rules[name], range=POSITIVE)
    rules["n"] = replace(rules["n"], range=AT_LEAST_ONE)
    return rules
