"""Ipopt's log, relayed through a file.

Ipopt prints with the C library, which Jupyter does not show. Capturing the process's standard
output instead would also capture that of every other thread.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TextIO


@contextmanager
def relayed(
    streams: list[TextIO], level: int
) -> Iterator[tuple[dict[str, Any], Callable[[], None]]]:
    """Yield options that send the log to a file, and a function that passes on what is new."""
    if not streams:
        yield {}, lambda: None
        return
    with ExitStack() as stack:
        path = Path(stack.enter_context(TemporaryDirectory()), "ipopt.log")
        path.touch()
        file = stack.enter_context(path.open(errors="replace"))

        def pass_on() -> None:
            text = file.read()
            for stream in streams:
                stream.write(text)
                stream.flush()

        stack.callback(pass_on)
        yield {"output_file": str(path), "file_print_level": level}, pass_on
