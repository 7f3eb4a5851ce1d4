"""What a set of cases is, as a stored run records it."""

import hashlib
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields
from itertools import islice
from typing import NamedTuple, cast

import numpy as np

from ecnlp.comparison.entrants import Entrant, name_of
from ecnlp.comparison.of_lines.problem import LineProblem
from ecnlp.comparison.of_models.cases import model_cases
from ecnlp.comparison.of_models.problem import ModelProblem
from ecnlp.comparison.own_code import imported
from ecnlp.comparison.problem import Problem
from ecnlp.comparison.suites import Suite
from ecnlp.errors import InputError
from ecnlp.kinds import is_exact
from ecnlp.lines.case import Case
from ecnlp.lines.columns import STORED, STORED_IF_WIDE
from ecnlp.lines.line import Line
from ecnlp.lines.machine import SLOTTED, Machine

# What the second release knew of a machine and a line. A digest names later fields only where they
# are used, so that a run which it stored can still be resumed.
_FIRST_FIELDS = {Machine: 11, Line: 4}


class CaseSet(NamedTuple):
    """Cases that can be gone through more than once."""

    cases: Callable[[], Iterator]
    identity: dict[str, object]  # what a resumed run must match
    problem: Problem

    @property
    def size(self) -> int:
        """Return the number of cases."""
        return cast(int, self.identity["cases"])


def of_suite(cases: Suite) -> CaseSet:
    """Describe a standard suite."""
    identity = {"suite": cases.name, "cases": len(cases), "seed": cases.seed, "digest": None}
    first = list(islice(cases, 1))
    return CaseSet(
        cases.__iter__, identity, LineProblem(columns_for(first), first_approximated(first))
    )


def of_cases(cases: list[Case], wide: bool = False) -> CaseSet:
    """Describe a list of cases."""
    parts = [f"[{', '.join(map(_described, cases))}]".encode(errors="replace")]
    identity = identity_of(len(cases), parts)
    return CaseSet(
        cases.__iter__, identity, LineProblem(columns_for(cases, wide), first_approximated(cases))
    )


def of_model(given: object, model: Entrant) -> CaseSet:
    """Describe the cases of a user's model."""
    if isinstance(model, str) and ":" in model:
        model = imported(model)
    if not callable(model):
        shown = repr(model) if isinstance(model, str) else f"a {type(model).__name__}"
        raise InputError(
            f"model is {shown}; give a function that builds the model from a case's data, or name "
            "one as FILE.py:FUNCTION"
        )
    cases = model_cases(given)
    columns = tuple(dict.fromkeys(name for case in cases for name in case.data))
    with np.printoptions(threshold=sys.maxsize, precision=17):
        identity = identity_of(len(cases), [repr(cases).encode(errors="replace")])
    identity["model"] = name_of(getattr(model, "func", model))  # a partial's name has an address
    return CaseSet(cases.__iter__, identity, ModelProblem(model, columns))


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


def identity_of(size: int, parts: list[bytes]) -> dict[str, object]:
    """Identify cases that are not a suite, by a digest of these descriptions of them."""
    digest = hashlib.sha256(b"".join(parts)).hexdigest()[:16]
    return {"suite": None, "cases": size, "seed": None, "digest": digest}


def _described(thing: object) -> str:
    """Write a case as `repr` does, but without the newer fields that have their defaults."""
    if isinstance(thing, Case | Line | Machine):
        parts = []
        for place, field in enumerate(fields(thing)):
            value = getattr(thing, field.name)
            if place < _FIRST_FIELDS.get(type(thing), math.inf) or value != field.default:
                parts.append(f"{field.name}={_described(value)}")
        return f"{type(thing).__name__}({', '.join(parts)})"
    if isinstance(thing, tuple) and thing and isinstance(thing[0], Machine):
        return f"({', '.join(map(_described, thing))})"
    return repr(thing)
