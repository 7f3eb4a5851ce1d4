"""A table's lines as the cases of a comparison."""

import numpy as np

from ecnlp.comparison.case_sets import CaseSet, first_approximated, identity_of, of_cases
from ecnlp.comparison.of_lines.problem import LineProblem
from ecnlp.lines.columns import STORED, STORED_IF_WIDE
from ecnlp.plant.tables import by_line
from ecnlp.plant.tables.layouts import PAPER
from ecnlp.plant.tables.table import Table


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
    return CaseSet(table.cases, identity_of(len(table), parts), LineProblem(columns, approximated))
