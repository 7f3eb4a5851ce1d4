"""`ecnlp compare`."""

import sys
from argparse import Namespace
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict
from datetime import UTC, datetime
from itertools import chain, islice

from ecnlp.cases import Case
from ecnlp.cli import source, terminal
from ecnlp.comparison import cluster, report, store
from ecnlp.comparison.campaign import Campaign
from ecnlp.comparison.hardware import describe_machine
from ecnlp.comparison.plan import DEFAULT_SOLVERS, Plan, plan_for
from ecnlp.comparison.referee import Row
from ecnlp.comparison.runner import is_lost, judged
from ecnlp.comparison.suites import EXACT_SUITES
from ecnlp.comparison.summary import ON_ITERATIONS, Summary
from ecnlp.errors import InputError
from ecnlp.kinds import is_exact
from ecnlp.solvers.registry import SOLVERS
from ecnlp.tables import plant, writer
from ecnlp.tables.table import Table

_PLANT_LINES = 20  # shown in the terminal


def run(options: Namespace) -> int:
    """Run a campaign, and show or store it."""
    if options.resume and not options.out:
        raise InputError("--resume needs --out, the folder of the run to finish")
    lines = source.from_file(options)
    cases = source.campaign(options, lines)
    campaign: Row = dict(cases.identity)
    solvers = options.solvers
    if solvers is None and campaign["suite"] in EXACT_SUITES:
        solvers = list(dict.fromkeys([*DEFAULT_SOLVERS, *SOLVERS]))
    plan = plan_for(
        cases.approximated,
        solvers,
        options.efficiency_tolerance,
        options.cost_tolerance,
        repeats=options.repeats,
        jobs=1 if options.jobs is None and not options.scheduler else options.jobs,
        scheduler=options.scheduler,
        timeout=options.timeout,
        columns=cases.columns,
    )
    campaign |= {"solvers": list(plan.solvers), "repeats": plan.repeats}
    campaign |= {f"{name}_tolerance": value for name, value in asdict(plan.tolerances).items()}
    summary = Summary()
    with ExitStack() as stack:
        folder = options.out and stack.enter_context(
            store.Store(options.out, campaign, options.resume)
        )
        results = stack.enter_context(
            closing(_results(cases.cases(), plan, campaign, folder, options))
        )
        shown = _in_users_terms(_tallied(results, cases, summary), lines, options.format)
        if options.format == "table":
            first_rows = list(islice(shown, _PLANT_LINES * len(plan.solvers)))
            for _ in shown:
                pass
            _show(summary, campaign, first_rows if _is_plant(lines) else [])
        else:
            write = writer.write_json if options.format == "json" else writer.write_csv
            write(shown, sys.stdout)
            terminal.tell(summary.verdict())
        if folder:
            stored = _in_users_terms(chain.from_iterable(folder.cases()), lines, "csv")
            writer.write_file(stored, options.out / store.TABLE)
            with writer.replacing(options.out / store.REPORT) as draft:
                draft.write_text(report.page(summary, folder.manifest), encoding="utf-8")
            terminal.tell(f"the rows are in {options.out}, and the report is {store.REPORT} there")
    return 0 if summary.agree else 1


def _results(
    cases: Iterator[Case], plan: Plan, campaign: Row, folder: store.Store | None, options: Namespace
) -> Generator[list[Row], None, None]:
    """Yield the rows of each case: first those already stored, then new ones as they finish."""
    done = folder.done if folder else 0
    total = campaign["cases"]
    lost = {rows[0]["case"] for rows in folder.cases() if is_lost(rows)} if folder else set()
    earlier = [case for number, case in enumerate(islice(cases, done), 1) if number in lost]
    try:
        if folder and (lost or done < total):
            folder.begin(_sitting(plan, campaign, options))
        if folder and lost:
            _try_again(dict(zip(sorted(lost), earlier, strict=True)), plan, folder)
        for rows in chain(folder.cases() if folder else (), _new(cases, plan, total, folder)):
            lost.discard(rows[0]["case"])
            if is_lost(rows):
                lost.add(rows[0]["case"])
            yield rows
    finally:
        if folder and folder.done < total:
            terminal.tell(f"{folder.done:,} cases are stored; add --resume to finish the rest")
        elif folder and lost:
            terminal.tell(f"killed workers lost {len(lost):,} of the cases; --resume tries again")


def _sitting(plan: Plan, campaign: Row, options: Namespace) -> Row:
    machines = plan.scheduler and cluster.machines_of_cluster(plan.scheduler)
    return {
        "began": datetime.now(UTC).isoformat(timespec="seconds"),
        "source": options.file.name if options.file else campaign["suite"] or "flags",
        "jobs": plan.jobs,
        "cluster": bool(machines),
        "timeout": plan.timeout,
        "machines": machines or [describe_machine()],
    }


def _new(
    cases: Iterator[Case], plan: Plan, total: int, folder: store.Store | None
) -> Iterator[list[Row]]:
    done = folder.done if folder else 0
    if done < total:
        with closing(judged(cases, plan, done + 1)) as results:
            for rows in terminal.progress(results, total, "comparing", done):
                if folder:
                    folder.append(rows)
                yield rows


def _try_again(lost: dict[int, Case], plan: Plan, folder: store.Store) -> None:
    again = {}
    try:
        with closing(judged(lost.values(), plan)) as results:
            shown = terminal.progress(results, len(lost), "trying lost cases again")
            for number, rows in zip(lost, shown, strict=True):
                again[number] = [{**row, "case": number} for row in rows]
    finally:
        folder.replace(again)


def _tallied(results: Iterator[list[Row]], cases: Campaign, summary: Summary) -> Iterator[Row]:
    kinds_are_exact = (is_exact(case.line) for case in cases.cases())
    for rows in results:
        summary.add(rows, not cases.approximated or next(kinds_are_exact))
        yield from rows


def _is_plant(lines: Table | None) -> bool:
    return lines is not None and lines.is_plant and lines.listed is None


def _in_users_terms(rows: Iterator[Row], lines: Table | None, form: str) -> Iterator[Row]:
    if lines is None or not _is_plant(lines):
        yield from rows
        return
    import pandas as pd

    while stretch := list(islice(rows, 500)):
        results = pd.DataFrame(stretch)
        own = lines.rows(results["case"].to_numpy() - 1)
        worded = plant.plant_results(own, results, plant.Today(own, 0), may_simulate=False)
        yield from worded.labelled(power_too=form != "json").to_dict("records")


def _show(summary: Summary, campaign: Row, plant_rows: list[Row]) -> None:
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
    terminal.table([["", *summary.tallies], *report.figure_rows(summary, spreads=False)])
    print()
    terminal.paragraph(ON_ITERATIONS)
    terminal.paragraph(" ".join(summary.remarks()))
    for _, row in summary.worst:
        if row["verdict"] != "agree":
            print(terminal.plain(f"case {row['name']}: {report.complaint(row)}"))
            print(f"  {report.command(row, campaign)}")
    print(f"\n{summary.verdict()}")
