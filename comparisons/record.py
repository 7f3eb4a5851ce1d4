"""Print a study's findings, and keep them in `results/` as its current record."""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

from ecnlp.comparison.race import describe_machine

ROOT = Path(__file__).parent.parent
RESULTS = Path(__file__).parent / "results"

Item = TypeVar("Item")
Found = TypeVar("Found")


def markdown(rows: Sequence[Sequence[object]]) -> str:
    """A table whose first row is the header."""
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in rows]
    return "\n".join([lines[0], "|" + " --- |" * len(rows[0]), *lines[1:]])


def record(script: str, title: str, *parts: str) -> None:
    name = Path(script).stem
    machine = ", ".join(f"{key} {value}" for key, value in describe_machine().items())
    source = f"From `python comparisons/{name}.py`, on: {machine}."
    text = "\n\n".join([f"# {title}", *parts, source]) + "\n"
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / f"{name}.md").write_text(text, encoding="utf-8")
    print(text)


def on_all_cores(work: Callable[[Item], Found], items: Iterable[Item]) -> list[Found]:
    """Do the work for each item, in a process for each core."""
    with ProcessPoolExecutor(os.cpu_count(), get_context("spawn")) as pool:
        return list(pool.map(work, items))


def peak_megabytes() -> float:
    """This process's peak resident memory. It needs Linux."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
