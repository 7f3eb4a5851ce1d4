"""A user's own functions: importing them as they are now, and telling whether they have changed."""

import hashlib
import importlib
import importlib.util
import inspect
import os
import site
import sys
import sysconfig
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import NamedTuple

from ecnlp.errors import InputError

_folders: set[str] = set()  # that have been added to the import path


@dataclass(frozen=True)
class Imported:
    """A function named as "mine.py:golden" or "package.module:function".

    Only its name travels to a worker, and only the process that calls it imports it.
    """

    name: str
    folder: str  # where the name was given
    token: str  # new for each comparison, so that each imports the code afresh

    def __call__(self, /, *arguments: object, **keywords: object) -> object:
        return _loaded(self).function(*arguments, **keywords)


class _Loaded(NamedTuple):
    function: Callable[..., object]
    sources: list[str]  # of the user's own modules that were imported for it


def imported(name: str) -> Imported:
    """Name a function, relative to the current folder."""
    return Imported(name, os.getcwd(), uuid.uuid4().hex)


def function_of(function: Callable[..., object]) -> Callable[..., object]:
    """Return the function itself, imported if need be."""
    return _loaded(function).function if isinstance(function, Imported) else function


def why_not_importable(function: Imported) -> str:
    """Import the function, and say what went wrong, or return ""."""
    try:
        _loaded(function)
    except (Exception, SystemExit) as error:  # the user's module may do anything
        return str(error) if type(error) is InputError else f"{type(error).__name__}: {error}"
    return ""


def digest_of(function: Callable[..., object]) -> str:
    """Return a digest of the code that a function runs.

    For a named function, that is its file and the user's modules that it imports. For one that was
    handed over in Python, it is its own source and that of the user's functions that it names.
    """
    if isinstance(function, Imported):
        sources = _loaded(function).sources
    else:
        sources = list(_sources_from(function, set()))
    return hashlib.sha256("\0".join(sorted(sources)).encode(errors="replace")).hexdigest()[:16]


def _sources_from(function: object, seen: set[int]) -> Iterator[str]:
    while isinstance(function, partial):
        function = function.func
    function = getattr(function, "__func__", function)
    if not isinstance(function, FunctionType) or id(function) in seen:
        return
    seen.add(id(function))
    code = function.__code__
    if not _is_own(Path(code.co_filename)):
        return
    codes = list(_with_inner_code(code))
    try:
        yield inspect.getsource(code).strip()
    except OSError:  # it was typed at a prompt
        for each in codes:
            constants = [c for c in each.co_consts if not isinstance(c, CodeType | frozenset)]
            yield repr((each.co_code, each.co_names, constants))
    named = [function.__globals__.get(name) for each in codes for name in each.co_names]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # the cell is still empty
            named.append(cell.cell_contents)
    for other in named:
        yield from _sources_from(other, seen)


def _with_inner_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner_code(constant)


@lru_cache(maxsize=64)
def _loaded(function: Imported) -> _Loaded:
    source, _, name = function.name.rpartition(":")
    is_file = source.endswith(".py")
    path = Path(function.folder, os.path.expanduser(source))
    if is_file and not path.is_file():
        raise InputError(f"there is no file {path}")
    folder = str(path.parent) if is_file else function.folder
    _search_first(folder)
    package = "" if is_file else source.partition(".")[0]
    # Standard output is for the results.
    with redirect_stdout(sys.stderr), _afresh(Path(folder), package) as files:
        module = _from_file(path) if is_file else importlib.import_module(source)
    found = getattr(module, name, None)
    if not callable(found):
        raise InputError(f"{source} has no function {name!r}")
    files += [path] if is_file else []
    return _Loaded(found, [file.read_text("utf-8", errors="replace") for file in files])


def library_path() -> list[str]:
    """Return the import path without the folders of earlier comparisons' functions."""
    return [entry for entry in sys.path if entry not in _folders]


def _search_first(folder: str) -> None:
    """Put a folder on the import path: behind the libraries, and before any added earlier."""
    if folder in _folders and folder in sys.path:
        sys.path.remove(folder)
    if folder not in sys.path:
        earlier = (place for place, entry in enumerate(sys.path) if entry in _folders)
        sys.path.insert(next(earlier, len(sys.path)), folder)
        _folders.add(folder)


def _from_file(path: Path) -> ModuleType:
    """Run a file as a module, under a name that hides no installed one."""
    spec = importlib.util.spec_from_file_location(f"_ecnlp_own_{path.stem}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@contextmanager
def _afresh(folder: Path, package: str) -> Iterator[list[Path]]:
    """Import the user's modules anew, and list their files. Earlier imports stay as they are."""
    known = {
        name for each in (folder, *map(Path, _folders)) for name in _own_modules(each, package)
    }
    earlier = {name: sys.modules.pop(name) for name in known}
    # Python would take cached bytecode for current after an edit of the same size and second.
    wrote_none = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    files: list[Path] = []
    try:
        yield files
        files += _own_modules(folder, package).values()
    finally:
        sys.dont_write_bytecode = wrote_none
        sys.modules.update(earlier)


def _own_modules(folder: Path, package: str) -> dict[str, Path]:
    """Return the files of the imported modules that came from this folder, or from this package."""
    found = {}
    for name, module in list(sys.modules.items()):
        # Not by `getattr`, which would make a lazy module load itself.
        file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        if not (isinstance(file, str) and file.endswith(".py") and _is_own(Path(file))):
            continue
        place = folder.joinpath(*name.split("."))
        is_here = Path(file) in (place.with_suffix(".py"), place / "__init__.py")
        if is_here or name.partition(".")[0] == package:
            found[name] = Path(file)
    return found


def _is_own(file: Path) -> bool:
    """Tell whether a file belongs to neither Python, an installed package nor ecnlp."""
    return not str(file).startswith(_library_folders())


@cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parents[1])]
    folders += [entry for entry in sys.path if entry.endswith(("site-packages", "dist-packages"))]
    return tuple(os.path.join(folder, "") for folder in folders)
