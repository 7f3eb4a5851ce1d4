"""`ecnlp solvers`."""

from argparse import Namespace
from importlib.util import find_spec

from ecnlp.cli import terminal
from ecnlp.ipopt import builds
from ecnlp.solvers.registry import SOLVERS


def run(_: Namespace) -> int:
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
