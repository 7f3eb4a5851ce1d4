"""A comparison's summary as a LaTeX table that needs no package, and fits an article's page."""

import math
import textwrap
from collections.abc import Mapping

from pylatexenc.latexencode import RULE_DICT, UnicodeToLatexConversionRule, UnicodeToLatexEncoder

from ecnlp.comparison.problem import Wording
from ecnlp.comparison.summary import CONFIDENCE
from ecnlp.comparison.summary_table import Statistics, interval_of, on_time_ratio, shown
from ecnlp.output.display import plain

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


def latex(statistics: Statistics, wording: Wording, is_busy: bool) -> str:
    """Return a tabular with a row for each solver, in a group that sets its size."""
    interval = rf"{CONFIDENCE * 100:.0f}\% interval"
    rows = [
        ["", "", "error in", "error in", "itera-", "", "time", ""],
        ["solver", "solved", wording.point_in_latex, "cost", "tions", "ms", "ratio", interval],
    ]
    for place, (name, each) in enumerate(statistics.items()):
        rows.append([_name(name), *_cells(each, is_first=place == 0)])
    first, second, *body = (" & ".join(row) + r" \\" for row in rows)
    if is_busy:
        body += [r"\hline", rf"\multicolumn{{8}}{{l}}{{\emph{{{_BUSY}}}}} \\"]
    lines = [
        f"% Errors are the worst, from {wording.reference}. Iterations and ms are medians.",
        "% " + plain(on_time_ratio(next(iter(statistics)))),
        r"{\footnotesize\setlength{\tabcolsep}{3pt}",
        r"\begin{tabular}{@{}lrrrrrrl@{}}",
        *(r"\hline", first, second, r"\hline"),
        *body,
        *(r"\hline", r"\end{tabular}}"),
    ]
    return "\n".join(lines) + "\n"


def _cells(statistics: Mapping[str, float], is_first: bool) -> list[str]:
    counts = [statistics[key] for key in ("solved", "disagreed", "failed", "unsettled")]
    low, high = interval_of(statistics)
    cells = [
        f"{counts[0]:.0f}/{sum(count for count in counts if count > 0):.0f}",
        _power_of_ten(statistics["worst_e_difference"]),
        _power_of_ten(statistics["worst_cost_difference"]),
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
    parts = textwrap.wrap(plain(name), _LONGEST_UNBROKEN) or [""]
    lines = list(map(_ENCODER.unicode_to_latex, parts))
    if len(lines) == 1:
        return lines[0]
    return r"\begin{tabular}[t]{@{}l@{}}" + r"\\ ".join(lines) + r"\end{tabular}"
