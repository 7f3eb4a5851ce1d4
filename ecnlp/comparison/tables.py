"""A comparison's summary as a table: of text, and in LaTeX that needs no package."""

import math
import re
import textwrap
from collections.abc import Mapping

from pylatexenc.latexencode import RULE_DICT, UnicodeToLatexConversionRule, UnicodeToLatexEncoder

from ecnlp.comparison.summary import CONFIDENCE, Summary, Tally
from ecnlp.output.display import plain

Statistics = Mapping[str, Mapping[str, float]]  # by solver, as `Summary.statistics` has them

ON_ITERATIONS = (
    "An iteration of one method is not an iteration of another: one may solve "
    "an equation, and another a linear system. Compare the times."
)
ON_TIMES = (
    "A time is that of the solver's whole call, with its set-up and its own checks. Building a "
    "Pyomo model, and translating it for Ipopt or SLSQP, is not included."
)
_SPREAD = 0.1, 0.9


def on_time_ratio(baseline: str) -> str:
    """Say what the headline statistic is."""
    return (
        "The median time ratio is the median, over the cases, of a solver's time over that of "
        f"{baseline}, with its {CONFIDENCE:.0%} confidence interval. {ON_TIMES}"
    )


def text_rows(
    statistics: Statistics, point: str = "e", tallies: Mapping[str, Tally] | None = None
) -> list[list[str]]:
    """Return the summary with a column for each solver. The tallies add each median's spread."""
    solvers = statistics.values()
    rows = [["", *map(plain, statistics)]]
    for key in ("solved", "infeasible", "disagreed", "failed", "unsettled"):
        if key not in ("infeasible", "unsettled") or any(each[key] > 0 for each in solvers):
            rows.append([key, *(shown("{:,.0f}", each[key]) for each in solvers)])
    for label, key in ((point, "worst_point_error"), ("cost", "worst_cost_error")):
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


_BUSY = "The machine was busy, so do not quote these times."
# After a row's end, a bracket or a star would be read as its argument.
_OF_A_TABLE = {"[": "{[}", "*": "{*}", "|": r"\textbar", "′": "$'$", "″": "$''$"}
_ENCODER = UnicodeToLatexEncoder(
    conversion_rules=[
        UnicodeToLatexConversionRule(RULE_DICT, {ord(k): v for k, v in _OF_A_TABLE.items()}),
        "defaults",
    ],
    unknown_char_policy=lambda _: "?",
    unknown_char_warning=False,
)
_LONGEST_UNBROKEN = 14  # characters of a name, so that its column can be narrow


def latex(summary: Summary) -> str:
    """Return a tabular with a row for each solver and its note, in a group that sets their size."""
    statistics = summary.statistics()
    wording = summary.wording
    interval = rf"{CONFIDENCE * 100:.0f}\% interval"
    rows = [
        ["", "", "error in", "error in", "itera-", "", "time", ""],
        ["solver", "solved", wording.point_in_latex, "cost", "tions", "ms", "ratio", interval],
    ]
    for place, (name, each) in enumerate(statistics.items()):
        rows.append([_name(name), *_cells(each, is_first=place == 0)])
    first, second, *body = (" & ".join(row) + r" \\" for row in rows)
    note = (
        f"Errors are the worst, from {wording.reference}. Iterations and ms are medians. "
        f"{on_time_ratio(next(iter(statistics)))} {summary.on_proofs()}"
    )
    note = _ENCODER.unicode_to_latex(plain(note) + f" {_BUSY}" * summary.is_busy)
    lines = [
        r"{\footnotesize\setlength{\tabcolsep}{3pt}\renewcommand{\arraystretch}{1.2}",
        r"\begin{tabular}{@{}lrrrrrrl@{}}",
        *(r"\hline", first, second, r"\hline"),
        *body,
        *(r"\hline", r"\end{tabular}"),
        r"\par\smallskip\noindent " + re.sub(r"\b1e-0?(\d+)", r"$10^{-\1}$", note) + r"\par}",
    ]
    return "\n".join(lines) + "\n"


def _cells(statistics: Mapping[str, float], is_first: bool) -> list[str]:
    counts = [statistics[key] for key in ("solved", "disagreed", "failed", "unsettled")]
    low, high = interval_of(statistics)
    cells = [
        f"{counts[0]:.0f}/{sum(count for count in counts if count > 0):.0f}",
        _power_of_ten(statistics["worst_point_error"]),
        _power_of_ten(statistics["worst_cost_error"]),
        shown("{:g}", statistics["median_iterations"]),
        shown("{:g}", statistics["median_seconds"] * 1e3),
        shown("{:g}", statistics["median_time_ratio"]),
        "-" if is_first or math.isnan(low) else f"{low:g}--{high:g}",
    ]
    return ["--" if cell == "-" else cell for cell in cells]


def _power_of_ten(value: float) -> str:
    if not 0 < value < math.inf:
        return shown("{:g}", value)
    digits, exponent = f"{value:.1e}".split("e")
    return rf"${digits}{{\cdot}}10^{{{int(exponent)}}}$"


def _name(name: str) -> str:
    """Write a solver's name. A long one is set on several lines."""
    parts = [""]
    for word in re.split(r"(?<=[ _:/-])", plain(name)):
        if len(parts[-1] + word) <= _LONGEST_UNBROKEN:
            parts[-1] += word
        else:
            parts += textwrap.wrap(word, _LONGEST_UNBROKEN, drop_whitespace=False)
    parts = [part.strip() for part in parts if part.strip()] or [""]
    lines = list(map(_ENCODER.unicode_to_latex, parts))
    if len(lines) == 1:
        return lines[0]
    return r"\begin{tabular}[t]{@{}l@{}}" + r"\\ ".join(lines) + r"\end{tabular}"
