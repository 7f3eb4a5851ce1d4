"""`ecnlp solve FILE --out FILE` on 100,000 and 1,000,000 made-up lines in a plant's terms."""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
from record import markdown, record

from ecnlp.tables import writer

SIZES = 100_000, 1_000_000
ROUTES = (".csv", ".csv"), (".csv", ".json"), (".xlsx", ".xlsx")


def make(size: int, path: Path) -> None:
    random = np.random.default_rng(1)
    cycle = random.uniform(10, 120, size).round()
    table = {
        "name": [f"line {number}" for number in range(size)],
        "cycle_time [s]": cycle,
        "buffer": random.integers(1, 200, size),
        "demand [parts/h]": (random.uniform(0.5, 0.9, size) * 3600 / cycle).round(1),
    }
    for i in (1, 2):
        table[f"mtbf{i} [min]"] = random.uniform(60, 600, size).round(1)
        table[f"power{i} [kW]"] = random.uniform(10, 200, size).round(1)
        table[f"shortest_mttr{i} [min]"] = random.uniform(1, 3, size).round(1)
    writer.write_file(pd.DataFrame(table), path)


def measure(source: Path, target: Path) -> tuple[float, float]:
    """Seconds and peak MB of the whole command, on Linux."""
    command = [sys.executable, "-m", "ecnlp", "solve", str(source), "--out", str(target)]
    began = perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as run:
        _, status, usage = os.wait4(run.pid, 0)
    assert status == 0, "some line was not solved"
    return perf_counter() - began, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    rows = [["from and to", *(f"{size:,} rows" for size in SIZES), "growth"]]
    # A child's peak counts its parent's memory, so the files are made elsewhere.
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn")) as elsewhere,
    ):
        for read, written in ROUTES:
            found = []
            for size in SIZES:
                if not (source := Path(folder, f"{size}{read}")).exists():
                    elsewhere.submit(make, size, source).result()
                found.append(measure(source, Path(folder, f"out{written}")))
            (seconds, memory), (more_seconds, more_memory) = found
            growth = f"time ×{more_seconds / seconds:.1f}, memory ×{more_memory / memory:.1f}"
            cells = (f"{time:.1f} s, {peak:,.0f} MB" for time, peak in found)
            rows.append([f"{read[1:]} to {written[1:]}", *cells, growth])
    record(
        __file__,
        "From file to file",
        "One run each of `ecnlp solve FILE --out FILE`, starting Python included, on made-up "
        "lines in ten of a plant's columns. Every line was solved.",
        markdown(rows),
    )


if __name__ == "__main__":
    main()
