"""A table's exact lines of two machines, in the columns that the batch solver takes."""

from collections.abc import Iterator

from ecnlp.lines.columns import FIELDS
from ecnlp.plant.tables import by_line
from ecnlp.plant.tables.table import Table
from ecnlp.solvers import batch


def pairs_of(table: Table) -> batch.Pairs:
    """Return the columns of a table that has a row for each line."""
    columns = table.columns
    first, second = (
        batch.MachineColumns(
            *(by_line.filled(columns, names[field]) for field in batch.MachineColumns._fields)
        )
        for names in FIELDS.values()
    )
    return batch.Pairs(columns["pr"], by_line.filled(columns, "tau"), columns["n"], (first, second))


def groups_of(table: Table) -> Iterator[batch.Group]:
    """Split that table's exact lines by their formula."""
    return batch.groups(pairs_of(table), by_line.plain_rows(table.columns, table.texts))
