"""Whether the clock is fair: each solver raced against itself, by name and as a user's function."""

import warnings
from collections.abc import Callable

from record import markdown, record

import ecnlp
from ecnlp.solvers.registry import SOLVERS

CASES = 200
REPEATS = (1, 3)


def as_a_function(name: str) -> Callable[[ecnlp.Line, float], ecnlp.Solution]:
    return lambda line, rate: ecnlp.solve(line, rate, name)


def ratio(first: str, second: str | Callable, repeats: int) -> str:
    cases = ecnlp.suite("paper", CASES, seed=1)
    found = ecnlp.compare(cases, {"first": first, "second": second}, repeats=repeats)
    assert found.agree
    median, low, high = found.summary.loc["second"].filter(like="median_time_ratio")
    return f"{median:g} ({low:g} to {high:g})"


def main() -> None:
    warnings.filterwarnings("error", "the machine was busy")
    rows = [["solver", "entered again as", *(f"repeats={count}" for count in REPEATS)]]
    for name in SOLVERS:
        for how, again in (("its name", name), ("a function", as_a_function(name))):
            rows.append([name, how, *(ratio(name, again, count) for count in REPEATS)])
    record(
        __file__,
        "A solver against itself",
        f"The median time ratio of each solver to itself, with its 95% interval, on {CASES} "
        "made-up cases of the suite `paper`. A fair clock gives 1.",
        markdown(rows),
    )


if __name__ == "__main__":
    main()
