"""Tables, messages and progress. A user's text is never markup or an escape sequence."""

import re
import shutil
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_QUIET_SECONDS = 2.0  # a run shorter than this shows no progress
_LOG_SECONDS = 15.0


def plain(text: object) -> str:
    return _CONTROL.sub(" ", str(text))


def tell(message: str) -> None:
    print("ecnlp: " + "\n  ".join(map(plain, message.split("\n"))), file=sys.stderr)


def paragraph(text: str, indent: str = "") -> None:
    width = min(max(shutil.get_terminal_size().columns, 40), 100)
    print(textwrap.fill(plain(text), width, initial_indent=indent, subsequent_indent=indent))


def table(rows: Sequence[Sequence[object]], left: int = 1, indent: str = "") -> None:
    """Aligned columns, the first `left` to the left. No digit is cut to fit the window."""
    from rich.cells import cell_len

    cells = [[plain(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = [cell + gaps[i] if i < left else gaps[i] + cell for i, cell in enumerate(row)]
        print(indent + "  ".join(padded).rstrip())


def progress(items: Iterable[T], total: int, label: str, done: int = 0) -> Iterator[T]:
    """A bar on a terminal, or now and then a line in a log."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console, began = Console(stderr=True), time.monotonic()
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task, logged = bar.add_task(label, total=total, completed=done), began
    try:
        for count, item in enumerate(items, done + 1):
            yield item
            bar.advance(task)
            now = time.monotonic()
            if console.is_terminal and now - began > _QUIET_SECONDS:
                bar.start()
            elif now - logged > _LOG_SECONDS:
                tell(f"{label}: {count:,} of {total:,}")
                logged = now
    finally:
        if bar.live.is_started:
            bar.stop()
