"""The door for whole tables, in any layout."""

from typing import Any

from ecnlp.by_machine import is_by_machine, lines_of
from ecnlp.solvers.batch import solve_rows
from ecnlp.solvers.by_machine import for_each_machine, solve_cases


def solve_batch(table: Any) -> Any:
    """Solve every line of a table: the exact ones all at once, by the `newton` method.

    Parameters
    ----------
    table
        A DataFrame or a dict of arrays, with the columns `p1, p2, n, pr, lambda1, lambda2`,
        and optionally `name, tau, idle_power1, idle_power2, e1_min, e1_max, e2_min, e2_max,
        tau1, tau2, down_power1, down_power2`.
        A single number stands for a whole column. NaN in an optional column means its default.
        Or a table with a row for each machine, as `read_lines` gives it.

    Returns
    -------
    pandas.DataFrame
        A row for each, with its own status. `seconds` is the batch's time over its rows.

    Examples
    --------
    >>> table = dict(p1=[0.5, 2], p2=1, n=1, pr=0.5, lambda1=0.5, lambda2=0.5)
    >>> solve_batch(table)[["status", "e1", "e2"]].round(4)
        status      e1      e2
    0  optimal  0.7589  0.5498
    1  optimal  0.5498  0.7589
    """
    if not is_by_machine(table):
        return solve_rows(table)
    lines = lines_of(table)
    results = for_each_machine(lines, solve_cases([each.case for each in lines]))
    return results.set_axis(getattr(table, "index", results.index))
