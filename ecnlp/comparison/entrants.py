"""Who takes part: ecnlp's solvers by name, and users' own functions."""

import importlib
import importlib.util
import inspect
import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType

from ecnlp.errors import InputError
from ecnlp.lines.line import Line
from ecnlp.solvers import pyomo_solver
from ecnlp.solvers.registry import solver_named
from ecnlp.solvers.solution import Solution

# A user's own function of (line, production rate). It may return just the efficiencies.
Function = Callable[..., Solution | Sequence[float]]
Entrant = str | Function


@dataclass(frozen=True)
class Imported:
    """A function named as "mine.py:golden" or "package.module:function".

    Only its name travels to a worker, and only the process that calls it imports it.
    """

    name: str
    folder: str  # where the name was given

    def __call__(self, line: Line, rate: float, **keywords: float) -> Solution | Sequence[float]:
        return _loaded(self)(line, rate, **keywords)


@dataclass(frozen=True)
class Tuned:
    """A solver at one value of its own tolerance."""

    entrant: Entrant
    tolerance: float


Solvers = Mapping[str, Entrant | Tuned]


def entrants(solvers: Iterable[Entrant] | Mapping[str, Entrant]) -> dict[str, Entrant]:
    """Check the solvers, and return them by name. Nothing of the user's is imported yet."""
    if isinstance(solvers, str):
        solvers = [name.strip() for name in solvers.split(",")]
    elif callable(solvers):
        solvers = [solvers]
    if isinstance(solvers, Mapping):
        named = [(str(name), entrant) for name, entrant in solvers.items()]
    else:
        named = [(getattr(entrant, "__name__", str(entrant)), entrant) for entrant in solvers]
    names = [name for name, _ in named]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"the solver {name!r} is named twice")
    if not named:
        raise InputError("solvers is empty; name at least one")
    return {name: _entrant(entrant) for name, entrant in named}


def _entrant(given: Entrant) -> Entrant:
    if callable(given):
        return given
    if isinstance(given, str) and ":" in given and not given.startswith(pyomo_solver.PREFIX):
        return Imported(given, os.getcwd())
    try:
        solver_named(given)
    except InputError as error:
        if str(given).startswith(pyomo_solver.PREFIX):
            raise
        raise InputError(f"{error}, or your own as FILE.py:FUNCTION or MODULE:FUNCTION") from None
    return given


def why_not_importable(entrant: Imported) -> str:
    """Import the function, and say what went wrong, or return ""."""
    try:
        _loaded(entrant)
    except (Exception, SystemExit) as error:  # the user's module may do anything
        return str(error) if type(error) is InputError else f"{type(error).__name__}: {error}"
    return ""


def takes_tolerance(entrant: Entrant) -> bool:
    """Tell whether the solver has a tolerance of its own that can be set."""
    if isinstance(entrant, str):
        return solver_named(entrant).takes_tolerance
    function = _loaded(entrant) if isinstance(entrant, Imported) else entrant
    try:
        return "tolerance" in inspect.signature(function).parameters
    except ValueError:  # a compiled function may have no signature
        return False


@cache
def _loaded(entrant: Imported) -> Function:
    source, _, name = entrant.name.rpartition(":")
    with redirect_stdout(sys.stderr):  # standard output is for the results
        if source.endswith(".py"):
            module = _from_file(Path(entrant.folder, source).expanduser())
        else:
            _search_too(entrant.folder)
            module = importlib.import_module(source)
    function = getattr(module, name, None)
    if not callable(function):
        raise InputError(f"{source} has no function {name!r}")
    return function


def _from_file(path: Path) -> ModuleType:
    """Run a file as a module, under a name that hides no installed one."""
    spec = importlib.util.spec_from_file_location(f"_ecnlp_own_{path.stem}", path)
    if not (path.is_file() and spec and spec.loader):
        raise InputError(f"there is no file {path}")
    _search_too(str(path.parent))  # for the files beside it
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _search_too(folder: str) -> None:
    if folder not in sys.path:
        sys.path.append(folder)
