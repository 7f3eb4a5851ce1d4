"""A user's own functions, which may be named by their file and are then imported in a worker."""

import importlib
import importlib.util
import inspect
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from ecnlp.errors import InputError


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
    """Return what to call a solver or a model that was given no name."""
    return spec.name if isinstance(spec, Imported) else getattr(spec, "__name__", str(spec))


def has_tolerance(function: Callable[..., object]) -> bool:
    """Tell whether a user's function has the keyword `tolerance`."""
    try:
        return "tolerance" in inspect.signature(function_of(function)).parameters
    except ValueError:  # a compiled function may have no signature
        return False
