"""`ecnlp compare`."""

import sys
from argparse import Namespace
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

from ecnlp.cli import source, terminal
from ecnlp.comparison import accuracy, report, store, tables
from ecnlp.comparison.campaign import Campaign, check_code
from ecnlp.comparison.of_lines.suites import EXACT_SUITES
from ecnlp.comparison.protocol import CaseSet, Row
from ecnlp.comparison.settings import RaceSettings, settings_for
from ecnlp.comparison.summary import wording_of
from ecnlp.comparison.tables import latex
from ecnlp.errors import InputError
from ecnlp.output import progress, writer
from ecnlp.output.display import plain, rounded
from ecnlp.plant.results.frames import plant_frame
from ecnlp.plant.tables.table import Table
from ecnlp.solvers.registry import SOLVERS

if TYPE_CHECKING:
    import pandas as pd

_PLANT_LINES = 20  # shown in the terminal
_WORK_PRECISION_CASES = 100  # each is solved at six tolerances, and a median needs no more


def run_compare(options: Namespace) -> int:
    """Run a campaign, and show or store it."""
    if options.resume and not options.out:
        raise InputError("--resume needs --out, the folder of the run to finish")
    if options.work_precision and not options.out and options.format != "table":
        raise InputError(f"--work-precision with --format {options.format} needs --out")
    lines = None if options.model or source.is_a_run(options) else source.from_file(options)
    case_set = source.of_own_model(options) if options.model else source.case_set(options, lines)
    if options.case is not None:
        case_set = source.only(options.case, case_set)
        lines = None
    settings = _settings(case_set, options)
    check_code(settings)
    tuned = None
    if options.work_precision:
        tuned = accuracy.prepare(islice(case_set.cases(), _WORK_PRECISION_CASES), settings)

    origin = options.file.name if options.file else case_set.identity["suite"] or "flags"
    with Campaign(
        case_set,
        settings,
        str(origin),
        options.out,
        options.resume,
        progress.progress,
        source.arguments_of(options),
    ) as campaign:
        _show_rows(campaign, lines, options.format)
        if campaign.summary.is_busy:
            progress.tell(f"warning: {campaign.summary.on_busy()}")
        if options.out:
            report_now = partial(campaign.write_report, partial(_in_users_terms, lines, "csv"))
            report_now()
        if tuned:
            table = accuracy.measure(*tuned, progress.progress)
            if options.format == "table":
                _show_work_precision(table)
            if options.out:
                writer.write_file(table, options.out / store.WORK_PRECISION)
                report_now()
    if options.out:
        progress.tell(f"the rows are in {options.out}, and the report is {store.REPORT} there")
    return 0 if campaign.summary.agree else 1


def _settings(case_set: CaseSet, options: Namespace) -> RaceSettings:
    solvers = options.solvers
    if solvers is None and case_set.identity["suite"] in EXACT_SUITES:
        solvers = list(dict.fromkeys([*case_set.problem.default_solvers, *SOLVERS]))
    return settings_for(
        case_set.problem,
        solvers,
        options.efficiency_tolerance,
        options.cost_tolerance,
        repeats=options.repeats,
        jobs=1 if options.jobs is None and not options.scheduler else options.jobs,
        scheduler=options.scheduler,
        timeout=options.timeout,
        starts=options.starts,
        proof_nodes=options.proof_nodes,
    )


def _show_rows(campaign: Campaign, lines: Table | None, form: str) -> None:
    """Run the cases, and print the rows or their summary."""
    try:
        with closing(campaign.rows()) as rows:
            shown = _in_users_terms(lines, form, rows)
            if form in ("csv", "json"):
                writer.write(shown, form, sys.stdout)
            first_rows = list(islice(shown, _PLANT_LINES * len(campaign.settings.solvers)))
            deque(shown, maxlen=0)
    finally:
        _say_what_is_left(campaign)
    if form == "table":
        return _show(campaign, first_rows if _is_plant(lines) else [])
    if form == "latex":
        print(latex(campaign.summary), end="")
    progress.tell(campaign.summary.verdict())


def _say_what_is_left(campaign: Campaign) -> None:
    folder = campaign.folder
    if folder and folder.done < campaign.total:
        progress.tell(f"{folder.done:,} cases are stored; add --resume to finish the rest")
    elif folder and campaign.lost:
        progress.tell(
            f"killed workers lost {len(campaign.lost):,} of the cases; --resume tries again"
        )


def _is_plant(lines: Table | None) -> bool:
    return lines is not None and lines.is_plant and lines.listed is None


def _in_users_terms(lines: Table | None, form: str, rows: Iterator[Row]) -> Iterator[Row]:
    if lines is None or not _is_plant(lines):
        yield from rows
        return
    import pandas as pd

    while stretch := list(islice(rows, 500)):
        results = pd.DataFrame(stretch)
        own = lines.rows(results["case"].to_numpy() - 1)
        yield from plant_frame(own, results, label_power=form != "json").to_dict("records")


def _show(campaign: Campaign, plant_rows: list[Row]) -> None:
    summary = campaign.summary
    if plant_rows:
        keys = [
            key for key in plant_rows[0] if key.startswith(("mttr", "throughput", "mean_power"))
        ]
        rows = [
            [row["name"], row["solver"], row["status"]]
            + [f"{row[key]:.6g}".replace("nan", "-") for key in keys]
            for row in plant_rows
        ]
        terminal.table([["line", "solver", "status", *keys], *rows], left=range(3))
        print("...\n" if summary.cases > _PLANT_LINES else "")
    terminal.table(tables.text_rows(summary.statistics(), summary.wording.point))
    print()
    if len(summary.tallies) > 1:
        terminal.paragraph(tables.on_time_ratio(next(iter(summary.tallies))))
        terminal.paragraph(tables.ON_ITERATIONS)
    terminal.paragraph(" ".join(summary.remarks()))
    for _, row in summary.worst:
        if row["verdict"] != "agree":
            print(plain(f"case {row['name']}: {report.complaint(row)}"))
            print(f"  {plain(campaign.command(row))}")
    print(f"\n{summary.agreement()}")
    terminal.paragraph(summary.on_proofs())


def _show_work_precision(table: "pd.DataFrame") -> None:
    wording = wording_of(table)
    header = ["solver", "tolerance", f"error in {wording.point}", "at worst", "in cost"]
    rows = [[*header, "solve ms", "iterations", "failed"]]
    for row in table.itertuples():
        sizes = getattr(row, wording.error_column), row.worst_error, row.cost_error
        errors = f"{row.tolerance:.0e}", *(tables.shown("{:.1e}", size) for size in sizes)
        work = rounded(1e3 * row.seconds, 3), rounded(row.iterations, 3)
        rows.append([row.solver, *errors, *work, row.failed])
    print("\nWork and precision, as medians over the cases:")
    terminal.table(rows)
