"""Messages and progress on standard error. A user's text is never markup or an escape sequence."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

from ecnlp.output.display import plain

if TYPE_CHECKING:
    from rich.progress import Progress

T = TypeVar("T")

_QUIET_SECONDS = 2.0  # a run shorter than this shows no progress
# Between two lines, where standard error is no terminal: within one item, and from item to item.
_STEP_SECONDS = 3.0
_ITEM_SECONDS = 15.0


def tell(message: str) -> None:
    """Print a message to standard error."""
    print("ecnlp: " + "\n  ".join(map(plain, message.split("\n"))), file=sys.stderr)


def progress(items: Iterable[T], total: int, label: str, done: int = 0) -> Iterator[T]:
    """Pass the items on, and show how far they have got."""
    with working(label, total, done) as shown:
        for item in items:
            yield item
            shown.advance()


@contextmanager
def working(
    label: str = "solving", total: int | None = None, done: int = 0
) -> Iterator["_Progress"]:
    """Show a bar on a terminal, or now and then a line in a log, with what the package does."""
    shown = _Progress(label, total, done)
    logger = logging.getLogger("ecnlp")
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
        self.label = label
        self.total = total
        self.done = done
        self.doing = ""
        self.done_at_first = done
        self.began = self.logged = self.advanced = time.monotonic()
        self.bar: Progress | None = None

    def emit(self, record: logging.LogRecord) -> None:
        self.doing = record.getMessage()
        self._show(0.0, _STEP_SECONDS)  # what is worth a word takes a while

    def advance(self) -> None:
        self.done = self.done + 1
        self.doing = ""
        self.advanced = time.monotonic()
        self._show(_QUIET_SECONDS, _ITEM_SECONDS)

    def _show(self, quiet: float, between_lines: float) -> None:
        now = time.monotonic()
        text = f"{self.label}: {self.doing}" if self.doing else self.label
        if sys.stderr.isatty() and now - self.began >= quiet:
            self.bar = self.bar or self._start()
            self.bar.update(self.bar.task_ids[0], description=text, completed=self.done)
        elif now - self.logged > between_lines:
            tell(text + self._how_far())
            self.logged = now

    def _how_far(self) -> str:
        if not self.total or self.total == 1:
            return ""
        text = f": {self.done:,} of {self.total:,}"
        if self.done == self.done_at_first:
            return text
        each = (self.advanced - self.began) / (self.done - self.done_at_first)
        seconds = each * (self.total - self.done)
        if seconds < 90:
            return f"{text}, about {seconds:.0f} s left"
        if seconds < 5400:
            return f"{text}, about {seconds / 60:.0f} min left"
        return f"{text}, about {seconds / 3600:.1f} h left"

    def _start(self) -> "Progress":
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = list(Progress.get_default_columns())
        if self.total:
            columns.append(MofNCompleteColumn())
        bar = Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
        )
        bar.add_task(self.label, total=self.total, completed=self.done)
        bar.start()
        return bar
