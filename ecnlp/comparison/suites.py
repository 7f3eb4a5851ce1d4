"""The standard sets of cases: the paper's Table I, and three made-up random ones."""

import csv
import math
from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files
from itertools import islice

import numpy as np

from ecnlp.cases import Case, case_of
from ecnlp.errors import InputError, whole

RANDOM_SUITES = ("paper", "factory", "extreme")
SUITES = ("table1", *RANDOM_SUITES)
TABLE1_CASES = 48
DEFAULT_CASES = 100


def suite(name: str, cases: int | None = None, seed: int = 0) -> Iterator[Case]:
    """The cases of a suite, one at a time.

    Parameters
    ----------
    name
        "table1", "paper", "factory" or "extreme". docs/comparing.md gives their ranges.
    cases
        How many. By default all 48 of Table I, or 100 of a random suite.
    seed
        A case depends on this and on its own number alone, so a longer run extends a shorter.

    Examples
    --------
    >>> [case.name for case in suite("factory", cases=2, seed=7)]
    ['factory-1', 'factory-2']
    """
    size, seed = suite_size(name, cases), whole("seed", seed, least=0)
    if name == "table1":
        return islice(_table1(), size)
    return (_draw(name, seed, number) for number in range(1, size + 1))


def suite_size(name: str, cases: int | None) -> int:
    if name not in SUITES:
        raise InputError(f"suite is {name!r}; it must be one of {', '.join(SUITES)}")
    if cases is None:
        return TABLE1_CASES if name == "table1" else DEFAULT_CASES
    if name == "table1" and whole("cases", cases) > TABLE1_CASES:
        raise InputError(f"cases is {cases}; Table I has {TABLE1_CASES}, so choose another suite")
    return whole("cases", cases)


def _table1() -> Iterator[Case]:
    text = files("ecnlp.comparison").joinpath("table1.csv").read_text()
    for cells in csv.DictReader(text.splitlines()):
        row = {column: float(cell) for column, cell in cells.items()}
        printed = row["e1"], row["e2"], row["mean_power"]
        yield replace(case_of(cells["name"], row), printed=printed)


def _draw(name: str, seed: int, number: int) -> Case:
    # Raw bits, because NumPy promises a stable stream for these and not for its distributions.
    bits = np.random.PCG64([seed, number]).random_raw(5).tolist()
    rate, ratio, size, first, second = (((word >> 12) + 0.5) / 2**52 for word in bits)

    def logarithmic(share: float, low: float, high: float) -> float:
        return low * (high / low) ** share

    if name == "paper":  # (25)
        row = {"pr": rate, "p1": logarithmic(ratio, 0.1, 10), "n": math.ceil(10 * size)}
        row |= {"lambda1": 10 * first, "lambda2": 10 * second}
    elif name == "factory":
        row = {"pr": 0.5 + 0.49 * rate, "p1": logarithmic(ratio, 0.1, 10)}
        row["n"] = round(logarithmic(size, 1, 1000))
        row |= {"lambda1": logarithmic(first, 1e-4, 0.1), "lambda2": logarithmic(second, 1e-4, 0.1)}
    else:
        row = {"pr": 0.001 + 0.998 * rate, "p1": logarithmic(ratio, 1e-3, 1e3), "n": 1}
        row |= {"lambda1": logarithmic(first, 1e-5, 1e4), "lambda2": logarithmic(second, 1e-5, 1e4)}
    return case_of(f"{name}-{number}", {**row, "p2": 1.0})
