"""Sets of lines to compare on: the paper's Table I, each kind's made-up suites, and lists."""

import csv
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from importlib.resources import files
from itertools import islice

import numpy as np

from ecnlp.comparison.protocol import CaseSet, identity_of
from ecnlp.errors import InputError, whole
from ecnlp.kinds import KINDS, is_exact
from ecnlp.kinds.protocol import ExactKind
from ecnlp.lines.case import STORED, STORED_IF_WIDE, Case, case_of
from ecnlp.lines.line import Line
from ecnlp.lines.machine import SLOTTED, Machine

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
    text = files("ecnlp.comparison.of_lines").joinpath("table1.csv").read_text()
    for cells in csv.DictReader(text.splitlines()):
        row = {column: float(cell) for column, cell in cells.items()}
        printed = row["e1"], row["e2"], row["mean_power"]
        yield replace(case_of(cells["name"], row), printed=printed)


def _uniform_numbers(seed: int, number: int) -> Iterator[float]:
    """Make them from raw bits, because NumPy promises a stable stream for these alone."""
    bits = np.random.PCG64([seed, number])
    while True:
        yield ((int(bits.random_raw()) >> 12) + 0.5) / 2**52


# What the second release knew of a machine and a line. A digest names later fields only where they
# are used, so that a run which it stored can still be resumed.
_FIRST_FIELDS = {Machine: 11, Line: 4}


def of_suite(cases: Suite) -> CaseSet:
    """Describe a standard suite."""
    from ecnlp.comparison.of_lines.line_problem import LineProblem  # slow for --help

    identity = {"suite": cases.name, "cases": len(cases), "seed": cases.seed, "digest": None}
    first = list(islice(cases, 1))
    return CaseSet(
        cases.__iter__, identity, LineProblem(columns_for(first), first_approximated(first))
    )


def of_cases(cases: list[Case], wide: bool = False) -> CaseSet:
    """Describe a list of cases."""
    from ecnlp.comparison.of_lines.line_problem import LineProblem  # slow for --help

    parts = [f"[{', '.join(map(_described, cases))}]".encode(errors="replace")]
    identity = identity_of(len(cases), parts)
    return CaseSet(
        cases.__iter__, identity, LineProblem(columns_for(cases, wide), first_approximated(cases))
    )


def first_approximated(cases: Iterable[Case]) -> Line | None:
    """Return the first line that has no exact formula, if there is one."""
    return next((case.line for case in cases if not is_exact(case.line)), None)


def columns_for(cases: list[Case], wide: bool = False) -> tuple[str, ...]:
    """Return the paper's columns, and those more that some of these cases need."""
    machines = [machine for case in cases for machine in case.line.machines]
    has_slots = any(machine.distribution in SLOTTED for machine in machines)
    has_more = any(machine.cycle_time or machine.down_power for machine in machines)
    columns: tuple[str, ...] = STORED
    if wide or has_more or first_approximated(cases):
        columns += (*STORED_IF_WIDE, "efficiencies")
    return (*columns, "distribution") if has_slots else columns


def _described(thing: object) -> str:
    """Write a case as `repr` does, but without the newer fields that have their defaults."""
    if isinstance(thing, Case | Line | Machine):
        parts = []
        for place, field in enumerate(fields(thing)):
            value = getattr(thing, field.name)
            if not field.repr:
                continue
            if place < _FIRST_FIELDS.get(type(thing), math.inf) or value != field.default:
                parts.append(f"{field.name}={_described(value)}")
        return f"{type(thing).__name__}({', '.join(parts)})"
    if isinstance(thing, tuple) and thing and isinstance(thing[0], Machine):
        return f"({', '.join(map(_described, thing))})"
    return repr(thing)
