"""`ecnlp solve FILE --out FILE` against plain libraries, and on ever more lines."""

import os
import pickle
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np
import pandas as pd
from python_calamine import load_workbook
from record import markdown, record

from ecnlp.output import writer

SIZES = 20_000, 200_000
ROUTES = (".csv", ".csv"), (".csv", ".json"), (".xlsx", ".xlsx")
ROUNDS = 3
# Each peer reads the same input, and writes what ecnlp wrote, which it gets ready-made.
WORKBOOK = """
import pickle, sys, python_calamine, xlsxwriter
python_calamine.load_workbook(sys.argv[1]).get_sheet_by_index(0).to_python()
with xlsxwriter.Workbook(sys.argv[3], {"constant_memory": True}) as book:
    for rows in pickle.load(open(sys.argv[2], "rb")):
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
"""
CSV = """
import sys, pandas
pandas.read_csv(sys.argv[1])
pandas.read_pickle(sys.argv[2]).to_csv(sys.argv[3], index=False)
"""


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


def measure(*arguments: object) -> tuple[float, float]:
    """Seconds and peak MB of a whole Python process, on Linux."""
    began = perf_counter()
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL) as run:
        _, status, usage = os.wait4(run.pid, 0)
    assert status == 0, "some line was not solved"
    return perf_counter() - began, usage.ru_maxrss * 1024 / 1e6


def solving(source: Path, target: Path) -> tuple[float, float]:
    return measure("-m", "ecnlp", "solve", source, "--out", target)


def race(folder: str, size: int, suffix: str) -> list[str]:
    source, target, cells = (Path(folder, name + suffix) for name in ("in", "out", "cells"))
    make(size, source)
    solving(source, target)
    if size < 10:
        name = "`import pyomo.environ`"
        code = "import pyomo.environ"
    elif suffix == ".csv":
        name = "pandas"
        code = CSV
        pd.read_csv(target).to_pickle(cells)
    else:
        name = "python-calamine and XlsxWriter"
        code = WORKBOOK
        book = load_workbook(target)
        sheets = [book.get_sheet_by_name(each).to_python() for each in book.sheet_names]
        cells.write_bytes(pickle.dumps(sheets))
    times = [
        (solving(source, target)[0], measure("-c", code, source, cells, target)[0])
        for _ in range(ROUNDS)
    ]
    ours, theirs = map(median, zip(*times, strict=True))
    ratio = median(a / b for a, b in times)
    return [
        f"{size:,} rows, {suffix[1:]}",
        f"{ours:.2f} s",
        name,
        f"{theirs:.2f} s",
        f"{ratio:.2f}",
    ]


def growth(folder: str, read: str, written: str) -> list[str]:
    found = []
    # A child's peak counts its parent's memory, so the files are made elsewhere.
    with ProcessPoolExecutor(1, get_context("spawn")) as elsewhere:
        for size in SIZES:
            if not (source := Path(folder, f"{size}{read}")).exists():
                elsewhere.submit(make, size, source).result()
            found.append(solving(source, Path(folder, f"out{written}")))
    (seconds, memory), (more_seconds, more_memory) = found
    factors = f"time ×{more_seconds / seconds:.1f}, memory ×{more_memory / memory:.1f}"
    cells = (f"{time:.1f} s, {peak:,.0f} MB" for time, peak in found)
    return [f"{read[1:]} to {written[1:]}", *cells, factors]


def main() -> None:
    files = (3, ".csv"), (10_000, ".xlsx"), (100_000, ".csv")
    with tempfile.TemporaryDirectory() as folder:
        large = [growth(folder, *route) for route in ROUTES]
        races = [race(folder, *file) for file in files]
    record(
        __file__,
        "From file to file",
        "`ecnlp solve FILE --out FILE`, starting Python included, on made-up lines in ten of a "
        "plant's columns. Every line was solved.",
        f"Medians of {ROUNDS} interleaved rounds. A peer is a process that reads the same file and "
        "writes the same cells, on both sheets of a workbook, but solves and checks nothing.",
        markdown([["file", "ecnlp", "peer", "its time", "ratio"], *races]),
        "One run each:",
        markdown([["from and to", *(f"{size:,} rows" for size in SIZES), "growth"], *large]),
    )


if __name__ == "__main__":
    main()
