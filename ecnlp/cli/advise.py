"""`ecnlp advise` and `ecnlp template`."""

import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

from ecnlp.cli import source, terminal
from ecnlp.errors import InputError
from ecnlp.output import progress, writer
from ecnlp.output.display import Block, of_warnings, pointing_to
from ecnlp.output.sheet import add_sheet
from ecnlp.plant.advice import page, plan_document
from ecnlp.plant.advice.advise import Advice, Record, advice_for, check_lines, records_of
from ecnlp.plant.advice.terms import terms_for
from ecnlp.plant.tables.template import write_template

if TYPE_CHECKING:
    from xlsxwriter import Workbook


def run_advise(options: Namespace) -> int:
    """Work out each line's plans, and hand them over."""
    settings = source.solving_options(options)
    if options.out:
        writer.check_target(options.out, (*writer.SUFFIXES, ".html"), options.file)
    table = source.lines(options)
    terms = terms_for(table, options.period, options.price, options.service)
    check_lines(table, terms, settings)
    found: list[Advice] = []
    try:
        for i in progress.progress(range(len(table)), len(table), "planning"):
            found.append(advice_for(table, i, terms, settings))
    except KeyboardInterrupt:
        if not found:
            raise
        progress.tell(f"interrupted; these are the first {len(found):,} of {len(table):,} lines")
    records = [record for i, each in enumerate(found) for record in records_of(table, i, each)]
    solved = sum(each.words.plans.best_switched_off.exists for each in found)

    def lines(is_brief: bool = False) -> Iterator[list[Block]]:
        for i, each in enumerate(found):
            yield plan_document.blocks_of(table, i, each, settings.seed, is_brief)

    def add_advice(book: "Workbook") -> None:
        shown = islice(lines(), page.MAX_LINES)
        blocks = chain(pointing_to(options.warnings), *shown, of_warnings(options.warnings))
        add_sheet(book, "advice", blocks)
        book.get_worksheet_by_name("advice").activate()

    def save(path: Path) -> None:
        suffix = path.suffix.lower()
        if suffix == ".html":
            _write_page(path, solved, len(found), lines(), options)
        else:
            writer.write_file(
                records if suffix == ".json" else map(_flat, records), path, add_advice
            )

    def show(most: int) -> None:
        if options.format != "table":
            rows = records if options.format == "json" else map(_flat, records)
            writer.write(rows, options.format, sys.stdout)
        else:
            terminal.show(chain(*islice(lines(is_brief=True), most), of_warnings(options.warnings)))
            terminal.say_if_cut(most, len(found), options)

    terminal.deliver(options, save, show)
    if len(found) < len(table):
        return terminal.INTERRUPTED
    return 0 if solved == len(found) else 1


def _write_page(
    path: Path, solved: int, total: int, lines: Iterable[list[Block]], options: Namespace
) -> None:
    summary = f"From {options.file.name}." if options.file else ""
    if total > 1:
        summary += f" The demand can be met on {solved:,} of {total:,} lines."
    if total > page.MAX_DRAWN:
        summary += f" The first {page.MAX_DRAWN} are drawn."
    if total > page.MAX_LINES:
        summary += f" The first {page.MAX_LINES:,} are shown; a workbook has all."
    with progress.working("drawing"), writer.replacing(path) as draft:
        parts = [*islice(lines, page.MAX_LINES), of_warnings(options.warnings)]
        parts[0] = [*pointing_to(options.warnings), *parts[0]]
        text = page.page("The same parts for less energy", summary, solved == total, parts)
        draft.write_text(text, encoding="utf-8", errors="replace")


def _levels(levels: list[int | None]) -> str:
    """Write each machine's level, with a word for none, since a spreadsheet would run a dash."""
    return " ".join(map(str, levels)).replace("None", "none") if set(levels) != {None} else ""


def _flat(record: Record) -> Record:
    """Put each list of a row into one cell."""
    mttrs = " ".join(f"{mttr:.10g}" for mttr in record["mttrs"]).replace("nan", "").strip()
    return record | {
        "mttrs": mttrs,
        "machines": " | ".join(record["machines"]),
        "steps": " | ".join(step["instruction"] for step in record["steps"]),
        "waits": " ".join(f"{wait:.10g}" for wait in record["waits"]).replace("nan", "").strip(),
        "wake_below": _levels(record["wake_below"]),
        "wake_above": _levels(record["wake_above"]),
        "assumed": " | ".join(record["assumed"]),
        "would_help": " | ".join(
            f"{each['instruction']}: {each['saving']:.3g}" for each in record["would_help"]
        ),
    }


def run_template(options: Namespace) -> int:
    """Write the sheet, but never over one that may have been filled in."""
    path = options.file
    if path.suffix.lower() not in (".xlsx", ".csv"):
        raise InputError(f"the template is {path}; its name must end in .xlsx or .csv")
    if path.exists():
        raise InputError(f"{path} exists already; choose another name")
    write_template(path)
    print(f"Fill in {path}, and then run: ecnlp advise {path}")
    return 0
