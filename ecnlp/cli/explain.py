"""`ecnlp explain`: one case, step by step."""

from argparse import Namespace

from ecnlp.cli import source, terminal
from ecnlp.errors import InputError, quoted
from ecnlp.kinds import exact_kind, is_exact
from ecnlp.lines.case import Case
from ecnlp.output import progress, writer
from ecnlp.output.display import Block, Grid, Heading, Paragraph, listed
from ecnlp.plant.tables.table import Table
from ecnlp.teaching.explain import approximated, exact

_INDENT = "   "


def run_explain(options: Namespace) -> int:
    """Explain the case of the flags, or one line of a file."""
    settings = source.solving_options(options)
    if options.out:
        writer.check_target(options.out, (".png", ".svg", ".pdf"))
    if options.file is None and options.line is not None:
        raise InputError("--line needs a file")
    table = source.lines(options)
    case = _chosen(table, options.line)
    if options.epsilon is not None:
        exact_kind(case.line, "--epsilon", "explain without it")
    if is_exact(case.line):
        explanation = exact.explain(case, options.epsilon)
    else:
        with progress.working():
            explanation = approximated.explain(case, table.units, settings)
    _show(explanation.blocks)
    if explanation.figure is None:
        return 1
    if options.out:
        with writer.replacing(options.out) as draft:
            explanation.figure().savefig(draft, dpi=130)
    return 0


def _show(blocks: list[Block]) -> None:
    """Print the steps. A blank line parts one from the next, and a table from its text."""
    for number, block in enumerate(blocks):
        match block:
            case Heading(text):
                print(f"\n{text}" if number else text)
            case Paragraph(text):
                terminal.paragraph(text, _INDENT)
            case Grid(rows, _, left):
                print()
                terminal.table(rows, left, _INDENT)
                print()


def _chosen(table: Table, name: str | None) -> Case:
    names = list(map(str, table.names()))
    if name is None and len(names) == 1:
        return table.case(0)
    for i, each in enumerate(names):
        if name is not None and each.casefold() == name.strip().casefold():
            return table.case(i)
    fault = "several lines" if name is None else f"no line {quoted(name)}"
    choices = listed([quoted(each) for each in names], most=5)
    raise InputError(f"the file has {fault}; choose one with --line: {choices}")
