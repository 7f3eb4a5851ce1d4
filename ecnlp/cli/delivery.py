"""Hand results over, to a file and to standard output, so that neither can lose the other."""

from argparse import Namespace
from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path

from ecnlp.errors import InputError
from ecnlp.output import progress, writer
from ecnlp.output.document import Block, of_warnings, pointing_to
from ecnlp.plant.advice import page

SUFFIXES = (*writer.SUFFIXES, ".html")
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


def write_page(
    path: Path,
    title: str,
    summary: str,
    counts: tuple[int, int],
    lines: Iterable[list[Block]],
    options: Namespace,
) -> None:
    """Write the advice and the warnings as a page. `counts` are the lines solved, and all."""
    solved, total = counts
    if options.file:
        summary = f"From {options.file.name}. {summary}"
    if total > 1:
        summary += f" The demand can be met on {solved:,} of {total:,} lines."
    if total > page.MAX_DRAWN:
        summary += f" The first {page.MAX_DRAWN} are drawn."
    if total > page.MAX_LINES:
        summary += f" The first {page.MAX_LINES:,} are shown; a workbook has all."
    with progress.working("drawing"), writer.replacing(path) as draft:
        parts = [*islice(lines, page.MAX_LINES), of_warnings(options.warnings)]
        parts[0] = [*pointing_to(options.warnings), *parts[0]]
        text = page.page(title, summary, solved == total, parts)
        draft.write_text(text, encoding="utf-8", errors="replace")
