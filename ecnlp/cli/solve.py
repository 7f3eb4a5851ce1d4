"""`ecnlp solve`."""

import math
import sys
from argparse import Namespace
from typing import Any

import pandas as pd

from ecnlp.cases import Case, cases_of
from ecnlp.cli import answers, source, terminal
from ecnlp.comparison.timing import warm_up
from ecnlp.errors import InputError, whole
from ecnlp.simulation import FIGURES, simulate
from ecnlp.solution import solution_row
from ecnlp.solvers import solve_case, solver_named
from ecnlp.solvers.batch import solve_batch
from ecnlp.solvers.certificate import certify
from ecnlp.tables import plant, writer


def run(options: Namespace) -> int:
    options.solver = "newton" if options.solver == "auto" else options.solver
    solver_named(options.solver)
    whole("--seed", options.seed, least=0)
    if options.out:
        writer.check_target(options.out, writer.SUFFIXES, options.file)
    suffix = options.out and options.out.suffix.lower()
    lines = source.from_file(options)
    if suffix == ".xlsx" and lines is not None and len(lines) > writer.SHEET_ROWS:
        raise InputError(f"a sheet holds {writer.SHEET_ROWS:,} rows, not {len(lines):,}; use .csv")

    table = pd.DataFrame([source.from_flags(options)]) if lines is None else lines
    results = _solved(table, options.solver, in_batch=lines is not None)
    if options.certify or options.simulate:
        points = zip(cases_of(table), results["e1"], results["e2"], strict=True)
        checks = [
            _checks(case, (e1, e2), options)
            for case, e1, e2 in terminal.progress(points, len(table), "checking")
        ]
        results = pd.concat([results, pd.DataFrame(checks)], axis=1)
    if "demand" in table:
        results = plant.in_plant_terms(table, results)
    for_people = plant.with_power_unit(lines, results)

    if options.out:
        rows = writer.rows_of_table(results if suffix == ".json" else for_people)
        writer.write_file(rows, options.out)
    if options.format == "json":
        writer.write_json(writer.rows_of_table(results), sys.stdout)
    elif options.format == "csv":
        writer.write_csv(writer.rows_of_table(for_people), sys.stdout)
    else:
        answers.show(for_people, from_file=lines is not None, saved=bool(options.out))
    return 0 if (results["status"] == "optimal").all() else 1


def _solved(table: Any, solver: str, in_batch: bool) -> Any:
    if solver == "newton" and in_batch:
        return solve_batch(table).assign(build_seconds=0.0, solver_status="")
    warm_up({solver: solver})
    cases = terminal.progress(cases_of(table), len(table), "solving")
    return pd.DataFrame(solution_row(case.name, solve_case(case, solver)) for case in cases)


def _checks(case: Case, point: tuple[float, float], options: Namespace) -> dict[str, float]:
    """The columns of --certify and --simulate, which are empty for an unsolved case."""
    solved = not math.isnan(point[0])
    row: dict[str, float] = {}
    if options.certify:
        proof = certify(case.line, case.production_rate, point) if solved else None
        row |= {name: getattr(proof, name, math.nan) for name in ("lower_bound", "gap")}
    if options.simulate:
        trial = simulate(case.line, point, options.seed) if solved else None
        for name in FIGURES:
            row[f"simulated_{name}"] = getattr(trial, name, math.nan)
            ends = trial.intervals[name] if trial else (math.nan, math.nan)
            row[f"simulated_{name}_low"], row[f"simulated_{name}_high"] = ends
    return row
