"""The lines that a command line names."""

import json
import math
from argparse import Namespace
from contextlib import closing, suppress
from itertools import islice

import numpy as np

from ecnlp.comparison.data import decoded
from ecnlp.comparison.of_lines import suites
from ecnlp.comparison.of_lines.line_problem import LineProblem
from ecnlp.comparison.of_lines.suites import first_approximated, of_cases, suite
from ecnlp.comparison.of_models.cases import ModelCase
from ecnlp.comparison.of_models.model_problem import of_model
from ecnlp.comparison.own_code import Imported, keywords_of, why_not_importable
from ecnlp.comparison.protocol import CaseSet, identity_of
from ecnlp.comparison.store import stored_cases
from ecnlp.comparison.worker import Lost, Worker
from ecnlp.errors import InputError, fraction, whole
from ecnlp.lines.case import FLAGS, STORED, STORED_IF_WIDE, Case
from ecnlp.lines.line import Line
from ecnlp.lines.machine import Machine
from ecnlp.output.display import flag
from ecnlp.planning.options import Options
from ecnlp.plant.tables import by_line
from ecnlp.plant.tables.reading.reader import Settings, read_cases, read_table
from ecnlp.plant.tables.schema import PAPER
from ecnlp.plant.tables.table import Table, table_of
from ecnlp.solvers.registry import solver_named

_OF_A_SUITE = ("suite", "cases", "seed")  # flags


def lines(options: Namespace) -> Table:
    """Return the file's lines, or else the one case that the flags describe."""
    table = from_file(options)
    return from_flags(options) if table is None else table


def from_file(options: Namespace) -> Table | None:
    """Return the file's lines, or None if there is no file."""
    flags = {name: "column" if name == "columns" else name for name in Settings._fields}
    settings = Settings(**{name: getattr(options, each) for name, each in flags.items()})
    if options.file is None:
        for name, value in settings._asdict().items():
            if value is not None:
                raise InputError(f"{flag(flags[name])} needs a file")
        return None
    if _flags(options):
        raise InputError(f"both the file {options.file} and a case's flags are given; choose one")
    return read_table(options.file, settings)


def from_flags(options: Namespace) -> Table:
    """Return the one case that the flags describe."""
    texts = _flags(options)
    if missing := PAPER.missing(texts):
        instead = "" if texts else ", or give a file"
        raise InputError(f"the case needs {', '.join(map(flag, missing))}{instead}")
    cells = {name: text if PAPER.is_text(name) else _number(text) for name, text in texts.items()}
    return table_of(cells, lambda _, name: f"{flag(name)} is {texts.get(name, 'missing')}")


def _flags(options: Namespace) -> dict[str, str]:
    return {name: text for name in FLAGS if (text := getattr(options, name)) is not None}


def _number(text: str) -> float:
    """Read a number. What is none becomes one that every rule refuses, as NaN means "not given"."""
    try:
        return -math.inf if math.isnan(float(text)) else float(text)
    except ValueError:
        return -math.inf


def solving_options(options: Namespace) -> Options:
    """Check the flags that say how to solve."""
    solver = getattr(options, "solver", "auto")
    if solver != "auto":
        solver_named(solver)
    if options.precision is not None:
        fraction("--precision", options.precision)
    return Options(solver, seed=whole("--seed", options.seed, least=0), precision=options.precision)


def case_set(options: Namespace, table: Table | None) -> CaseSet:
    """Return the cases of `ecnlp compare`."""
    if is_a_run(options):
        return of_cases(_stored(options, Case))
    if table is None and not _flags(options):
        return suites.of_suite(suite(options.suite or "table1", options.cases, options.seed or 0))
    if given := [name for name in _OF_A_SUITE if getattr(options, name) is not None]:
        raise InputError(f"--{given[0]} is for a suite, but a file or a case is given too")
    return of_table(from_flags(options) if table is None else table)


def of_own_model(options: Namespace) -> CaseSet:
    """Return the cases of `ecnlp compare --model`. With no file there is one, with no data."""
    of_a_file = "column", "demand", "hours", "buffers", "failures"
    for name in (*FLAGS, *_OF_A_SUITE, *of_a_file):
        if getattr(options, name) is not None:
            raise InputError(f"{flag(name)} is for lines; with --model, give the cases in a file")
    rows: list[dict] = [{}]
    if is_a_run(options):
        rows = [{"name": case.name, **case.data} for case in _stored(options, ModelCase)]
    elif options.file:
        keywords: list[str] = []
        with closing(Worker()) as worker, suppress(Lost):  # a fault is named when it is checked
            model = Imported(options.model)
            if not worker.ask(options.timeout, why_not_importable, model):
                keywords = worker.ask(options.timeout, keywords_of, model)
        settings = Settings(options.sheet, options.decimal, options.encoding)
        rows = read_cases(options.file, settings, keywords)
    return of_model(rows, options.model)


def is_a_run(options: Namespace) -> bool:
    """Tell whether the cases are those of a stored run."""
    return bool(options.file and options.file.is_dir())


def _stored(options: Namespace, kind: type) -> list:
    classes = {each.__name__: each for each in (Case, Line, Machine, ModelCase)}
    try:
        cases = [decoded(each, classes) for each in stored_cases(options.file)]
    except (KeyError, TypeError) as error:
        raise InputError(f"the cases in {options.file} are damaged: {error!r}") from None
    if not all(isinstance(case, kind) for case in cases):
        raise InputError(f"give --model if, and only if, {options.file} holds the cases of a model")
    return cases


def only(number: int, cases: CaseSet) -> CaseSet:
    """Return one case of a set, by its number from 1."""
    if not 1 <= number <= cases.size:
        raise InputError(f"--case is {number}; it must be from 1 to {cases.size}")
    chosen = list(islice(cases.cases(), number - 1, number))
    identity = identity_of(1, [json.dumps([cases.identity, number]).encode()])
    return CaseSet(chosen.__iter__, cases.identity | identity, cases.problem)


def arguments_of(options: Namespace) -> list[str]:
    """Return the words that name the file or the case again, and say how to read it."""
    names = *FLAGS, "sheet", "decimal", "encoding", "hours", "demand", "buffers", "failures"
    words = [f"{flag(n)}={getattr(options, n)}" for n in names if getattr(options, n) is not None]
    words += [f"--column={each}" for each in options.column or ()]
    return [str(options.file), *words] if options.file else words


def of_table(table: Table) -> CaseSet:
    """Describe the lines of a table."""
    if table.listed is not None:
        return of_cases(list(table.cases()), wide=True)

    others = by_line.other_rows(table.columns, table.texts)
    approximated = first_approximated(map(table.case, others))
    given = [name for name in (*table.columns, *table.texts) if name in PAPER.columns]
    parts = ["\n".join(map(str, table.names())).encode(errors="replace")]
    for name in sorted({*STORED, *given} - {"name"}):
        if name in table.texts:
            parts.append("\n".join(table.texts[name]).encode())
        else:
            values = np.broadcast_to(by_line.filled(table.columns, name), table.size)
            parts.append(values.astype("<f8").tobytes())
    columns: tuple[str, ...] = STORED
    if approximated or set(given) - {*STORED, "name"}:
        columns += (*STORED_IF_WIDE, "efficiencies")
    if "distribution" in given:
        columns += ("distribution",)
    return CaseSet(table.cases, identity_of(len(table), parts), LineProblem(columns, approximated))
