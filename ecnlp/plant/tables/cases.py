"""`cases_of`: from a table to `Line` objects."""

from ecnlp.lines.case import Case
from ecnlp.plant.tables.table import Tabular, table_of


def cases_of(table: Tabular) -> list[Case]:
    """Turn a table's lines into `Line` objects, each with its name and its required rate.

    Parameters
    ----------
    table
        What `read_lines` returns, or any table that `solve_batch` takes.

    Returns
    -------
    list
        A case for each line, with a `name`, a `line` and a `production_rate`, as a suite has. The
        rate is the demand in parts per `line.cycle_time`, and times are in the table's unit.

    Examples
    --------
    >>> (case,) = cases_of({"p1": 0.5, "p2": 1, "n": 1, "pr": 0.5, "lambda1": 0.5, "lambda2": 0.5})
    >>> case.line.buffers, case.production_rate
    ((1,), 0.5)
    """
    return list(table_of(table).cases())
