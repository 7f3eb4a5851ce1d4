"""A comparison's summary as a table of text, for the terminal, the report and LaTeX."""

import math
import re
from collections.abc import Mapping

from ecnlp.comparison.summary import CONFIDENCE, Tally
from ecnlp.output.display import plain

PlantValues = Mapping[str, Mapping[str, float]]  # by solver, as `Summary.figures` has them

ON_ITERATIONS = (
    "An iteration of one method is not an iteration of another: a bisection step "
    "solves for e2, and an Ipopt step solves a linear system. Compare the times."
)
_SPREAD = 0.1, 0.9
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
} | {mark: "\\" + mark for mark in "&%$#_{}"}


def on_time_ratio(baseline: str) -> str:
    """Say what the headline statistic is."""
    return (
        f"The median time ratio is the median, over the cases, of a solver's time over that of "
        f"{baseline}, with its {CONFIDENCE:.0%} confidence interval. Building a Pyomo model is not "
        "in it."
    )


def text_rows(
    statistics: PlantValues, tallies: Mapping[str, Tally] | None = None
) -> list[list[str]]:
    """Return the summary with a column for each solver. The tallies add each median's spread."""
    solvers = statistics.values()
    rows = [["", *statistics]]
    for key in ("solved", "infeasible", "disagreed", "failed", "unsettled"):
        if key not in ("infeasible", "unsettled") or any(each[key] > 0 for each in solvers):
            rows.append([key, *(_shown("{:,.0f}", each[key]) for each in solvers)])
    for label, key in (("e", "worst_e_difference"), ("cost", "worst_cost_difference")):
        rows.append([f"worst error in {label}", *(_shown("{:.1e}", each[key]) for each in solvers)])
    for label, key, scale in (
        ("iterations", "iterations", 1),
        ("evaluations", "evaluations", 1),
        ("solve ms", "seconds", 1e3),
        ("build ms", "build_seconds", 1e3),
    ):
        medians = [_shown("{:g}", each[f"median_{key}"] * scale) for each in solvers]
        rows.append([f"{label}, median", *medians])
        if tallies and key != "build_seconds":
            ends = ([t.spread[key].quantile(q) * scale for q in _SPREAD] for t in tallies.values())
            rows.append([f"{label}, spread", *(_between(*each) for each in ends)])
    rows.append(["median time ratio", *(_shown("{:g}", s["median_time_ratio"]) for s in solvers)])
    intervals = (_between(*_interval(each)) for each in list(solvers)[1:])
    return [*rows, [f"its {CONFIDENCE:.0%} interval", "-", *intervals]]


def latex(statistics: PlantValues) -> str:
    """Return the summary as a tabular that needs no package, with a row for each solver."""
    header = ["solver", "solved", "error in $e$", "error in cost", "iterations", "ms"]
    rows = [[*header, rf"median time ratio ({CONFIDENCE * 100:.0f}\% interval)"]]
    for place, (name, each) in enumerate(statistics.items()):
        counts = [each[key] for key in ("solved", "disagreed", "failed", "unsettled")]
        ratio = _shown("{:g}", each["median_time_ratio"])
        if place and not math.isnan(_interval(each)[0]):
            ratio += " ({:g}--{:g})".format(*_interval(each))
        cells = [
            f"{counts[0]:.0f}/{sum(count for count in counts if count > 0):.0f}",
            _power_of_ten(each["worst_e_difference"]),
            _power_of_ten(each["worst_cost_difference"]),
            _shown("{:g}", each["median_iterations"]),
            _shown("{:g}", each["median_seconds"] * 1e3),
            ratio,
        ]
        rows.append([_escaped(name), *("--" if cell == "-" else cell for cell in cells)])
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    note = "% Errors are the worst, from the referee's optimum. Iterations and ms are medians."
    lines = [note, "% " + plain(on_time_ratio(next(iter(statistics)))), r"\begin{tabular}{lrrrrrl}"]
    lines += [r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"]
    return "\n".join(lines) + "\n"


def _interval(statistics: Mapping[str, float]) -> tuple[float, float]:
    return statistics["median_time_ratio_low"], statistics["median_time_ratio_high"]


def _shown(form: str, value: float) -> str:
    return "-" if math.isnan(value) else form.format(value)


def _between(low: float, high: float) -> str:
    return "-" if math.isnan(low) else f"{low:g} to {high:g}"


def _power_of_ten(value: float) -> str:
    if not 0 < value < math.inf:
        return _shown("{:g}", value)
    digits, exponent = f"{value:.1e}".split("e")
    return rf"${digits} \times 10^{{{int(exponent)}}}$"


def _escaped(text: str) -> str:
    return re.sub(".", lambda mark: _LATEX.get(mark[0], mark[0]), plain(text))
