"""The standard sets of cases: the paper's Table I, and each kind's made-up random ones."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib.resources import files
from itertools import islice

import numpy as np

from ecnlp.errors import InputError, whole
from ecnlp.kinds import KINDS
from ecnlp.kinds.protocol import ExactKind
from ecnlp.lines.case import Case
from ecnlp.lines.columns import case_of

_DRAWS = {name: draw for kind in KINDS for name, draw in kind.suites.items()}
EXACT_SUITES = tuple(name for kind in KINDS if isinstance(kind, ExactKind) for name in kind.suites)
SUITES = ("table1", *_DRAWS)
TABLE1_CASES = 48
DEFAULT_CASES = 100


@dataclass
class Suite:
    """The cases of a standard suite. Each loop makes them afresh, from the first."""

    name: str
    size: int
    seed: int

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[Case]:
        if self.name == "table1":
            return islice(_table1(), self.size)
        draw = _DRAWS[self.name]
        return (
            Case(f"{self.name}-{number}", *draw(_uniform_numbers(self.seed, number), number))
            for number in range(1, self.size + 1)
        )


def suite(name: str, cases: int | None = None, seed: int = 0) -> Suite:
    """Give the cases of a standard suite, which are made one at a time.

    Parameters
    ----------
    name
        "table1", "paper", "factory", "extreme", "speeds", "bernoulli", "geometric" or "long". All
        but the first are made-up.
    cases
        How many. By default all 48 of Table I, or 100 of a random suite.
    seed
        A case depends on this and on its own number alone, so a longer run extends a shorter.

    Returns
    -------
    iterable
        It can be read any number of times. A case has a `name`, `line` and `production_rate`.

    Examples
    --------
    >>> [case.name for case in suite("factory", cases=2, seed=7)]
    ['factory-1', 'factory-2']
    """
    return Suite(name, _size(name, cases), whole("seed", seed, least=0))


def _size(name: str, cases: int | None) -> int:
    """Check a suite's name, and return how many cases it is to have."""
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


def _uniform_numbers(seed: int, number: int) -> Iterator[float]:
    """Make them from raw bits, because NumPy promises a stable stream for these alone."""
    bits = np.random.PCG64([seed, number])
    while True:
        yield ((int(bits.random_raw()) >> 12) + 0.5) / 2**52
