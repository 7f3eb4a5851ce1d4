"""The `ecnlp` command. Results go to standard output, and all else to standard error."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from ecnlp.cli.parser import parser
from ecnlp.errors import InputError
from ecnlp.output.progress import tell


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Return 0, or 1 for a disagreement or unsolved case, or 2 for bad input."""
    atexit.register(gc.freeze)  # or Python walks through all of Pyomo once more, only to exit
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    said: list[str] = []

    def warn(message: Warning | str, *_: object, **__: object) -> None:
        said.append(str(message))
        tell(f"warning: {message}")

    with warnings.catch_warnings(action="default", category=UserWarning):
        warnings.showwarning = warn
        try:
            options = parser().parse_args(arguments)
            options.warnings = said  # for the advice to repeat
            status = import_module(f"ecnlp.cli.{options.command}").run(options)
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
