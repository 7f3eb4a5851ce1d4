"""The advice as one self-contained page."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ecnlp.by_machine import is_by_machine, lines_of
from ecnlp.cases import cases_of
from ecnlp.display import html_table
from ecnlp.line import Line
from ecnlp.plots.line import draw_line, width_for
from ecnlp.report.advice import MEANING, SIMULATED, Advice, advice_of, facts, task_table
from ecnlp.report.markup import filled, safe, svg
from ecnlp.simulation import simulate

MOST_LINES, MOST_DRAWN = 1000, 20


def page(lines: Any, results: Any, source: str, seed: int) -> str:
    statuses = (results.drop_duplicates("name") if "machine" in results else results)["status"]
    total, solved = len(statuses), int((statuses == "optimal").sum())
    summary = (
        f"From {source}. The demand can be met on {solved:,} of {total:,} line{'s' * (total > 1)}."
    )
    summary += f" The first {MOST_DRAWN} are drawn." * (total > MOST_DRAWN)
    summary += f" The first {MOST_LINES:,} are shown; a workbook has all." * (total > MOST_LINES)
    drawn = islice(_points(lines, results), MOST_DRAWN)
    sections = (
        _section(advice, next(drawn, None), seed)
        for advice in islice(advice_of(lines, results), MOST_LINES)
    )
    texts = {"title": "Repair times for the least energy", "summary": summary, "meaning": MEANING}
    texts["mood"] = "good" if solved == total else "bad"
    return filled("advice.html", texts, sections="\n".join(sections))


def _points(lines: Any, results: Any) -> Iterator[tuple[Line, Any, Any]]:
    """Each line, with its repair times today and the efficiencies advised. NaN is unknown."""
    if is_by_machine(lines):
        today = lines.reindex(columns=["mttr"]).to_numpy(dtype=float)[:, 0]
        for case, rows in lines_of(lines):
            yield case.line, today[rows], results["efficiency"].to_numpy()[rows]
    else:
        today = lines.reindex(columns=["mttr1", "mttr2"]).to_numpy(dtype=float)
        advised = results[["e1", "e2"]].to_numpy()
        yield from zip((case.line for case in cases_of(lines)), today, advised, strict=True)


def _section(advice: Advice, drawn: tuple[Line, Any, Any] | None, seed: int) -> str:
    parts = [f"<h2>{safe(advice.name)}</h2>"]
    if advice.status == "optimal":
        header, *rows = task_table(advice)
        parts.append(f'<div class="wide tasks">{html_table(header, rows)}</div>')
    else:
        reason = f"{advice.status.capitalize()}: {advice.figures['message']}."
        parts.append(f'<p class="reason">{safe(reason)}</p>')
    parts.append(f'<div class="facts">{html_table([], facts(advice))}</div>')
    if advice.has("throughput_low"):
        parts.append(f'<p class="note">{SIMULATED}</p>')
    if drawn:
        line, repairs, advised = drawn
        today = 1 / (1 + repairs * [machine.failure_rate for machine in line.machines])
        pictures = [
            svg(partial(_draw, line, point.tolist(), title, seed), (width_for(line), 4.4))
            for title, point in (("Today, simulated", today), ("As advised, simulated", advised))
            if not np.isnan(point).any()
        ]
        parts.append(
            f'<div class="pictures{" long" * (len(advised) > 6)}">{"".join(pictures)}</div>'
        )
    return f"<section>{''.join(parts)}</section>"


def _draw(line: Line, point: list[float], title: str, seed: int, figure: Any) -> None:
    draw_line(line, simulate(line, point, seed), figure.subplots(), title)
