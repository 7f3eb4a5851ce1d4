"""`ecnlp solve`."""

import sys
from argparse import Namespace
from collections.abc import Iterator, Mapping
from itertools import chain, islice, product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ecnlp.cli import delivery, sensitivities, source, terminal
from ecnlp.comparison.of_lines.problem import LineProblem
from ecnlp.comparison.settings import RaceSettings
from ecnlp.comparison.timing import warm_up
from ecnlp.errors import InputError
from ecnlp.output import progress, writer
from ecnlp.output.display import flag
from ecnlp.output.document import Block, Heading, Paragraph, of_warnings
from ecnlp.output.sheet import add_sheet
from ecnlp.plant.advice import as_read, page, solve_document, solve_sheet
from ecnlp.plant.advice.terms import terms_for
from ecnlp.plant.results.frames import frame_of
from ecnlp.plant.results.plant_terms import plant_frame
from ecnlp.plant.results.solve_table import Results
from ecnlp.plant.results.solved import solved_from, whole_lines
from ecnlp.plant.results.today import Today
from ecnlp.plant.results.values import PlantValues, values_of
from ecnlp.plant.tables.table import Table

if TYPE_CHECKING:
    from xlsxwriter import Workbook

Row = Mapping[str, Any]  # of the results, with text and numbers


def run(options: Namespace) -> int:
    """Solve the lines, and hand over all that were solved, whatever happens on the way."""
    settings = source.solving_options(options)._replace(
        may_stop=options.may_stop, may_sleep=options.may_sleep
    )
    for check, leave in product(("certify", "sensitivities"), ("may_stop", "may_sleep")):
        if getattr(options, check) and getattr(options, leave):
            raise InputError(
                f"--{check} covers a line that never stops; it cannot go with {flag(leave)}"
            )
    if options.period and not options.may_stop:
        raise InputError("--period charges the restart of a line that stops; it needs --may-stop")
    if options.out:
        suffixes = writer.SUFFIXES if options.sensitivities else delivery.SUFFIXES
        writer.check_target(options.out, suffixes, options.file)
    table = source.lines(options)
    _check_form(options.out, table)
    if options.period:
        settings = settings._replace(period=terms_for(table, options.period, None).period)
    if table.listed is None and not (options.file and options.solver in ("auto", "newton")):
        warm_up(None, RaceSettings(LineProblem(), {options.solver: options.solver}))

    results = Results(table, settings, options.certify, options.simulate, bool(options.file))
    today = Today(table, settings.seed)
    is_interrupted = False
    try:
        results.solve(
            progress=lambda lines: progress.progress(lines, len(lines), "solving"),
            after_each=today.of if table.is_plant else None,
        )
    except KeyboardInterrupt:
        if not results.is_done.any():
            raise
        is_interrupted = True
        results.give_up_the_rest()
        progress.tell(f"interrupted; {results.is_done.sum():,} of {len(table):,} lines are solved")

    whole = whole_lines(results)
    frame = frame_of(results, whole)
    values = None
    if table.is_plant:
        values = values_of(table, solved_from(results, whole), today, not is_interrupted)
    output = _Output(results, frame, values, options)
    if options.sensitivities and not is_interrupted:
        sensitivities.deliver(table, options, output.show)
    else:
        delivery.deliver(options, output.save, output.show)
    if is_interrupted:
        return delivery.INTERRUPTED
    return 0 if (frame["status"] == "optimal").all() else 1


def _check_form(out: Path | None, table: Table) -> None:
    suffix = out and out.suffix.lower()
    if suffix == ".xlsx" and table.size > writer.SHEET_ROWS:
        raise InputError(f"a sheet holds {writer.SHEET_ROWS:,} rows, not {table.size:,}; use .csv")
    if suffix == ".html" and not table.is_plant:
        raise InputError("a page of advice needs a file in a plant's columns; use .csv or .xlsx")


class _Output:
    """The results in each form that they can take."""

    def __init__(
        self, results: Results, frame: pd.DataFrame, values: PlantValues | None, options: Namespace
    ) -> None:
        self._table = results.table
        self._reached = results.is_done
        self._statuses = results.statuses()
        self._values = values
        self._options = options
        self._for_programs = plant_frame(values, frame) if values else frame
        self._for_people = plant_frame(values, frame, label_power=True) if values else frame

    def save(self, path: Path) -> None:
        suffix = path.suffix.lower()
        if suffix == ".html":
            counts = self._statuses.get("optimal", 0), len(self._table)
            title = "Repair times for the least energy"
            delivery.write_page(
                path, title, solve_document.MEANING, counts, self._lines(), self._options
            )
        else:
            rows = self._for_programs if suffix == ".json" else self._for_people
            writer.write_file(rows, path, self._add_sheets)

    def show(self, most: int) -> None:
        if self._options.format == "json":
            return writer.write_json(self._for_programs, sys.stdout)
        if self._options.format == "csv":
            return writer.write_csv(self._for_people, sys.stdout)
        if not self._options.file:
            return _show_one_case(self._for_people.to_dict("records")[0])
        if self._values:
            terminal.show(chain.from_iterable(islice(self._lines(), most)))
            terminal.show(of_warnings(self._options.warnings))
        else:
            _show_papers_rows(self._for_people.head(most).to_dict("records"))
        print(", ".join(f"{count:,} {status}" for status, count in self._statuses.items()) + ".")
        delivery.say_if_cut(most, sum(self._statuses.values()), self._options)

    def _lines(self) -> Iterator[list[Block]]:
        assert self._values
        for line in self._values.solved_lines(self._reached):
            yield solve_document.blocks_of(self._table, line, self._options.seed)

    def _add_sheets(self, book: "Workbook") -> None:
        if not self._values:
            return
        lines = self._values.solved_lines(self._reached)
        has_simulated = not pd.isna(self._values.lines.throughput_low).all()
        add_sheet(book, "advice", solve_sheet.blocks_of(lines, self._table.units, has_simulated))
        blocks = of_warnings(self._options.warnings)
        shown = min(
            len(self._table),
            page.MAX_DRAWN if len(self._table) > page.MAX_LINES else page.MAX_LINES,
        )
        for i in range(shown):
            blocks += [
                Heading(self._table.case(i).name, 1),
                *as_read.line_as_read(self._table, i)[1:],
            ]
            blocks += [
                Paragraph(f"Mind that {c}.", "warning") for c in as_read.cautions(self._table, i)
            ]
        if shown < len(self._table):
            blocks.append(Paragraph(f"These are the first {shown:,} lines.", "note"))
        add_sheet(book, "as read", blocks)


def _show_one_case(row: Row) -> None:
    ending = f"{row['status']}, by {row['solver']}"
    print(f"{ending}: {row['message']}" if row["message"] else ending)
    if row["status"] != "optimal":
        return
    found = [
        ("efficiencies", f"{row['e1']:.8g}, {row['e2']:.8g}"),
        ("repair rates", f"{row['repair_rate1']:.6g}, {row['repair_rate2']:.6g}"),
        ("mean power", f"{row['mean_power']:.8g}"),
        ("production rate", f"{row['production_rate']:.8g} parts per cycle"),
        ("marginal power", f"{row['marginal_power']:.6g} per unit of rate"),
        ("energy per part", f"{row['energy_per_part']:.6g}"),
        ("blocked, starved", f"{row['blockage']:.2%}, {row['starvation']:.2%} of the time"),
        ("iterations", f"{row['iterations']} in {row['seconds'] * 1e3:.3g} ms"),
    ]
    if row["running_share"] < 1:
        found.append(("runs for", f"{row['running_share']:.2%} of the time"))
    terminal.table(found + solve_document.checks(row, 1.0, ""), left=(0, 1), indent="  ")


def _show_papers_rows(rows: list[Row]) -> None:
    keys = ["e1", "e2", "mean_power", "marginal_power", "gap"]
    keys += ["simulated_production_rate_low", "simulated_production_rate_high"]
    keys = [key for key in keys if key in rows[0]]
    if any(row["running_share"] < 1 for row in rows):
        keys.append("running_share")
    keys += [key for key in ("wake_below1", "wake_above2") if key in rows[0]]
    header = ["name", "status", *(key.replace("_production_rate", "") for key in keys)]
    cells = [
        [row["name"], row["status"], *(f"{row[key]:.6g}".replace("nan", "-") for key in keys)]
        for row in rows
    ]
    terminal.table([header, *cells], left=(0, 1))
    print()
    for row in rows:
        if row["status"] != "optimal":
            print(terminal.plain(f"{row['name']}: {row['message']}"))
