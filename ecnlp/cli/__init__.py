"""The `ecnlp` command. Results go to standard output, and all else to standard error."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import TextIO

from ecnlp.cli.parser import parser
from ecnlp.errors import EcnlpWarning, InputError
from ecnlp.output.progress import tell

# The commands that have no module of their own name.
_MODULES = {"template": "advise", "solvers": "solve", "examples": "course", "key": "course"}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Return 0, or 1 for a disagreement or unsolved case, or 2 for bad input."""
    atexit.register(gc.freeze)  # or Python walks through all of Pyomo once more, only to exit
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    said: list[str] = []

    show_as_python_does = warnings.showwarning

    def show(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        if issubclass(category, EcnlpWarning):
            said.append(str(message))
            tell(f"warning: {message}")
        else:
            show_as_python_does(message, category, filename, lineno, file, line)

    with warnings.catch_warnings(action="default", category=EcnlpWarning):
        warnings.showwarning = show
        try:
            options = parser().parse_args(arguments)
            options.warnings = said  # for the advice to repeat
            module = import_module(f"ecnlp.cli.{_MODULES.get(options.command, options.command)}")
            status = getattr(module, f"run_{options.command}")(options)
            sys.stdout.flush()
        except BrokenPipeError:  # as after `| head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except (InputError, OSError) as error:
            tell(f"error: {error}")
            return 2
        except KeyboardInterrupt:
            tell("interrupted")
            return 130
    return status
