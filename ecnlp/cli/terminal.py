"""Tables, messages and progress. A user's text is never markup or an escape sequence."""

import logging
import shutil
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from ecnlp.display import plain

T = TypeVar("T")

_QUIET_SECONDS = 2.0  # a run shorter than this shows no progress
_LOG_SECONDS = 15.0


def tell(message: str) -> None:
    print("ecnlp: " + "\n  ".join(map(plain, message.split("\n"))), file=sys.stderr)


def paragraph(text: str, indent: str = "") -> None:
    width = min(max(shutil.get_terminal_size().columns, 40), 100)
    print(textwrap.fill(plain(text), width, initial_indent=indent, subsequent_indent=indent))


def table(
    rows: Sequence[Sequence[object]], left: int = 1, indent: str = "", last_left: bool = False
) -> None:
    """Aligned columns, the first `left` to the left. No digit is cut to fit the window."""
    from rich.cells import cell_len

    cells = [[plain(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = [cell + gaps[i] if i < left else gaps[i] + cell for i, cell in enumerate(row)]
        if last_left:
            padded[-1] = row[-1]
        print(indent + "  ".join(padded).rstrip())


def progress(items: Iterable[T], total: int, label: str, done: int = 0) -> Iterator[T]:
    with working(label, total, done) as shown:
        for item in items:
            yield item
            shown.advance()


@contextmanager
def working(
    label: str = "solving", total: int | None = None, done: int = 0
) -> Iterator["_Progress"]:
    """A bar on a terminal, or now and then a line in a log, with what the package says it does."""
    shown, logger = _Progress(label, total, done), logging.getLogger("ecnlp")
    level = logger.level
    logger.addHandler(shown)
    logger.setLevel(logging.INFO)
    try:
        yield shown
    finally:
        logger.removeHandler(shown)
        logger.setLevel(level)
        if shown.bar:
            shown.bar.stop()


class _Progress(logging.Handler):
    def __init__(self, label: str, total: int | None, done: int) -> None:
        super().__init__()
        self.label, self.total, self.done, self.doing = label, total, done, ""
        self.began = self.logged = time.monotonic()
        self.bar: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        self.doing = record.getMessage()
        self._show(0.0)  # what is worth a word takes a while

    def advance(self) -> None:
        self.done, self.doing = self.done + 1, ""
        self._show(_QUIET_SECONDS)

    def _show(self, quiet: float) -> None:
        now, text = time.monotonic(), self.label + f": {self.doing}" * bool(self.doing)
        if sys.stderr.isatty() and now - self.began >= quiet:
            self.bar = self.bar or self._start()
            self.bar.update(self.bar.task_ids[0], description=text, completed=self.done)
        elif now - self.logged > _LOG_SECONDS:
            tell(text + (f": {self.done:,} of {self.total:,}" if self.total else ""))
            self.logged = now

    def _start(self) -> Any:
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = (*Progress.get_default_columns(), *[MofNCompleteColumn()] * bool(self.total))
        bar = Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
        )
        bar.add_task(self.label, total=self.total, completed=self.done)
        bar.start()
        return bar
