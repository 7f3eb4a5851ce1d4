"""`ecnlp solve` and `ecnlp solvers`."""

import re
import sys
from argparse import Namespace
from collections.abc import Callable, Mapping
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from ecnlp.cli import source, terminal
from ecnlp.comparison.of_lines.line_problem import LineProblem
from ecnlp.comparison.race import warm_up
from ecnlp.comparison.settings import RaceSettings
from ecnlp.errors import InputError, quoted, warn
from ecnlp.ipopt import builds
from ecnlp.output import progress, writer
from ecnlp.output.display import flag, rounded
from ecnlp.plant.advice.terms import terms_for
from ecnlp.plant.results.frames import frame_of, plant_frame
from ecnlp.plant.results.solve_table import Results
from ecnlp.plant.tables.table import Table
from ecnlp.simulation.result import ESTIMATES
from ecnlp.solvers.registry import SOLVERS
from ecnlp.solvers.sensitivity.table import sensitivities
from ecnlp.teaching.explain import blocks_of

Row = Mapping[str, Any]  # of the results, with text and numbers

# The columns that the terminal has room for.
_SHOWN = "e[12]$|mean_power|marginal_power"
_SHOWN_OF_PLANT = r"mttr|mean_power|throughput( |$)|part_energy"
_SHOWN_IF_GIVEN = "gap|simulated_production_rate_|wake_"
_NO_ADVICE = (
    "This is the optimum for a demand that is met only in the long run. For what a crew should do "
    "in each shift, and what that saves, use ecnlp advise."
)


def run_solve(options: Namespace) -> int:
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
        writer.check_target(options.out, writer.SUFFIXES, options.file)
    table = source.lines(options)
    if options.out and options.out.suffix.lower() == ".xlsx" and table.size > writer.SHEET_ROWS:
        raise InputError(f"a sheet holds {writer.SHEET_ROWS:,} rows, not {table.size:,}; use .csv")
    if options.period:
        settings = settings._replace(period=terms_for(table, options.period, None).period)
    if table.listed is None and not (options.file and options.solver in ("auto", "newton")):
        warm_up(None, RaceSettings(LineProblem(), {options.solver: options.solver}))

    results = Results(table, settings, options.certify, options.simulate, bool(options.file))
    is_interrupted = False
    try:
        results.solve(lambda lines: progress.progress(lines, len(lines), "solving"))
    except KeyboardInterrupt:
        if not results.is_done.any():
            raise
        is_interrupted = True
        results.give_up_the_rest()
        progress.tell(f"interrupted; {results.is_done.sum():,} of {len(table):,} lines are solved")

    frame = frame_of(results)

    def in_form(form: str) -> pd.DataFrame:
        return plant_frame(table, frame, label_power=form != "json") if table.is_plant else frame

    def save(path: Path) -> None:
        writer.write_file(in_form(path.suffix.lower().removeprefix(".")), path)

    def show(most: int) -> None:
        rows = in_form(options.format)
        if options.format != "table":
            writer.write(rows, options.format, sys.stdout)
        elif options.file:
            _show_rows(rows.head(most), table.is_plant)
            print(", ".join(f"{count:,} {end}" for end, count in results.statuses().items()) + ".")
            terminal.say_if_cut(most, len(rows), options)
        else:
            _show_one_case(rows.to_dict("records")[0])

    if options.sensitivities and not is_interrupted:
        _deliver_sensitivities(table, options, show)
    else:
        terminal.deliver(options, save, show)
    if is_interrupted:
        return terminal.INTERRUPTED
    return 0 if (frame["status"] == "optimal").all() else 1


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
    if "gap" in row:
        found.append(("certified", f"no less than {row['lower_bound']:.8g}; gap {row['gap']:.1e}"))
    for name in (f"simulated_{each}" for each in ESTIMATES if f"simulated_{each}" in row):
        interval = f"99% interval {row[name + '_low']:.5g} to {row[name + '_high']:.5g}"
        found.append((name.replace("_", " "), f"{row[name]:.5g} ({interval})"))
    terminal.table(found, left=(0, 1), indent="  ")


def _show_rows(rows: pd.DataFrame, is_plant: bool) -> None:
    words = [name for name in ("name", "machine", "status") if name in rows]
    keys = [name for name in rows if re.match(_SHOWN_OF_PLANT if is_plant else _SHOWN, name)]
    keys += [name for name in rows if re.match(_SHOWN_IF_GIVEN, name) and rows[name].notna().any()]
    if (rows["running_share"] < 1).any():
        keys.append("running_share")
    header = [*words, *(key.replace("_production_rate", "") for key in keys)]
    cells = [
        [*(row[word] for word in words), *(rounded(row[key], 6) for key in keys)]
        for row in rows.to_dict("records")
    ]
    terminal.table([header, *cells], left=range(len(words)))
    print()
    unsolved = rows[rows["status"] != "optimal"].drop_duplicates(["name", "message"])
    for name, message in zip(unsolved["name"], unsolved["message"], strict=True):
        terminal.paragraph(f"{name}: {message}")
    if is_plant:
        terminal.paragraph(_NO_ADVICE)


def _deliver_sensitivities(
    table: Table, options: Namespace, show_results: Callable[[int], None]
) -> None:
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
        if options.format != "table":
            return writer.write(
                rows if options.format == "json" else flat, options.format, sys.stdout
            )
        show_results(most)
        for case, frame in found[:most]:
            of_line = f" of line {terminal.plain(case.name)}" if options.file else ""
            print(f"\nSensitivities{of_line}")
            terminal.show(blocks_of(case.line, frame))

    is_json = options.out and options.out.suffix.lower() == ".json"
    terminal.deliver(
        options, lambda path: writer.write_file(rows if is_json else flat, path), show_all
    )


def run_solvers(_: Namespace) -> int:
    """List the solvers."""
    rows = [("solver", "available", "method")]
    for name, solver in SOLVERS.items():
        reason = solver.unavailable()
        rows.append((name, "no", reason) if reason else (name, "yes", solver.summary))
    terminal.table(
        [*rows, ("pyomo:NAME", "if installed", "any Pyomo solver on (P1')")], left=range(3)
    )
    if build := builds.build_name():
        print(f"\nThis is {build}.")
    if build and not builds.cyipopt_version():
        state = "is installed, but does not load" if find_spec("cyipopt") else "is not installed"
        print(f"cyipopt {state}. Everything works without it.")
    return 0
