"""`ecnlp solve`."""

import math
import sys
from argparse import Namespace
from functools import partial
from typing import Any

import pandas as pd

from ecnlp.by_machine import is_by_machine, lines_of
from ecnlp.cases import Case, cases_of
from ecnlp.cli import answers, source, terminal
from ecnlp.comparison.timing import warm_up
from ecnlp.errors import InputError, whole
from ecnlp.line import Point, require_exact
from ecnlp.report import advice_page
from ecnlp.report.advice import advice_of
from ecnlp.report.sheet import add_advice
from ecnlp.simulation import FIGURES, simulate
from ecnlp.solution import solution_row
from ecnlp.solvers import solve_case, solver_named
from ecnlp.solvers.batch import solve_rows
from ecnlp.solvers.by_machine import for_each_machine, solve_cases
from ecnlp.solvers.certificate import certify
from ecnlp.tables import plant, writer


def run(options: Namespace) -> int:
    if options.solver != "auto":
        solver_named(options.solver)
    whole("--seed", options.seed, least=0)
    if options.out:
        writer.check_target(options.out, (*writer.SUFFIXES, ".html"), options.file)
    suffix = options.out and options.out.suffix.lower()
    lines = source.from_file(options)
    table = pd.DataFrame([source.from_flags(options)]) if lines is None else lines
    if suffix == ".xlsx" and len(table) > writer.SHEET_ROWS:
        raise InputError(f"a sheet holds {writer.SHEET_ROWS:,} rows, not {len(table):,}; use .csv")
    if suffix == ".html" and "demand" not in table:
        raise InputError("a page of advice needs a file in a plant's columns; use .csv or .xlsx")

    results = _by_machine(table, options) if is_by_machine(table) else _by_line(table, options)
    if "demand" in table:
        with terminal.working("today's figures"):
            results = plant.in_plant_terms(table, results, seed=options.seed)
    for_people = plant.with_power_unit(lines, results)

    if suffix == ".html":
        with writer.replacing(options.out) as draft:
            page = advice_page.page(lines, for_people, options.file.name, options.seed)
            draft.write_text(page, encoding="utf-8", errors="replace")
    elif options.out:
        sheet = (
            partial(add_advice, advice=advice_of(lines, for_people)) if "demand" in table else None
        )
        writer.write_file(results if suffix == ".json" else for_people, options.out, sheet)
    if options.format == "json":
        writer.write_json(results, sys.stdout)
    elif options.format == "csv":
        writer.write_csv(for_people, sys.stdout)
    else:
        answers.show(lines, for_people, saved=bool(options.out))
    return 0 if (results["status"] == "optimal").all() else 1


def _by_line(table: Any, options: Namespace) -> Any:
    solver = options.solver
    if solver in ("auto", "newton") and options.file:
        results = solve_rows(table).assign(build_seconds=0.0, solver_status="")
    else:
        warm_up({solver: solver})
        cases = terminal.progress(cases_of(table), len(table), "solving")
        results = pd.DataFrame(solution_row(case.name, solve_case(case, solver)) for case in cases)
    if not (options.certify or options.simulate):
        return results
    points = zip(cases_of(table), results["e1"], results["e2"], strict=True)
    shown = terminal.progress(points, len(table), "checking")
    checks = [_checks(case, (e1, e2), options) for case, e1, e2 in shown]
    return pd.concat([results, pd.DataFrame(checks)], axis=1)


def _by_machine(table: Any, options: Namespace) -> Any:
    lines = lines_of(table)
    cases = [each.case for each in lines]
    for case in cases * options.certify:
        require_exact(case.line, f"--certify, on line {case.name},", "--simulate")
    rows = solve_cases(
        cases, options.solver, options.seed, lambda few: terminal.progress(few, len(few), "solving")
    )
    if options.certify or options.simulate:
        for case, row in terminal.progress(zip(cases, rows, strict=True), len(rows), "checking"):
            row |= _checks(case, row["point"], options)
    return for_each_machine(lines, rows)


def _checks(case: Case, point: Point, options: Namespace) -> dict[str, float]:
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
