"""Does the advice for long lines deliver? And how far off is the approximation alone?"""

from collections import defaultdict
from statistics import median

import numpy as np
from record import markdown, on_all_cores, record
from references import Reference, reference_lines

import ecnlp
from ecnlp.lines.case import Case
from ecnlp.planning import confirmed, runs
from ecnlp.planning.options import Options

CASES = 48
CHECK_EVENTS = 8_000_000  # more than a solve's usual run may take
LENGTHS = {"3 to 5": 5, "6 to 12": 12, "13 to 30": 30}


def on_reference(reference: Reference) -> list[str]:
    case, best, _ = reference
    line = case.line
    rate = case.production_rate
    found = ecnlp.solve(line, rate)
    run = ecnlp.simulate(line, found.efficiencies, seed=1, precision=5e-4)
    surplus = (run.production_rate - rate) / line.cycle_time
    power = found.mean_power - float(best["marginal_power"]) * surplus
    excesses = run.production_rate / rate - 1, power / float(best["best_mean_power"]) - 1
    return [case.name, *(f"{excess:+.2%}" for excess in excesses)]


def against_the_best_known(name: str) -> str:
    rows = on_all_cores(on_reference, reference_lines(name).values())
    return markdown([["line", "rate above the demand", "power above the best known"], *rows])


def checked(case: Case) -> tuple[float, float] | str:
    """Return the excess in a second run and the first estimate's error, or why it failed."""
    rate = case.production_rate
    found, rounds = confirmed.solve(case.line, rate, Options("auto"))
    if found.status != "optimal":
        return f"{case.name}: {found.message}"
    run = ecnlp.simulate(case.line, found.efficiencies, seed=1, events=CHECK_EVENTS)
    promised = rounds[0].found.production_rate / rounds[0].run.production_rate
    return run.production_rate / rate - 1, promised - 1


def delivered(found: list[tuple[float, float] | str]) -> str:
    """Say how many lines were solved, and what they made in the second run."""
    excesses = [each[0] for each in found if not isinstance(each, str)]
    failures = "".join(f"; {each}" for each in found if isinstance(each, str))
    return (
        f"{len(excesses)} were solved and confirmed{failures}. In a second run, of "
        f"{CHECK_EVENTS:,} events, {np.less(excesses, 0).sum()} fell short. The rates were "
        f"{np.min(excesses):+.2%} to {np.max(excesses):+.2%} from the demand, with a median of "
        f"{median(excesses):+.2%}."
    )


def kind(line: ecnlp.Line) -> str:
    return "unequal speeds" if line.machines[0].cycle_time else "one speed"


def made_up() -> list[str]:
    errors: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    cases = list(ecnlp.suite("long", CASES, seed=1))
    found = on_all_cores(checked, cases)
    for case, each in zip(cases, found, strict=True):
        if not isinstance(each, str):
            length = next(name for name, most in LENGTHS.items() if len(case.line.machines) <= most)
            errors[kind(case.line)][length].append(each[1])

    def spread(values: list[float]) -> str:
        return (
            f"{median(values):+.1%} ({np.min(values):+.1%} to {np.max(values):+.1%})"
            if values
            else ""
        )

    table = [[name, *(spread(errors[name][n]) for n in LENGTHS)] for name in sorted(errors)]
    return [
        f"Of {CASES} lines of the suite `long`, seed 1, {delivered(found)}",
        "## The approximation's error",
        "At its own first optimum, before any correction: the promised rate over the simulated "
        "one, less 1. The median and the range, by the number of machines. Each is from the first "
        f"round's run, which is short: it aims at a precision of {8 * runs.PRECISION:.1%}.",
        markdown([["kind of line", *LENGTHS], *table]),
    ]


def main() -> None:
    record(
        __file__,
        "Long lines",
        "## Against the best known",
        "The made-up lines of `tests/data/long_lines.csv`. The advice is simulated again on other "
        "random numbers, to 0.05%, and its power is moved along the marginal power to exactly the "
        "demand. The best known points come from a separate search with another simulator.",
        against_the_best_known("long_lines"),
        "## Made-up lines of every kind",
        *made_up(),
    )


if __name__ == "__main__":
    main()
