"""The solvers by name. A new method is a module and an entry in `SOLVERS`."""

from dataclasses import replace
from functools import partial

from ecnlp.errors import InputError
from ecnlp.ipopt.conventions import parsed
from ecnlp.kinds import exact_kind, is_exact
from ecnlp.lines.line import Line
from ecnlp.solvers import bisection, newton, nlp, pyomo_solver, slsqp
from ecnlp.solvers.protocol import Solver

_FORMULATIONS = {"ipopt-p1": "P1", "ipopt-p2": "P2"}


def _ipopt(formulation: str, options: nlp.Options) -> Solver:
    shown = "(P1')" if formulation == "P1" else "(P2)"
    return Solver(
        f"Ipopt on {shown} in Pyomo",
        with_formula=partial(nlp.solve, formulation, given=options),
        with_network=partial(nlp.IpoptOnNetwork, formulation, given=options),
        unavailable=nlp.unavailable,
        needs_tight_rate=formulation == "P2",
        takes_tolerance="tol" not in options,
    )


SOLVERS = {
    "newton": Solver(
        "safeguarded Newton on the optimality equations", newton.solve, takes_tolerance=True
    ),
    "bisection": Solver("Yan and Zhang's algorithm", bisection.solve, takes_tolerance=True),
    "ipopt-p1": _ipopt("P1", {}),
    "ipopt-p2": _ipopt("P2", {}),
    "slsqp": Solver(
        "SciPy's SLSQP with exact gradients",
        slsqp.solve,
        slsqp.SlsqpOnNetwork,
        takes_tolerance=True,
    ),
}


def solver_named(name: object) -> Solver:
    """Return one of `SOLVERS`, or Pyomo's solver for "pyomo:NAME". Options may follow the name."""
    if isinstance(name, str) and name in SOLVERS:
        return SOLVERS[name]
    first, options = name_and_options(name) if isinstance(name, str) else ("", {})
    if first in _FORMULATIONS:
        return _ipopt(_FORMULATIONS[first], options)
    if first in SOLVERS:
        if options:
            raise InputError(f"solver is {name!r}, but {first} takes no options")
        return SOLVERS[first]
    if first.startswith(pyomo_solver.PREFIX):
        pyomo_name = first.removeprefix(pyomo_solver.PREFIX)
        if reason := pyomo_solver.unavailable(pyomo_name):
            raise InputError(reason)
        on_network = partial(pyomo_solver.solve_network, pyomo_name, options)
        return Solver(
            f"Pyomo's {pyomo_name} on (P1')",
            with_formula=partial(pyomo_solver.solve, pyomo_name, options),
            with_network=lambda line: partial(on_network, line),
        )
    raise InputError(f"solver is {name!r}; it must be one of {', '.join(SOLVERS)} or pyomo:NAME")


def name_and_options(text: str) -> tuple[str, nlp.Options]:
    """Split a solver's name from the options that follow it, as in "ipopt-p1 tol=1e-6"."""
    name, *words = text.split() or [""]
    pairs = [word.partition("=") for word in words]
    for word, (key, _, value) in zip(words, pairs, strict=True):
        if not (key and value):
            raise InputError(f"solver is {text!r}; write the option {word!r} as NAME=VALUE")
    return name, parsed({key: value for key, _, value in pairs})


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
