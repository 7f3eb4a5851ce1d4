"""The standard sets of cases: the paper's Table I, and five made-up random ones."""

import csv
import math
from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files
from itertools import islice
from typing import Any

import numpy as np

from ecnlp.cases import Case, case_of
from ecnlp.errors import InputError, whole
from ecnlp.line import Line, Machine, speeds

PAPER_SUITES = ("paper", "factory", "extreme")  # of the paper's kind of line
RANDOM_SUITES = (*PAPER_SUITES, "speeds")  # of exact lines
SUITES = ("table1", *RANDOM_SUITES, "long")
TABLE1_CASES = 48
DEFAULT_CASES = 100


def suite(name: str, cases: int | None = None, seed: int = 0) -> Iterator[Case]:
    """The cases of a suite, one at a time.

    Parameters
    ----------
    name
        "table1", "paper", "factory", "extreme", "speeds" or "long". docs/comparing.md gives
        their ranges.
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
    draw = _draw_long if name == "long" else _draw
    return (draw(name, seed, number) for number in range(1, size + 1))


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


def _shares(seed: int, number: int) -> Iterator[float]:
    """From raw bits, because NumPy promises a stable stream for these alone."""
    bits = np.random.PCG64([seed, number])
    while True:
        yield ((int(bits.random_raw()) >> 12) + 0.5) / 2**52


def _logarithmic(share: float, low: float, high: float) -> float:
    return low * (high / low) ** share


def _draw(name: str, seed: int, number: int) -> Case:
    rate, ratio, size, first, second, gap, way = islice(_shares(seed, number), 7)
    if name == "paper":  # (25)
        row = {"pr": rate, "p1": _logarithmic(ratio, 0.1, 10), "n": math.ceil(10 * size)}
        row |= {"lambda1": 10 * first, "lambda2": 10 * second}
    elif name in ("factory", "speeds"):
        row = {"pr": 0.5 + 0.49 * rate, "p1": _logarithmic(ratio, 0.1, 10)}
        row["n"] = round(_logarithmic(size, 1, 1000))
        row |= {
            "lambda1": _logarithmic(first, 1e-4, 0.1),
            "lambda2": _logarithmic(second, 1e-4, 0.1),
        }
    else:
        row = {"pr": 0.001 + 0.998 * rate, "p1": _logarithmic(ratio, 1e-3, 1e3), "n": 1}
        row |= {
            "lambda1": _logarithmic(first, 1e-5, 1e4),
            "lambda2": _logarithmic(second, 1e-5, 1e4),
        }
    if name == "speeds":  # half of the leads are those of plants, and half reach down to nothing
        lead = _logarithmic(gap, 0.01 if number % 2 else 1e-9, 9)
        row |= {"tau1" if way < 0.5 else "tau2": 1 / (1 + lead), "e1_max": 0.999, "e2_max": 0.999}
    return case_of(f"{name}-{number}", {**row, "p2": 1.0})


def _draw_long(name: str, seed: int, number: int) -> Case:
    """The bits of the case's number give it unequal speeds, assembly and other distributions."""
    shares, (unequal, assembly, shaped) = _shares(seed, number), (number & k for k in (1, 2, 4))

    def between(low: float, high: float) -> float:
        return _logarithmic(next(shares), low, high)

    count, machines = int(between(3, 31)), []
    for _ in range(count):
        times: dict[str, Any] = {"cycle_time": between(0.75, 1.25)} if unequal else {}
        if shaped:
            times["distribution"] = ("weibull", "gamma", "lognormal")[int(3 * next(shares))]
            times |= {"up_cv": between(0.4, 1.6), "down_cv": between(0.4, 1.6)}
        machines.append(Machine(between(0.005, 0.05), between(5, 100), None, 0, 0.99, **times))
    feeds = list(range(2, count + 1))
    for k in range(count - 2 if assembly else 0):
        if k == 0 or next(shares) < 0.2:
            feeds[k] = min(k + int(between(3, 7)), count)
    line = Line(machines, [round(between(3, 100)) for _ in feeds], feeds=feeds)
    # Machines at 0.99 make more than this, however small the buffers.
    return Case(f"{name}-{number}", line, between(0.7, 0.97) * 0.99**count * min(speeds(line)))
