"""What the summary and the report say of a user's model."""

from typing import TYPE_CHECKING

from ecnlp.comparison.problem import Row, Wording
from ecnlp.output.display import counted, listed

if TYPE_CHECKING:
    from ecnlp.comparison.summary import Summary

_FAULTS = {
    "infeasible": "infeasible",
    "inexact": "inexact",
    "local optimum": "at another local optimum",
}


def _notes_on(rows: list[Row]) -> list[str]:
    faults = [row["fault"] for row in rows if row["fault"]]
    return [*faults, "several optima"] if rows[0]["optima"] > 1 else faults


def _remarks(summary: "Summary") -> list[str]:
    remarks = [
        "The referee's point is the best that it found from many starts; a better one may exist."
    ]
    if count := summary.notes["several optima"]:
        remarks.append(f"It found several local optima in {counted(count, 'case')}.")
    counts = {words: summary.notes[fault] for fault, words in _FAULTS.items()}
    if faults := [f"{count:,} {words}" for words, count in counts.items() if count]:
        remarks.append(f"Answers that it rejects: {listed(faults)}.")
    return remarks


def _arguments(row: Row, campaign: Row) -> list[str]:
    model = campaign["model"]
    return ["FILE", "--model", model if ":" in model else f"FILE.py:{model}"]


OF_MODELS = Wording("point_error", "x", "$x$", "the best point", _notes_on, _remarks, _arguments)
