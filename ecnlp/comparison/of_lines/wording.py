"""What the summary and the report say of lines."""

import math
from typing import TYPE_CHECKING

from ecnlp.comparison.problem import Row, Wording
from ecnlp.lines.columns import DEFAULTS, FLAGS
from ecnlp.output.display import counted, flag

if TYPE_CHECKING:
    from ecnlp.comparison.summary import Summary


def _notes_on(rows: list[Row]) -> list[str]:
    notes = ["approximated"] if _is_approximated(rows[0]) else []
    if {row["status"] for row in rows if row["verdict"] == "agree"} == {"optimal", "infeasible"}:
        notes.append("slack")  # (P1′) has a solution, and (P2) rightly has none
    return notes


def _is_approximated(row: Row) -> bool:
    return math.isnan(row["n"])  # the paper's columns cannot describe such a line


def _remarks(summary: "Summary") -> list[str]:
    remarks = []
    worst = [tally.worst for tally in summary.tallies.values()]
    if printed := [each["printed_difference"] for each in worst if "printed_difference" in each]:
        remarks.append(f"The largest difference from the printed Table I is {max(printed):.1e}.")
    if summary.agree and summary.contested:
        remarks.append("The rate is tight wherever the bounds let it be (Corollary 3.1).")
    if count := summary.notes["approximated"]:
        remarks.append(
            f"In {counted(count, 'case')} they solve the approximation, before any correction by "
            "simulation. An error there is from the cheapest feasible answer."
        )
    if count := summary.notes["slack"]:
        remarks.append(
            f"In {counted(count, 'case')} the lower bounds exceed the rate, so (P2) has no "
            "solution. That is no disagreement."
        )
    if count := summary.cases - summary.contested:
        remarks.append(f"The rate is out of reach in {counted(count, 'case')}.")
    return remarks


def _arguments(row: Row, campaign: Row) -> list[str]:
    if _is_approximated(row):
        if not campaign["suite"]:
            return ["FILE"]
        suite = ["--suite", campaign["suite"], "--seed", str(campaign["seed"])]
        return [*suite, "--cases", str(row["case"])]
    words = []
    for name in FLAGS:
        value = row.get(name, "")
        if str(value) not in ("", "nan") and value != DEFAULTS.get(name):
            words += [flag(name), str(value)]
    return words


OF_LINES = Wording("e_error", "e", "$e$", "the optimum", _notes_on, _remarks, _arguments)
