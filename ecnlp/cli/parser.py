"""The commands and their flags."""

import argparse
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from ecnlp.comparison.plan import REPEATS, TIMEOUT
from ecnlp.comparison.suites import DEFAULT_CASES, SUITES
from ecnlp.errors import InputError
from ecnlp.rules import COLUMNS, flag
from ecnlp.solvers import SOLVERS

_CASE_HELP = {
    "p1": "power of machine 1 while it is up",
    "p2": "power of machine 2",
    "n": "capacity of the buffer",
    "pr": "required production rate, in parts per cycle",
    "lambda1": "failure rate of machine 1",
    "lambda2": "failure rate of machine 2",
    "tau": "cycle time (default: 1)",
    "idle_power1": "power of machine 1 while it is blocked (default: p1)",
    "idle_power2": "power of machine 2 while it is starved (default: p2)",
    "e1_min": "lowest efficiency of machine 1",
    "e1_max": "highest efficiency of machine 1",
    "e2_min": "lowest efficiency of machine 2",
    "e2_max": "highest efficiency of machine 2",
    "tau1": "cycle time of machine 1 (default: tau); --pr stays in parts per tau",
    "tau2": "cycle time of machine 2 (default: tau)",
    "down_power1": "power of machine 1 while it is down (default: 0)",
    "down_power2": "power of machine 2 while it is down (default: 0)",
}
_EXAMPLE = "--p1 0.5 --p2 1 --n 1 --pr 0.5 --lambda1 0.5 --lambda2 0.5"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)
        # So that -1e-3 and -inf count as values, which the error can then name.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def parser() -> argparse.ArgumentParser:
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

    names = f"{', '.join(SOLVERS)} or pyomo:NAME"
    compare = command("compare", "check that solvers agree, and time them", "--suite factory")
    add = compare.add_argument
    add("--suite", choices=SUITES, help="a standard set of cases (default: table1)")
    add("--cases", type=int, metavar="N", help=f"how many of a suite (default: {DEFAULT_CASES})")
    add("--seed", type=int, metavar="S", help="of a random suite (default: 0)")
    add(
        "--solvers",
        metavar="A,B",
        help=f"of {names} (default: bisection and both Ipopts; on a random suite, all that fit)",
    )
    add("--out", type=Path, metavar="DIR", help="store the rows and an HTML report there")
    add("--resume", action="store_true", help="finish the campaign in --out")
    add("--jobs", type=int, metavar="N", help="worker processes (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    for option, kind, default, meaning in (
        ("--repeats", int, REPEATS, "a time is the median of this many solves"),
        ("--timeout", float, TIMEOUT, "seconds that a worker may take over one case"),
    ):
        text = f"{meaning} (default: {default:g})"
        add(option, type=kind, default=default, metavar="X", help=text)
    for option, text in (
        ("--efficiency-tolerance", "absolute (default: 1e-6, or 1e-4 with approximated lines)"),
        ("--cost-tolerance", "relative (default: 1e-8, or 1e-6 with approximated lines)"),
    ):
        add(option, type=float, metavar="X", help=text)

    solve = command("solve", "find the optimum of one case, or of a file of lines", _EXAMPLE)
    add = solve.add_argument
    text = f"{names} (default: auto, newton on an exact line and else ipopt-p1)"
    add("--solver", default="auto", metavar="NAME", help=text)
    add("--certify", action="store_true", help="prove a lower bound on the global optimum")
    add("--simulate", action="store_true", help="simulate the line at its optimum")
    add("--out", type=Path, metavar="FILE", help="write the results as .csv, .json, .xlsx or .html")

    explain = command(
        "explain", "walk through the solution of one case, or of a file's line", _EXAMPLE
    )
    add = explain.add_argument
    add("--epsilon", type=float, metavar="X", help="the bisection's stop (default: 1e-10 P1/P2)")
    add("--out", type=Path, metavar="FIGURE", help="save a figure as .png, .svg or .pdf")
    add("--line", metavar="NAME", help="which of the file's lines, if it has several")
    for each in (solve, explain):
        text = "of the simulations (default: 0)"
        each.add_argument("--seed", type=int, default=0, metavar="S", help=text)

    command("solvers", "list the solvers, and whether they can run here", "")
    for each in (compare, solve):
        each.add_argument(
            "--format",
            choices=("table", "csv", "json"),
            default="table",
            help="of the standard output",
        )
    for each in (compare, solve, explain):
        add = each.add_argument_group("lines, from a file").add_argument
        add("file", nargs="?", type=Path, metavar="FILE", help="CSV, TSV or xlsx")
        add("--sheet", help="its name or number, if several hold lines")
        add("--decimal", metavar="MARK", help=". or , if the file does not settle it")
        add("--encoding", metavar="NAME", help="a code page, such as cp1250")
        add("--hours", type=float, metavar="N", help="running hours in the demand's period")
        add = each.add_argument_group("one case, from flags").add_argument
        for name in COLUMNS:
            add(flag(name), metavar="X", help=_CASE_HELP[name])
            if "_" in name:  # as the column is spelled
                add(f"--{name}", help=argparse.SUPPRESS)
    return top
