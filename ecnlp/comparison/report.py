"""The report's page. Every text that goes into it is escaped."""

import json
import math
import re
import shlex
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ecnlp.comparison.plots import draw_profile, plot_work_precision
from ecnlp.comparison.protocol import Row
from ecnlp.comparison.summary import Summary, wording_of
from ecnlp.comparison.tables import ON_ITERATIONS, on_time_ratio, text_rows
from ecnlp.errors import InputError
from ecnlp.output.display import html_table, safe
from ecnlp.output.writer import unguarded
from ecnlp.plots.markup import filled, svg

_SIZE = 7.2, 3.8  # of a picture, in inches
_ON_WORK_PRECISION = (
    "Each method ran at a range of its own tolerance. At any one true error, the method furthest "
    "to the left is the fastest. A faint line rises from the median error to the worst."
)
_ENDINGS = {"failed": "failed", "disagree": "disagrees", "unsettled": "is not judged"}


def page(
    summary: Summary,
    manifest: Mapping[str, Any],
    work_precision: Path,
    command: Callable[[Row], str],
) -> str:
    """Make the report of a campaign. `work_precision` is where that table is, if it has one."""
    campaign = manifest["campaign"]
    resumptions = manifest["sittings"]
    distinct = {
        json.dumps(m): m for resumption in resumptions for m in resumption["machines"]
    }.values()
    source = campaign["suite"] and f"Suite {campaign['suite']}, seed {campaign['seed']}"
    texts = {
        "verdict": summary.agreement(),
        "mood": "good" if summary.agree else "bad",
        "campaign": (
            f"{source or 'Cases from ' + resumptions[0]['source']}. An answer must be within "
            f"{campaign['efficiency_tolerance']:g} in {summary.wording.point} and "
            f"{campaign['cost_tolerance']:g} in relative cost of {summary.wording.reference}. "
            f"Timed solves of each case: {campaign['repeats']}."
        ),
        "remarks": " ".join([summary.on_proofs(), *summary.remarks()]),
        "reference": summary.wording.reference,
        "on_iterations": ON_ITERATIONS,
        "on_time_ratio": on_time_ratio(next(iter(summary.tallies))),
    }
    header, *statistics = text_rows(summary.statistics(), summary.wording.point, summary.tallies)
    busy = f'<p class="warning">Warning: {safe(summary.on_busy())}</p>' if summary.is_busy else ""
    return filled(
        "ecnlp.comparison",
        "report.html",
        texts,
        solvers=html_table(header, statistics),
        busy=busy,
        work_precision=_work_precision(work_precision),
        profile=svg(lambda figure: draw_profile(summary, figure.subplots()), _SIZE),
        worst="".join(
            f"<li><b>{safe(row['name'])}</b>: {safe(complaint(row))}"
            f"<code>{safe(command(row))}</code></li>"
            for _, row in summary.worst
        ),
        machines="".join(html_table(["Machine", ""], machine.items()) for machine in distinct),
    )


def _work_precision(path: Path) -> str:
    """Return the section with the diagram, if one was measured for this run."""
    if not path.exists():
        return ""
    import pandas as pd  # slow to import

    try:
        table = pd.read_csv(path, converters={"solver": unguarded})
        picture = svg(lambda figure: plot_work_precision(table, figure.subplots()), _SIZE)
    except (ValueError, TypeError):
        raise InputError(f"{path} is damaged; delete it, then resume") from None
    return f'<h2>Work and precision</h2><p class="note">{_ON_WORK_PRECISION}</p>{picture}'


def complaint(row: Row) -> str:
    """Say what the referee found of one row."""
    wording = wording_of(row)
    if row["verdict"] != "agree":
        return f"{row['solver']} {_ENDINGS[row['verdict']]}: {row['reason']}"
    if row["status"] == "infeasible":
        return "all agree that it is infeasible"
    if math.isnan(error := row[wording.error_column]):
        return f"all agree, to {row['cost_error']:.1e} in cost"
    return f"all agree, to {error:.1e} in {wording.point}"


def shell_command(words: list[str]) -> str:
    """Join the words of a command, so that a shell takes each as it stands."""
    return " ".join(map(_shell_word, words))


def _shell_word(word: str) -> str:
    """Quote a word if it needs that: with double quotes where it can, which cmd.exe strips too."""
    for_posix = shlex.quote(word)
    is_special_in_quotes = re.search(r'["$`!]|\\$', word)
    return for_posix if for_posix == word or is_special_in_quotes else f'"{word}"'
