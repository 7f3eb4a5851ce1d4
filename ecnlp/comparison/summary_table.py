"""A comparison's summary as a table of text, for the terminal and the report."""

import math
from collections.abc import Mapping

from ecnlp.comparison.summary import CONFIDENCE, Tally

Statistics = Mapping[str, Mapping[str, float]]  # by solver, as `Summary.statistics` has them

ON_ITERATIONS = (
    "An iteration of one method is not an iteration of another: one may solve "
    "an equation, and another a linear system. Compare the times."
)
_SPREAD = 0.1, 0.9


def on_time_ratio(baseline: str) -> str:
    """Say what the headline statistic is."""
    return (
        f"The median time ratio is the median, over the cases, of a solver's time over that of "
        f"{baseline}, with its {CONFIDENCE:.0%} confidence interval. A time is that of the whole "
        "call, less the building of a Pyomo model."
    )


def text_rows(
    statistics: Statistics, point: str = "e", tallies: Mapping[str, Tally] | None = None
) -> list[list[str]]:
    """Return the summary with a column for each solver. The tallies add each median's spread."""
    solvers = statistics.values()
    rows = [["", *statistics]]
    for key in ("solved", "infeasible", "disagreed", "failed", "unsettled"):
        if key not in ("infeasible", "unsettled") or any(each[key] > 0 for each in solvers):
            rows.append([key, *(shown("{:,.0f}", each[key]) for each in solvers)])
    for label, key in ((point, "worst_e_difference"), ("cost", "worst_cost_difference")):
        rows.append([f"worst error in {label}", *(shown("{:.1e}", each[key]) for each in solvers)])
    for label, key, scale in (
        ("iterations", "iterations", 1),
        ("evaluations", "evaluations", 1),
        ("solve ms", "seconds", 1e3),
        ("build ms", "build_seconds", 1e3),
    ):
        medians = [shown("{:g}", each[f"median_{key}"] * scale) for each in solvers]
        rows.append([f"{label}, median", *medians])
        if tallies and key != "build_seconds":
            ends = ([t.spread[key].quantile(q) * scale for q in _SPREAD] for t in tallies.values())
            rows.append([f"{label}, spread", *(_between(*each) for each in ends)])
    rows.append(["median time ratio", *(shown("{:g}", s["median_time_ratio"]) for s in solvers)])
    intervals = (_between(*interval_of(each)) for each in list(solvers)[1:])
    return [*rows, [f"its {CONFIDENCE:.0%} interval", "-", *intervals]]


def interval_of(statistics: Mapping[str, float]) -> tuple[float, float]:
    """Return the confidence interval of a solver's median time ratio."""
    return statistics["median_time_ratio_low"], statistics["median_time_ratio_high"]


def shown(form: str, value: float) -> str:
    """Format a number, or write a dash for NaN."""
    return "-" if math.isnan(value) else form.format(value)


def _between(low: float, high: float) -> str:
    return "-" if math.isnan(low) else f"{low:g} to {high:g}"
