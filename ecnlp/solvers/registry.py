"""The solvers by name. A new method is a module and an entry in `SOLVERS`."""

from dataclasses import replace
from functools import partial

from ecnlp.errors import InputError
from ecnlp.kinds import exact_kind, is_exact
from ecnlp.lines.line import Line
from ecnlp.solvers import bisection, newton, nlp, pyomo_solver, slsqp
from ecnlp.solvers.protocol import Solver

SOLVERS = {
    "newton": Solver(
        "safeguarded Newton on the optimality equations", newton.solve, takes_tolerance=True
    ),
    "bisection": Solver("Yan and Zhang's algorithm", bisection.solve, takes_tolerance=True),
    "ipopt-p1": Solver(
        "Ipopt on (P1') in Pyomo",
        with_formula=partial(nlp.solve, "P1"),
        with_network=partial(nlp.IpoptOnNetwork, "P1"),
        unavailable=nlp.unavailable,
        takes_tolerance=True,
    ),
    "ipopt-p2": Solver(
        "Ipopt on (P2) in Pyomo",
        with_formula=partial(nlp.solve, "P2"),
        with_network=partial(nlp.IpoptOnNetwork, "P2"),
        unavailable=nlp.unavailable,
        needs_tight_rate=True,
        takes_tolerance=True,
    ),
    "slsqp": Solver(
        "SciPy's SLSQP with exact gradients",
        slsqp.solve,
        slsqp.SlsqpOnNetwork,
        takes_tolerance=True,
    ),
}


def solver_named(name: object) -> Solver:
    """Return one of `SOLVERS`, or Pyomo's solver for "pyomo:NAME"."""
    if isinstance(name, str) and name in SOLVERS:
        return SOLVERS[name]
    if isinstance(name, str) and name.startswith(pyomo_solver.PREFIX):
        pyomo_name = name.removeprefix(pyomo_solver.PREFIX)
        if reason := pyomo_solver.unavailable(pyomo_name):
            raise InputError(reason)
        return Solver(
            f"Pyomo's {pyomo_name} on (P1')",
            with_formula=partial(pyomo_solver.solve, pyomo_name),
            with_network=lambda line: partial(pyomo_solver.solve_network, pyomo_name, line),
        )
    raise InputError(f"solver is {name!r}; it must be one of {', '.join(SOLVERS)} or pyomo:NAME")


def solver_for(line: Line, name: str) -> tuple[str, Solver]:
    """Return the solver and its name, with "auto" resolved. Refuse one unfit for the line."""
    exact = is_exact(line)
    if name == "auto" and not exact:
        # On a sharp ridge of the approximation, either method's point can fail the check.
        return "ipopt-p1", replace(SOLVERS["ipopt-p1"], stand_by=slsqp.SlsqpOnNetwork)
    name = "newton" if name == "auto" else name
    solver = solver_named(name)
    if not (exact or solver.with_network):
        exact_kind(line, name, "ipopt-p1, ipopt-p2 or slsqp")
    return name, solver
