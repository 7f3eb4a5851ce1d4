"""The report's page. Every text that goes into it is escaped."""

import json
import math
import shlex
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from ecnlp.comparison.profile import profile_svg
from ecnlp.comparison.referee import Row, Tolerances
from ecnlp.comparison.summary import ON_ITERATIONS, Summary
from ecnlp.display import html_table
from ecnlp.plots.markup import filled, safe
from ecnlp.tables.layouts import FLAGS, PAPER, flag


def page(summary: Summary, manifest: Mapping[str, Any]) -> str:
    """Make the report of a campaign."""
    campaign = manifest["campaign"]
    sittings = manifest["sittings"]
    distinct = {json.dumps(m): m for sitting in sittings for m in sitting["machines"]}.values()
    source = campaign["suite"] and f"Suite {campaign['suite']}, seed {campaign['seed']}"
    texts = {
        "verdict": summary.verdict(),
        "mood": "good" if summary.agree else "bad",
        "campaign": (
            f"{source or 'Cases from ' + sittings[0]['source']}. Solvers agree within "
            f"{campaign['efficiency_tolerance']:g} in e and {campaign['cost_tolerance']:g} "
            f"in relative cost. Timed solves of each case: {campaign['repeats']}."
        ),
        "remarks": " ".join(summary.remarks()),
        "on_iterations": ON_ITERATIONS,
    }
    return filled(
        "ecnlp.comparison",
        "report.html",
        texts,
        solvers=html_table(["", *summary.tallies], figure_rows(summary, spreads=True)),
        profile=profile_svg(summary),
        worst="".join(
            f"<li><b>{safe(row['name'])}</b>: {safe(complaint(row))}"
            f"<code>{safe(command(row, campaign))}</code></li>"
            for _, row in summary.worst
        ),
        machines="".join(html_table(["Machine", ""], machine.items()) for machine in distinct),
    )


def figure_rows(summary: Summary, spreads: bool) -> list[list[str]]:
    """Return the summary as text, with a column for each solver. The terminal shows it too."""
    figures = summary.figures().values()
    rows = []
    for label, key, form in (
        ("solved", "solved", "{:,}"),
        ("infeasible", "infeasible", "{:,}"),
        ("disagreed", "disagreed", "{:,}"),
        ("failed", "failed", "{:,}"),
        ("worst difference in e", "worst_e_difference", "{:.1e}"),
        ("worst in cost", "worst_cost_difference", "{:.1e}"),
    ):
        if key != "infeasible" or any(solver[key] for solver in figures):
            rows.append([label, *(_shown(form, solver[key]) for solver in figures)])
    for label, key, scale in (
        ("iterations", "iterations", 1),
        ("evaluations", "evaluations", 1),
        ("solve ms", "seconds", 1e3),
        ("build ms", "build_seconds", 1e3),
    ):
        histograms = [tally.spread[key] for tally in summary.tallies.values()]
        low, middle, high = (
            [_shown("{:g}", h.quantile(share) * scale) for h in histograms]
            for share in (0.1, 0.5, 0.9)
        )
        rows.append([f"{label}, median", *middle])
        if spreads and key != "build_seconds":
            rows.append(
                [f"{label}, spread", *(f"{a} – {b}" for a, b in zip(low, high, strict=True))]
            )
    return [*rows, ["time ratio", *(_shown("{:.3g}", solver["time_ratio"]) for solver in figures)]]


def _shown(form: str, value: float) -> str:
    return "-" if math.isnan(value) else form.format(value)


def complaint(row: Row) -> str:
    """Say what the referee found of one row."""
    if row["verdict"] != "agree":
        ending = "failed" if row["verdict"] == "failed" else "disagrees"
        return f"{row['solver']} {ending}: {row['reason']}"
    if math.isnan(row["e_difference"]):
        return "all agree that it is infeasible"
    return f"all agree, to {row['e_difference']:.1e} in e"


def command(row: Row, campaign: Mapping[str, Any]) -> str:
    """Write the command that repeats a row's case, to the last digit."""
    words = ["ecnlp", "compare"]
    if math.isnan(row["n"]):  # flags cannot describe this line
        suite = ["--suite", campaign["suite"], "--seed", str(campaign["seed"])]
        words += [*suite, "--cases", str(row["case"])] if campaign["suite"] else ["FILE"]
    else:
        for name in FLAGS:
            value = row.get(name, "")
            if str(value) not in ("", "nan") and value != PAPER.columns[name].default:
                words += [flag(name), str(value)]
    for name, default in asdict(Tolerances()).items():
        if campaign[f"{name}_tolerance"] != default:
            words += [f"--{name}-tolerance", repr(campaign[f"{name}_tolerance"])]
    return shlex.join([*words, "--solvers", ",".join(campaign["solvers"])])
