"""The made-up reference lines in `tests/data`, with what is known of each."""

import csv
from pathlib import Path
from typing import NamedTuple

from ecnlp import read_lines
from ecnlp.arrays import Point
from ecnlp.lines.case import Case
from ecnlp.lines.line import efficiencies_for
from ecnlp.plant.tables.table import table_of

DATA = Path(__file__).parent.parent / "tests" / "data"


class Reference(NamedTuple):
    case: Case
    known: dict[str, str]  # its row of NAME_expected.csv
    today: Point  # the efficiencies of its mttr, or NaN


def reference_lines(name: str) -> dict[str, Reference]:
    """Return the lines of NAME.csv by their names."""
    with (DATA / f"{name}_expected.csv").open() as file:
        known = {row["line"]: row for row in csv.DictReader(file)}
    table = table_of(read_lines(DATA / f"{name}.csv"))
    return {
        case.name: Reference(
            case, known[case.name], efficiencies_for(case.line, table.todays_mttrs(i))
        )
        for i, case in enumerate(table.cases())
    }
