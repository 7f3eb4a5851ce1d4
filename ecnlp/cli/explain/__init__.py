"""`ecnlp explain`: one case, step by step."""

from argparse import Namespace
from itertools import islice
from typing import Any

from ecnlp.by_machine import all_cases
from ecnlp.cases import Case, case_of
from ecnlp.cli import source
from ecnlp.cli.explain import approximated, exact
from ecnlp.errors import InputError, quoted, whole
from ecnlp.line import Kind, kind_of, require_exact
from ecnlp.tables import writer


def run(options: Namespace) -> int:
    seed = whole("--seed", options.seed, least=0)
    if options.out:
        writer.check_target(options.out, (".png", ".svg", ".pdf"))
    lines = source.from_file(options)
    if lines is None and options.line is not None:
        raise InputError("--line needs a file")
    case = (
        case_of("", source.from_flags(options)) if lines is None else _chosen(lines, options.line)
    )
    if options.epsilon is not None:
        require_exact(case.line, "--epsilon", "explain without it")
    if kind_of(case.line) is Kind.APPROXIMATED:
        return approximated.explain(case, lines, seed, options.out)
    return exact.explain(case, options.epsilon, options.out)


def _chosen(lines: Any, name: str | None) -> Case:
    first = list(islice(all_cases(lines), 6))
    if name is None and len(first) == 1:
        return first[0]
    for case in () if name is None else all_cases(lines):
        if case.name.casefold() == str(name).strip().casefold():
            return case
    names = ", ".join(quoted(case.name) for case in first[:5]) + ", ..." * (len(first) > 5)
    fault = "several lines" if name is None else f"no line {quoted(name)}"
    raise InputError(f"the file has {fault}; choose one with --line: {names}")
