"""The `newton` method for a whole table at once."""

from time import perf_counter
from typing import Any

import numpy as np

from ecnlp.cases import Case, case_of, checked_columns, names_of
from ecnlp.solution import Solution, Status, solution_row
from ecnlp.solvers import bounds, solve_case
from ecnlp.solvers.newton_arrays import optimum
from ecnlp.solvers.outcome import RATE_TOLERANCE, SLACK
from ecnlp.theory.rate import BELOW_ONE, flow

CHUNK = 12288  # rows at a time, so that a step's arrays stay in the cache

_FIGURES = (
    "e1",
    "e2",
    "mean_power",
    "production_rate",
    "marginal_power",
    "repair_rate1",
    "repair_rate2",
    "blockage",
    "starvation",
    "energy_per_part",
)
_STATUSES = [status.value for status in Status]


def solve_batch(table: Any) -> Any:
    """Solve every row of a table, by the `newton` method.

    Parameters
    ----------
    table
        A DataFrame or a dict of arrays, with the columns `p1, p2, n, pr, lambda1, lambda2`,
        and optionally `name, tau, idle_power1, idle_power2, e1_min, e1_max, e2_min, e2_max`.
        A single number stands for a whole column. NaN in an optional column means its default.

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
    import pandas as pd  # slow to import

    began = perf_counter()
    columns = checked_columns(table)
    size = len(columns["pr"])
    out = {name: np.empty(size) for name in (*_FIGURES, "seconds")}
    out |= {name: np.empty(size, dtype=np.int64) for name in ("iterations", "evaluations")}
    out["status"], out["message"] = np.zeros(size, dtype=np.int8), np.empty(size, dtype=np.int32)
    messages = {"": 0, SLACK: 1}
    bounded = any(f"e{i}_{end}" in table for i in (1, 2) for end in ("min", "max"))
    with np.errstate(all="ignore"):  # a row that overflows is redone on its own
        for first in range(0, size, CHUNK):
            rows = slice(first, first + CHUNK)
            given = {name: values[rows] for name, values in columns.items()}
            _solve_chunk(given, bounded, {name: v[rows] for name, v in out.items()}, messages)
    out["seconds"][:] = (perf_counter() - began) / max(size, 1)
    found = {
        **out,
        "name": names_of(table, size),
        "solver": pd.Categorical.from_codes(np.zeros(size, dtype=np.int8), ["newton"]),
        "status": pd.Categorical.from_codes(out["status"], _STATUSES),
        "message": pd.Categorical.from_codes(out["message"], list(messages)),
    }
    order = [name for name in solution_row("", Solution(Status.FAILED)) if name in found]
    index = table.index if isinstance(table, pd.DataFrame) else None
    return pd.DataFrame({name: found[name] for name in order}, index=index, copy=False)


def _solve_chunk(
    given: dict[str, Any], bounded: bool, out: dict[str, Any], messages: dict[str, int]
) -> None:
    rate, filling_time = given["pr"], given["n"] * given["tau"]
    a1, a2 = filling_time * given["lambda1"], filling_time * given["lambda2"]
    w1, w2 = np.fmin(given["p1"], given["idle_power1"]), np.fmin(given["p2"], given["idle_power2"])
    extra = (given["p1"] - w1) + (given["p2"] - w2)
    low1, high1, low2, high2 = (given[f"e{i}_{end}"] for i in (1, 2) for end in ("min", "max"))

    highest = np.ones(len(rate))
    unreachable, slack = rate >= 1, np.zeros(len(rate), dtype=bool)
    if bounded:
        highest = flow(np.minimum(high1, BELOW_ONE), np.minimum(high2, BELOW_ONE), a1, a2)[0]
        slower = np.minimum(high1, high2)
        unreachable = (rate >= slower) | ((slower < 1) & (rate > highest))
        slack = (np.minimum(low1, low2) > rate) & (flow(low1, low2, a1, a2)[0] >= rate)
    box = (low1, high1, low2, high2, ~(unreachable | slack)) if bounded else None
    e1, e2, steps = optimum(a1, a2, rate, w1 / w2, box)
    if bounded:
        e1[slack], e2[slack], steps[slack | unreachable] = low1[slack], low2[slack], 0

    reached, out["blockage"][:], out["starvation"][:], slope1, slope2 = flow(e1, e2, a1, a2)
    if bounded:
        marginal = bounds.multiplier((e1, low1, high1, w1, slope1), (e2, low2, high2, w2, slope2))
    else:
        marginal = (w1 + w2) / (slope1 + slope2)
    power = w1 * e1 + w2 * e2 + extra * reached
    surplus = reached > rate * (1 + RATE_TOLERANCE)
    out["e1"][:], out["e2"][:], out["production_rate"][:] = e1, e2, reached
    out["mean_power"][:], out["energy_per_part"][:] = power, power * given["tau"] / reached
    out["marginal_power"][:] = np.where(surplus, 0.0, marginal + extra)
    out["repair_rate1"][:] = given["lambda1"] * e1 / (1 - e1)
    out["repair_rate2"][:] = given["lambda2"] * e2 / (1 - e2)
    out["iterations"][:], out["evaluations"][:], out["message"][:] = steps, steps, surplus

    rows = np.flatnonzero(unreachable)
    for name in _FIGURES:
        out[name][rows] = np.nan
    out["status"][rows] = _STATUSES.index(Status.INFEASIBLE)
    texts = map(bounds.unreachable, rate[rows].tolist(), highest[rows].tolist())
    out["message"][rows] = [messages.setdefault(text, len(messages)) for text in texts]

    sound = (reached >= rate * (1 - RATE_TOLERANCE)) & (surplus <= slack) & (power < np.inf)
    for i in np.flatnonzero(~(sound | unreachable)).tolist():
        _redo(case_of("", {name: float(v[i]) for name, v in given.items()}), i, out, messages)


def _redo(case: Case, i: int, out: dict[str, Any], messages: dict[str, int]) -> None:
    """The single solver has the last safeguard, and words a failure."""
    row = solution_row("", solve_case(case, "newton"))
    row["status"] = _STATUSES.index(row["status"])
    row["message"] = messages.setdefault(row["message"], len(messages))
    for name, values in out.items():
        values[i] = row[name]
