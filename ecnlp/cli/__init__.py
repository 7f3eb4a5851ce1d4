"""The `ecnlp` command. Results go to standard output, and all else to standard error."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from ecnlp.cli.parser import parser
from ecnlp.cli.terminal import tell
from ecnlp.errors import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 for success, 1 for a disagreement or an unsolved case, and 2 for bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    with warnings.catch_warnings(action="default", category=UserWarning):
        warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
        try:
            options = parser().parse_args(arguments)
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
