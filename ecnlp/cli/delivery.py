"""Hand results over, to a file and to standard output, so that neither can lose the other."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from ecnlp.errors import InputError

INTERRUPTED = 130  # the exit status
_MAX_SHOWN = 1000  # lines
_MAX_SHOWN_IF_SAVED = 50


def deliver(options: Namespace, save: Callable[[Path], None], show: Callable[[int], None]) -> None:
    """Save, and show up to so many lines. If saving fails, show all before saying so."""
    if not options.out:
        return show(_MAX_SHOWN)
    try:
        save(options.out)
    except (InputError, OSError, KeyboardInterrupt):
        show(2**62)
        raise
    show(_MAX_SHOWN_IF_SAVED)


def say_if_cut(shown: int, total: int, options: Namespace) -> None:
    """Say where the other lines are, if only some were shown."""
    if shown < total:
        rest = "the file has" if options.out else "--out or --format csv gives"
        print(f"These are the first {shown:,} lines; {rest} all {total:,}.")
