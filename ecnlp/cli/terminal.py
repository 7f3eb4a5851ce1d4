"""Results on standard output and in a file, so that neither can lose the other.

A user's text is never markup or an escape sequence.
"""

import shutil
import textwrap
from argparse import Namespace
from collections.abc import Callable, Container, Iterable, Sequence
from pathlib import Path

from ecnlp.errors import InputError
from ecnlp.output.display import Block, Grid, Heading, Paragraph, aligned, plain

_INDENT = "  "


def paragraph(text: str, indent: str = "", hanging: int = 0) -> None:
    """Print text wrapped to the window. Its later lines start `hanging` places further in."""
    width = min(max(shutil.get_terminal_size().columns, 40), 100)
    indents = {"initial_indent": indent, "subsequent_indent": indent + " " * hanging}
    print(textwrap.fill(plain(text), width, break_on_hyphens=False, **indents))  # type: ignore[arg-type]


def table(rows: Sequence[Sequence[object]], left: Container[int] = (0,), indent: str = "") -> None:
    """Print aligned columns."""
    for line in aligned(rows, left):
        print(indent + line)


def show(blocks: Iterable[Block]) -> None:
    """Print a piece of advice, but for its pictures."""
    for block in blocks:
        match block:
            case Heading(text, level):
                print(plain(text if level == 1 else _INDENT + text))
            case Paragraph(text, tone):
                paragraph(text, "" if tone == "lead" else _INDENT, 3 if tone == "step" else 0)
                print()
            case Grid(rows, _, left):
                table(rows, left, _INDENT)
                print()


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
