"""Who takes part: ecnlp's solvers by name, and users' own functions."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from ecnlp.comparison.own_code import Imported, function_of, imported
from ecnlp.errors import InputError
from ecnlp.solvers import pyomo_solver

Entrant = str | Callable[..., object]


@dataclass(frozen=True)
class Tuned:
    """A solver at one value of its own tolerance."""

    entrant: Entrant
    tolerance: float


Solvers = Mapping[str, Entrant | Tuned]


def entrants(
    solvers: Iterable[Entrant] | Mapping[str, Entrant], check_built_in: Callable[[str], None]
) -> dict[str, Entrant]:
    """Check the solvers, and return them by name. Nothing of the user's is imported yet."""
    if isinstance(solvers, str):
        solvers = [name.strip() for name in solvers.split(",")]
    elif callable(solvers):
        solvers = [solvers]
    if isinstance(solvers, Mapping):
        named = [(str(name), entrant) for name, entrant in solvers.items()]
    else:
        named = [(name_of(entrant), entrant) for entrant in solvers]
    names = [name for name, _ in named]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"the solver {name!r} is named twice")
    if not named:
        raise InputError("solvers is empty; name at least one")
    return {name: _entrant(entrant, check_built_in) for name, entrant in named}


def name_of(entrant: Entrant) -> str:
    """Return what to call a solver or a model that was given no name."""
    return (
        entrant.name
        if isinstance(entrant, Imported)
        else getattr(entrant, "__name__", str(entrant))
    )


def _entrant(given: Entrant, check_built_in: Callable[[str], None]) -> Entrant:
    if callable(given):
        return given
    is_pyomos = str(given).startswith(pyomo_solver.PREFIX)
    has_options = "=" in str(given).rpartition(":")[2] or " " in str(given).rpartition(":")[2]
    if isinstance(given, str) and ":" in given and not (is_pyomos or has_options):
        return imported(given)
    try:
        check_built_in(given)
    except InputError as error:
        if not str(error).endswith("pyomo:NAME"):  # as a list of all the names does
            raise
        raise InputError(f"{error}, or your own as FILE.py:FUNCTION or MODULE:FUNCTION") from None
    return given


def has_tolerance(function: Callable[..., object]) -> bool:
    """Tell whether a user's function has the keyword `tolerance`."""
    try:
        return "tolerance" in inspect.signature(function_of(function)).parameters
    except ValueError:  # a compiled function may have no signature
        return False
