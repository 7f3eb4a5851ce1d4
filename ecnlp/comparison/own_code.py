"""A user's own functions, which may be named by their file and are then imported in a worker."""

import importlib
import importlib.util
import inspect
import os
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

from ecnlp.errors import InputError

OWN_FORMS = "or your own as FILE.py:FUNCTION or MODULE:FUNCTION"


@dataclass(frozen=True)
class Imported:
    """A function named as "mine.py:golden" or "package.module:function".

    Only its name travels to a worker. Each comparison starts new workers, so it runs the code as it
    is now.
    """

    name: str
    folder: str = field(default_factory=os.getcwd)  # where the name was given

    def __call__(self, /, *arguments: object, **keywords: object) -> object:
        return _loaded(self)(*arguments, **keywords)


def function_of(function: Callable[..., object]) -> Callable[..., object]:
    """Return the function itself, imported if need be."""
    return _loaded(function) if isinstance(function, Imported) else function


def why_not_importable(function: Imported) -> str:
    """Import the function, and say what went wrong, or return ""."""
    try:
        _loaded(function)
    except (Exception, SystemExit) as error:  # the user's module may do anything
        return str(error) if type(error) is InputError else f"{type(error).__name__}: {error}"
    return ""


@cache
def _loaded(function: Imported) -> Callable[..., object]:
    source, _, name = function.name.rpartition(":")
    path = Path(function.folder, os.path.expanduser(source))
    # Python would take cached bytecode for current after an edit of the same size and second.
    sys.dont_write_bytecode = True
    if not source.endswith(".py"):
        sys.path.append(function.folder)
        module = importlib.import_module(source)
    elif path.is_file():
        sys.path.append(str(path.parent))
        # Under a name that hides no installed module.
        spec = importlib.util.spec_from_file_location(f"_ecnlp_own_{path.stem}", path)
        assert spec and spec.loader
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    else:
        raise InputError(f"there is no file {path}")
    if not callable(found := getattr(module, name, None)):
        raise InputError(f"{source} has no function {name!r}")
    return found


def name_of(spec: str | Callable[..., object]) -> str:
    """Return what to call a solver or a model that was given no name. It holds no address."""
    if isinstance(spec, Imported):
        return spec.name
    if isinstance(spec, partial):
        given = [*map(repr, spec.args), *(f"{k}={v!r}" for k, v in spec.keywords.items())]
        return re.sub(" at 0x[0-9a-fA-F]+", "", f"{name_of(spec.func)}({', '.join(given)})")
    return getattr(spec, "__name__", type(spec).__name__) if callable(spec) else str(spec)


def parameters_of(function: Callable[..., object]) -> list[inspect.Parameter] | None:
    """List a function's parameters, or return None for a compiled one that has no signature."""
    try:
        found = inspect.signature(function_of(function)).parameters.values()
    except ValueError:
        return None
    return list(found)


def keywords_of(function: Callable[..., object]) -> list[str]:
    """List the names under which a function takes keywords."""
    found = parameters_of(function) or []
    return [p.name for p in found if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]


def as_typed(function: Callable[..., object]) -> str:
    """Name a function for the command line. One that no file defines gets a placeholder."""
    if isinstance(function, Imported):
        return function.name
    file = Path(getattr(getattr(function, "__code__", None), "co_filename", ""))
    name = getattr(function, "__name__", "FUNCTION")
    is_importable = file.is_file() and getattr(function, "__qualname__", "") == name
    is_near = file.is_relative_to(Path.cwd())
    shown = file.relative_to(Path.cwd()) if is_near else file
    return f"{shown if is_importable else 'FILE.py'}:{name}"
