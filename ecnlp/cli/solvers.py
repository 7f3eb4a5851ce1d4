"""`ecnlp solvers`."""

from argparse import Namespace

from ecnlp.cli import terminal
from ecnlp.ipopt import builds
from ecnlp.solvers import SOLVERS


def run(_: Namespace) -> int:
    rows = [("solver", "available", "method")]
    for name, solver in SOLVERS.items():
        reason = solver.unavailable()
        rows.append((name, "no", reason) if reason else (name, "yes", solver.summary))
    terminal.table([*rows, ("pyomo:NAME", "if installed", "any Pyomo solver on (P1')")], left=3)
    if build := builds.build_name():
        print(f"\nThis is {build}.")
    if build and not builds.cyipopt_version():
        print("cyipopt does not load here; docs/installation.md says how to get it.")
    return 0
