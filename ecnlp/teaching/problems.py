"""A problem set whose numbers follow from a student's own seed."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from numbers import Real
from random import Random
from typing import NamedTuple

from ecnlp.errors import EcnlpWarning, InputError, number, whole
from ecnlp.lines.line import Line, with_machine
from ecnlp.lines.machine import Machine
from ecnlp.solving import solve
from ecnlp.theory import characteristic, contour, production_rate

DIGITS = 4  # significant; an answer must be off by less than one unit in the last of them
PLACEHOLDER = "your number"  # the seed in the notebook as it is handed out
_REPAIR_POWER = 50  # kW for each unit of repair rate
_HALVINGS = 5  # of the bracket in the last problem
_HIGHEST = 0.98  # the efficiency of a line that runs flat out


class _Exercise(NamedTuple):
    question: str
    answer: Callable[[], float]


class ProblemSet:
    """Pose eight problems about a made-up line, whose numbers follow from a seed.

    Parameters
    ----------
    seed
        A whole number or any text, such as a student's number. Case, leading zeros and spaces at
        its ends do not count.

    Attributes
    ----------
    line, rate
        The line of two machines, in cycles and kW, and the rate that it must make.

    Examples
    --------
    >>> problems = ProblemSet(2024)
    >>> problems.check(1, production_rate(problems.line, (0.9, 0.85)))
    'Problem 1: right.'
    """

    def __init__(self, seed: int | str) -> None:
        if isinstance(seed, Real) and not isinstance(seed, int) and float(seed).is_integer():
            seed = int(seed)  # as a roster in pandas has it
        if not isinstance(seed, int | str) or not str(seed).strip():
            raise InputError(f"seed is {seed!r}; it must be a whole number or some text")
        self.seed = str(seed).strip().casefold()
        if self.seed.isdecimal():  # a spreadsheet drops a number's leading zeros
            self.seed = self.seed.lstrip("0") or "0"
        try:
            self.seed.encode()
        except UnicodeEncodeError:
            raise InputError(
                f"seed is {seed!r}, which is not valid text; type it in UTF-8"
            ) from None
        if self.seed == PLACEHOLDER:
            warnings.warn_explicit(  # it shows each time, and names no file of Jupyter's
                f"the seed is still {PLACEHOLDER!r}, so these are not your problems; put your own "
                "number in its place",
                EcnlpWarning,
                filename="ProblemSet",
                lineno=1,
            )
        # Only `random` itself gives the same numbers in every version of Python.
        share = Random(self.seed).random

        def between(low: int, high: int) -> int:
            return low + int(share() * (high - low + 1))

        machines = [
            Machine.from_mtbf(between(30, 120), between(*kw)) for kw in ((20, 45), (50, 90))
        ]
        self.line = Line(machines, [between(3, 15)])
        self.rate = between(600, 800) / 1000

    def __repr__(self) -> str:
        first, second = (
            f"{1 / m.failure_rate:.0f} cycles and {m.power:g} kW" for m in self.line.machines
        )
        return (
            f"Seed {self.seed}. The MTBF and the power are {first} for machine 1, and {second} for "
            f"machine 2. The buffer has {self.line.buffers[0]} places. The required rate is "
            f"{self.rate}."
        )

    def question(self, problem: int) -> str:
        """Return the text of a problem, which counts from 1."""
        return f"Problem {problem}. {self._problem(problem).question}"

    def check(self, problem: int, answer: float | None) -> str:
        """Say whether an answer is right to four significant digits, and no more."""
        expected = self._problem(problem).answer
        if answer is None:
            return f"Problem {problem}: not answered yet."
        right = expected()
        last_digit = 10.0 ** (math.floor(math.log10(right)) + 1 - DIGITS)
        is_right = abs(number("answer", answer) - right) < last_digit
        return f"Problem {problem}: {'right' if is_right else 'not right yet'}."

    def key(self) -> list[float]:
        """Return the answers, in order."""
        return [problem.answer() for problem in self._problems()]

    def _problem(self, problem: int) -> _Exercise:
        problems = self._problems()
        if whole("problem", problem) > len(problems):
            raise InputError(f"problem is {problem}; there are {len(problems)}")
        return problems[problem - 1]

    def _problems(self) -> list[_Exercise]:
        line = self.line
        rate = self.rate
        best = solve(line, rate)
        cap = math.floor(100 * (best.efficiencies[0] + rate) / 2) / 100
        target = math.floor(0.985 * best.mean_power * 10) / 10
        flat_out = production_rate(line, (_HIGHEST, _HIGHEST))

        def smallest_buffer() -> float:
            powers = ((n, solve(replace(line, buffers=[n]), rate).mean_power) for n in count(1))
            return next(places for places, power in powers if power <= target)

        return [
            _Exercise(
                "What rate does the line make at the efficiencies 0.9 and 0.85?",
                lambda: production_rate(line, (0.9, 0.85)),
            ),
            _Exercise(
                "What is the least mean power that makes the required rate?",
                lambda: best.mean_power,
            ),
            _Exercise(
                "What is the multiplier of the rate, in kW for one more part per cycle?",
                lambda: best.marginal_power,
            ),
            _Exercise(
                f"Machine 1 can reach no efficiency above {cap}. What must that of machine 2 be?",
                lambda: solve(with_machine(line, 0, max_efficiency=cap), rate).efficiencies[1],
            ),
            _Exercise(
                f"What is the smallest buffer with which the least mean power is at most {target} "
                "kW?",
                smallest_buffer,
            ),
            _Exercise(
                f"Both machines run at an efficiency of {_HIGHEST}, and the line is switched off, "
                "to 0 kW, once the required output is made. What is its mean power?",
                lambda: _HIGHEST * sum(line.idle_powers) * rate / flat_out,
            ),
            _Exercise(
                f"Fast repairs draw power too: {_REPAIR_POWER} kW times the sum of the two repair "
                "rates, which are per cycle. Write a Pyomo model with that term. What is the least "
                "total power that makes the required rate?",
                lambda: _least_with_repairs(line, rate),
            ),
            _Exercise(
                "Write a bisection that solves f(e1) = P1/P2, from the bracket "
                f"[{rate}, 1]. What is f at the middle of the bracket, after that has been halved "
                f"{_HALVINGS} times?",
                lambda: _after_halvings(line, rate),
            ),
        ]


def _power_on_the_contour(line: Line, rate: float, e1: float, repair_power: float) -> float:
    point = e1, contour(line, rate, e1)
    return sum(
        machine.power * e + repair_power * machine.failure_rate * e / (1 - e)
        for machine, e in zip(line.machines, point, strict=True)
    )


def _least_with_repairs(line: Line, rate: float) -> float:
    from scipy.optimize import minimize_scalar  # slow to import

    found = minimize_scalar(
        lambda e1: _power_on_the_contour(line, rate, e1, _REPAIR_POWER),
        bounds=(rate + 1e-3, 1 - 1e-6),
        options={"xatol": 1e-9},
    )
    return float(found.fun)


def _after_halvings(line: Line, rate: float) -> float:
    first, second = line.idle_powers
    low = rate
    high = 1.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if characteristic(line, rate, middle) > first / second:
            low = middle
        else:
            high = middle
    return characteristic(line, rate, (low + high) / 2)
