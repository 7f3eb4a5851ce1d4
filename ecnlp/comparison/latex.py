"""A comparison's summary as a LaTeX table that needs no package, and fits an article's page."""

import math
import textwrap
import unicodedata
from collections.abc import Mapping

from ecnlp.comparison.problem import Wording
from ecnlp.comparison.summary import CONFIDENCE
from ecnlp.comparison.summary_table import Statistics, interval_of, on_time_ratio, shown
from ecnlp.output.display import plain

_BUSY = "The machine was busy, so do not quote these times."
_ESCAPED = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "′": "$'$",
    "″": "$''$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "−": "$-$",
    "×": r"$\times$",
    "√": r"$\surd$",
    "∞": r"$\infty$",
    "→": r"$\to$",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
} | {mark: "\\" + mark for mark in "&%$#_{}"}
# The combining accents that LaTeX's default fonts have.
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        [
            "alpha",
            "beta",
            "gamma",
            "delta",
            "varepsilon",
            "zeta",
            "eta",
            "theta",
            "iota",
            "kappa",
            "lambda",
            "mu",
            "nu",
            "xi",
            "pi",
            "rho",
            "sigma",
            "tau",
            "upsilon",
            "varphi",
            "chi",
            "psi",
            "omega",
            "Gamma",
            "Delta",
            "Theta",
            "Lambda",
            "Xi",
            "Pi",
            "Sigma",
            "Phi",
            "Psi",
            "Omega",
        ],
        strict=True,
    )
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
    lines = ["".join(map(_character, unicodedata.normalize("NFC", part))) for part in parts]
    if len(lines) == 1:
        return lines[0]
    return r"\begin{tabular}[t]{@{}l@{}}" + r"\\ ".join(lines) + r"\end{tabular}"


def _character(mark: str) -> str:
    """Write a character so that pdflatex sets it. One that it lacks becomes a question mark."""
    if mark in _ESCAPED or mark.isascii():
        return _ESCAPED.get(mark, mark)
    letter, *accents = list(unicodedata.normalize("NFKD", mark))
    if letter in _GREEK:
        return f"$\\{_GREEK[letter]}$"
    if not letter.isascii():
        return "?"
    text = _character(letter)
    for accent in accents:
        text = f"\\{_ACCENTS[accent]}{{{text}}}" if accent in _ACCENTS else text
    return text
