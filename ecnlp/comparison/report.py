"""The report's page. Every text that goes into it is escaped."""

import json
import math
import shlex
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ecnlp.comparison.of_lines.referee import Tolerances
from ecnlp.comparison.plots import draw_profile, plot_work_precision
from ecnlp.comparison.rows import Row
from ecnlp.comparison.summary import Summary
from ecnlp.comparison.summary_table import ON_ITERATIONS, on_time_ratio, text_rows
from ecnlp.errors import InputError
from ecnlp.lines.columns import DEFAULTS, FLAGS
from ecnlp.output.display import flag, html_table
from ecnlp.plots.markup import filled, safe, svg
from ecnlp.solvers.registry import SOLVERS

_SIZE = 7.2, 3.8  # of a picture, in inches
_ON_WORK_PRECISION = (
    "Each method ran at a range of its own tolerance. At any one true error, the method furthest "
    "to the left is the fastest. Building a Pyomo model is not in the time."
)
_ENDINGS = {"failed": "failed", "disagree": "disagrees", "unsettled": "is not judged"}


def page(summary: Summary, manifest: Mapping[str, Any], work_precision: Path) -> str:
    """Make the report of a campaign. `work_precision` is where that table is, if it has one."""
    campaign = manifest["campaign"]
    sittings = manifest["sittings"]
    distinct = {json.dumps(m): m for sitting in sittings for m in sitting["machines"]}.values()
    source = campaign["suite"] and f"Suite {campaign['suite']}, seed {campaign['seed']}"
    texts = {
        "verdict": summary.verdict(),
        "mood": "good" if summary.agree else "bad",
        "campaign": (
            f"{source or 'Cases from ' + sittings[0]['source']}. An answer must be within "
            f"{campaign['efficiency_tolerance']:g} in e and {campaign['cost_tolerance']:g} "
            f"in relative cost of the optimum. Timed solves of each case: {campaign['repeats']}."
        ),
        "remarks": " ".join(summary.remarks()),
        "on_iterations": ON_ITERATIONS,
        "on_time_ratio": on_time_ratio(next(iter(summary.tallies))),
    }
    header, *statistics = text_rows(summary.statistics(), summary.tallies)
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
            f"<code>{safe(command(row, campaign))}</code></li>"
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
        table = pd.read_csv(path)
        picture = svg(lambda figure: plot_work_precision(table, figure.subplots()), _SIZE)
    except (ValueError, TypeError):
        raise InputError(f"{path} is damaged; delete it, then resume") from None
    return f'<h2>Work and precision</h2><p class="note">{_ON_WORK_PRECISION}</p>{picture}'


def complaint(row: Row) -> str:
    """Say what the referee found of one row."""
    if row["verdict"] != "agree":
        return f"{row['solver']} {_ENDINGS[row['verdict']]}: {row['reason']}"
    if math.isnan(row["e_error"]):
        return "all agree that it is infeasible"
    return f"all agree, to {row['e_error']:.1e} in e"


def command(row: Row, campaign: Mapping[str, Any]) -> str:
    """Write the command that repeats a row's case, to the last digit."""
    words = ["ecnlp", "compare"]
    if math.isnan(row["n"]):  # flags cannot describe this line
        suite = ["--suite", campaign["suite"], "--seed", str(campaign["seed"])]
        words += [*suite, "--cases", str(row["case"])] if campaign["suite"] else ["FILE"]
    else:
        for name in FLAGS:
            value = row.get(name, "")
            if str(value) not in ("", "nan") and value != DEFAULTS.get(name):
                words += [flag(name), str(value)]
    for name, default in asdict(Tolerances()).items():
        if campaign[f"{name}_tolerance"] != default:
            words += [f"--{name}-tolerance", repr(campaign[f"{name}_tolerance"])]
    # A function that was handed over in Python has no name that a command could find.
    names = [n if n in SOLVERS or ":" in n else f"FILE.py:{n}" for n in campaign["solvers"]]
    return shlex.join([*words, "--solvers", ",".join(names)])
