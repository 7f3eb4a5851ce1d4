"""A line's sensitivities in the terminal or a file."""

import sys
from argparse import Namespace
from collections.abc import Callable

from ecnlp.cli import delivery, terminal
from ecnlp.errors import InputError, quoted, warn
from ecnlp.output import progress, writer
from ecnlp.plant.tables.table import Table
from ecnlp.solvers.sensitivity.table import sensitivities
from ecnlp.teaching.explain.sensitivities import blocks_of


def deliver(table: Table, options: Namespace, show_results: Callable[[int], None]) -> None:
    """Hand over the derivatives of each line that has some. The terminal gets its results first."""
    found = []
    for case in progress.progress(table.cases(), len(table), "taking derivatives"):
        try:
            found.append((case, sensitivities(case.line, case.production_rate, options.solver)))
        except InputError as error:
            warn(f"line {quoted(case.name)} has no derivatives: {error}")
    rows = [{"name": case.name, **row} for case, frame in found for row in frame.to_dict("records")]
    flat = [row | {"efficiencies": " ".join(map(repr, row["efficiencies"]))} for row in rows]

    def show_all(most: int) -> None:
        if options.format == "json":
            return writer.write_json(rows, sys.stdout)
        if options.format == "csv":
            return writer.write_csv(flat, sys.stdout)
        show_results(most)
        for case, frame in found[:most]:
            of_line = f" of line {terminal.plain(case.name)}" if options.file else ""
            print(f"\nSensitivities{of_line}")
            terminal.show(blocks_of(case.line, frame))

    is_json = options.out and options.out.suffix.lower() == ".json"
    delivery.deliver(
        options, lambda path: writer.write_file(rows if is_json else flat, path), show_all
    )
