"""The commands and their flags."""

import argparse
import re
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn

from ecnlp.comparison.of_lines.suites import DEFAULT_CASES, SUITES
from ecnlp.comparison.settings import REPEATS, TIMEOUT
from ecnlp.errors import InputError
from ecnlp.lines.case import FLAGS
from ecnlp.lines.line import FAILURES
from ecnlp.output.display import flag
from ecnlp.plant.tables.schema import PAPER
from ecnlp.solvers.registry import SOLVERS

_SOLVER_NAMES = f"{', '.join(SOLVERS)} or pyomo:NAME"
_CASE_HELP = {"tau": "the cycle time; 1 by default", "n": "the capacity of the buffer"}
_EXAMPLE = "--p1 0.5 --p2 1 --n 1 --pr 0.5 --lambda1 0.5 --lambda2 0.5"


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str, epilog: str, **_: object) -> None:
        super().__init__(prog, description=description, epilog=epilog, allow_abbrev=False)
        # So that -1e-3 and -inf count as values, which the error can then name.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def parser() -> argparse.ArgumentParser:
    """Make the parser of all commands."""
    top = _Parser(
        prog="ecnlp",
        description="Least-energy repair rates for a production line.",
        epilog="Exit status: 0 success, 1 a disagreement or an unsolved case, 2 bad input.",
    )
    top.add_argument("--version", action="version", version=f"ecnlp {version('ecnlp')}")
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str, example: str) -> argparse.ArgumentParser:
        epilog = f"Example: ecnlp {name} {example}"
        return commands.add_parser(name, help=summary, description=summary, epilog=epilog)

    _add_compare(command("compare", "check that solvers agree, and time them", "--suite factory"))
    _add_solve(command("solve", "find the optimum of one case, or of a file of lines", _EXAMPLE))
    _add_advise(command("advise", "set a plant's practice against the best plans", "line.xlsx"))
    _add_explain(command("explain", "walk through the solution of one line", _EXAMPLE))
    template = command("template", "write a sheet for a plant to fill in", "line.xlsx")
    template.add_argument("file", type=Path, metavar="FILE", help="a new .xlsx or .csv file")
    examples = command("examples", "copy out the models, sample sheets and lessons", "course")
    examples.add_argument(
        "folder", type=Path, metavar="FOLDER", help="no file in it is overwritten"
    )
    text = "give the lessons without their answers and outputs"
    examples.add_argument("--student", action="store_true", help=text)
    key = command("key", "print the problem set's answers, for the lecturer", "4711 4712")
    key.add_argument("seeds", nargs="+", metavar="SEED", help="as a student gave it")
    text = "csv has a row for each seed, and a column for each answer"
    key.add_argument("--format", choices=("table", "csv"), default="table", help=text)
    command("solvers", "list the solvers, and whether they can run here", "")
    return top


def _add_compare(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--suite", choices=SUITES, help="a standard set of cases (default: table1)")
    add("--cases", type=int, metavar="N", help=f"how many of a suite (default: {DEFAULT_CASES})")
    add("--seed", type=int, metavar="S", help="of a random suite (default: 0)")
    usual = "bisection and both Ipopts; on a random suite, all that fit"
    text = f"of {_SOLVER_NAMES}, or your own as FILE.py:FUNCTION or MODULE:FUNCTION"
    add("--solvers", metavar="A,B", help=f"{text} (default: {usual})")
    text = "your own Pyomo NLP in place of a line's problem; it gets each column of the file"
    add("--model", metavar="FILE.py:FUNCTION", help=text)
    text = "the referee's local solves of a model (default: 200)"
    add("--starts", type=int, metavar="N", help=text)
    text = "the nodes of each search for a proof; 0 asks for none (default: by the model's size)"
    add("--proof-nodes", type=int, metavar="N", help=text)
    add("--case", type=int, metavar="N", help="only this case; FILE may be a stored run's folder")
    text = "also run each solver at a range of its own tolerance, for a diagram in the report"
    add("--work-precision", action="store_true", help=text)
    add("--out", type=Path, metavar="DIR", help="store the rows and an HTML report there")
    add("--resume", action="store_true", help="finish the campaign in --out")
    add("--jobs", type=int, metavar="N", help="worker processes (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    text = f"a time is the median of this many solves (default: {REPEATS})"
    add("--repeats", type=int, default=REPEATS, metavar="N", help=text)
    text = f"seconds that a worker may take over one case (default: {TIMEOUT:g})"
    add("--timeout", type=float, default=TIMEOUT, metavar="X", help=text)
    text = "absolute (default: 1e-6, or 1e-4 with approximated lines)"
    add("--efficiency-tolerance", type=float, metavar="X", help=text)
    text = "relative, in cost and rate (default: 1e-8, or 1e-6 with approximated lines)"
    add("--cost-tolerance", type=float, metavar="X", help=text)
    _add_format(command, "latex")
    _add_sources(command)


def _add_solve(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    text = "let the line run faster, and be switched off once the demand is made"
    add("--may-stop", action="store_true", help=text)
    text = "let machines with a start-up time sleep while they wait"
    add("--may-sleep", action="store_true", help=text)
    text = 'with --may-stop, charge a restart this often, as in "8 h"; start-up times need it'
    add("--period", metavar="TIME", help=text)
    add("--certify", action="store_true", help="prove a lower bound on the global optimum")
    text = (
        "give the derivatives of the least power in each parameter; a file or format then holds "
        "those"
    )
    add("--sensitivities", action="store_true", help=text)
    add("--simulate", action="store_true", help="simulate the line at its optimum")
    _add_solving(command, ".csv, .json or .xlsx")


def _add_advise(command: argparse.ArgumentParser) -> None:
    text = 'how often the demand falls due, as in "12 h" or day (default: a shift of 8 h)'
    command.add_argument("--period", metavar="TIME", help=text)
    text = "that of a kWh, to show each saving in money"
    command.add_argument("--price", type=float, metavar="X", help=text)
    text = (
        "the least share of periods that must make their demand; 0 asks for it only in the long "
        "run (default: 0.95, or 0.02 below today's share if that is lower)"
    )
    command.add_argument("--service", type=float, metavar="SHARE", help=text)
    _add_solving(command, ".html, .xlsx, .csv or .json")


def _add_solving(command: argparse.ArgumentParser, forms: str) -> None:
    add = command.add_argument
    text = f"{_SOLVER_NAMES} (default: auto, newton on an exact line and else ipopt-p1)"
    add("--solver", default="auto", metavar="NAME", help=text)
    add("--out", type=Path, metavar="FILE", help=f"write the results as {forms}")
    _add_simulating(command)
    _add_format(command)
    _add_sources(command)


def _add_explain(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--epsilon", type=float, metavar="X", help="the bisection's stop (default: 1e-10 P1/P2)")
    add("--out", type=Path, metavar="FIGURE", help="save a figure as .png, .svg or .pdf")
    add("--line", metavar="NAME", help="which of the file's lines, if it has several")
    _add_simulating(command)
    _add_sources(command)


def _add_simulating(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--seed", type=int, default=0, metavar="S", help="of the simulations (default: 0)")
    text = "of a confirming run, as a share of the rate (default: 0.0008, within a budget)"
    add("--precision", type=float, metavar="X", help=text)


def _add_format(command: argparse.ArgumentParser, *more: str) -> None:
    forms = "table", "csv", "json", *more
    command.add_argument("--format", choices=forms, default="table", help="of the standard output")


def _add_sources(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("lines, from a file").add_argument
    add("file", nargs="?", type=Path, metavar="FILE", help="CSV, TSV or xlsx")
    text = 'what a heading means, as in "Taktzeit=cycle_time"; it may be repeated'
    add("--column", action="append", metavar="HEADING=NAME", help=text)
    add("--demand", metavar="RATE", help='that of every line, as in "65 parts/h"')
    add("--hours", type=float, metavar="N", help="running hours in the demand's period")
    add("--buffers", choices=("before", "after"), help="on which side a row's buffer stands")
    add("--failures", choices=FAILURES, help="whether machines age with time or only as they work")
    add("--sheet", help="its name or number, if several hold lines")
    add("--decimal", metavar="MARK", help=". or , if the file does not settle it")
    add("--encoding", metavar="NAME", help="a code page, such as cp1250")
    add = command.add_argument_group("one case, from flags").add_argument
    for name in FLAGS:
        add(flag(name), metavar="X", help=_help_for(name))
        if "_" in name:  # as the column is spelled
            add(f"--{name}", help=argparse.SUPPRESS)


def _help_for(name: str) -> str:
    text = PAPER.columns[name].help.rstrip(".").replace("if empty", "by default")
    text = _CASE_HELP.get(name, text[0].lower() + text[1:])
    machine = "".join(filter(str.isdigit, name))
    return f"machine {machine}: {text}" if machine else text
