"""A line's sensitivities in the terminal or a file, for `solve` and `explain`."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING

from ecnlp.cli import delivery, terminal
from ecnlp.errors import InputError, quoted
from ecnlp.lines.line import Line
from ecnlp.output import writer
from ecnlp.plant.advice.as_read import names_of
from ecnlp.plant.tables.table import Table
from ecnlp.solvers.sensitivity.table import sensitivities

if TYPE_CHECKING:
    import pandas as pd

_INDENT = "  "
_MEANING = (
    "Each slope is that of the least power, with the other figures and the bounds on efficiency "
    "held. An elasticity of 0.5 says that 1% more of the figure costs 0.5% more power. A bound "
    "that does not bind is left out."
)
_ESTIMATED = " They are estimates, from the approximation alone."


def show(line: Line, rate: float) -> None:
    """Print a line's slopes, or why it has none."""
    try:
        _print(line, sensitivities(line, rate))
    except InputError as error:
        terminal.paragraph(f"No slopes can be given: {error}.", _INDENT)


def deliver(table: Table, options: Namespace, show_results: Callable[[int], None]) -> None:
    """Hand over the slopes of each line that has some. The terminal gets its results first."""
    found = []
    for case in terminal.progress(table.cases(), len(table), "taking slopes"):
        try:
            found.append((case, sensitivities(case.line, case.production_rate, options.solver)))
        except InputError as error:
            warnings.warn(f"line {quoted(case.name)} has no slopes: {error}", stacklevel=2)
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
            _print(case.line, frame)

    is_json = options.out and options.out.suffix.lower() == ".json"
    delivery.deliver(
        options, lambda path: writer.write_file(rows if is_json else flat, path), show_all
    )


def _print(line: Line, frame: "pd.DataFrame") -> None:
    names = ["", *names_of(line)]
    rows = [["parameter", "machine", "value", "slope", "elasticity"]]
    for row in frame.fillna({"machine": 0}).itertuples():
        if abs(row.elasticity) > 1e-12 or not row.parameter.endswith("efficiency"):
            figures = f"{row.value:.6g}", f"{row.mean_power:.6g}", f"{row.elasticity:.4f}"
            rows.append([row.parameter, names[row.machine], *figures])
    terminal.table(rows, left=(0, 1), indent=_INDENT)
    print()
    terminal.paragraph(_MEANING + _ESTIMATED * bool(frame["is_estimate"].any()), _INDENT)
