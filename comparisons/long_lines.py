"""Does the advice for long lines deliver? And how far off is the approximation alone?"""

import csv
from collections import defaultdict
from statistics import median

import numpy as np
from record import markdown, record
from released import ROOT

import ecnlp
from ecnlp.solvers import confirmed, trials
from ecnlp.solvers.registry import solver_for
from ecnlp.tables.table import table_of

CASES = 200
CHECK_EVENTS = 12_000_000  # twice what a solve's longest run may take
DATA = ROOT / "tests" / "data"
LENGTHS = {"3 to 5": 5, "6 to 12": 12, "13 to 30": 30}


def against_the_best_known(name: str) -> str:
    with (DATA / f"{name}_expected.csv").open() as file:
        known = {row["line"]: row for row in csv.DictReader(file)}
    rows = [["line", "seconds", "rate above the demand", "power above the best known"]]
    for case in table_of(ecnlp.read_lines(DATA / f"{name}.csv")).cases():
        line = case.line
        rate = case.production_rate
        best = known[case.name]
        found = ecnlp.solve(line, rate)
        run = ecnlp.simulate(line, found.efficiencies, seed=1, precision=4e-4)
        surplus = (run.production_rate - rate) / line.cycle_time
        power = found.mean_power - float(best["marginal_power"]) * surplus
        excesses = run.production_rate / rate - 1, power / float(best["best_mean_power"]) - 1
        seconds = found.seconds + found.build_seconds
        rows.append([case.name, f"{seconds:.1f}", *(f"{x:+.2%}" for x in excesses)])
    return markdown(rows)


def kind(line: ecnlp.Line) -> str:
    unequal = line.machines[0].cycle_time
    shaped = line.machines[0].up_cv != 1
    return ", ".join(
        (
            "assembly" if line.feeds else "serial",
            "unequal speeds" if unequal else "one speed",
            "other times" if shaped else "exponential",
        )
    )


def made_up() -> list[str]:
    errors: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    excesses = []
    seconds = []
    counts = []
    failures = []
    for case in ecnlp.suite("long", CASES, seed=1):
        line = case.line
        rate = case.production_rate
        found, rounds = confirmed.solve(*solver_for(line, "auto"), confirmed.Request(line, rate))
        if found.status != "optimal":
            failures.append(f"{case.name}: {found.message}")
            continue
        run = ecnlp.simulate(line, found.efficiencies, seed=1, events=CHECK_EVENTS)
        excesses.append(run.production_rate / rate - 1)
        seconds.append(found.seconds + found.build_seconds)
        counts.append(len(rounds))
        length = next(name for name, most in LENGTHS.items() if len(line.machines) <= most)
        promised = rounds[0].found.production_rate
        made = rounds[0].run.production_rate
        errors[kind(line)][length].append(promised / made - 1)

    def spread(values: list[float]) -> str:
        return f"{median(values):+.1%} ({min(values):+.1%} to {max(values):+.1%})" if values else ""

    table = [[name, *(spread(errors[name][n]) for n in LENGTHS)] for name in sorted(errors)]
    return [
        f"Of {CASES} lines of the suite `long`, seed 1, {len(excesses)} were solved and confirmed"
        + "".join(f"; {failure}" for failure in failures)
        + f". In a second run, of {CHECK_EVENTS:,} events, "
        f"{np.less(excesses, 0).sum()} fell short. The rates were {min(excesses):+.2%} to "
        f"{max(excesses):+.2%} from the demand, with a median of {median(excesses):+.2%}. A solve "
        f"took a median of {median(counts):g} runs, the confirmation included, and "
        f"{median(seconds):.1f} s; the longest took {max(seconds):.0f} s.",
        "## The approximation's error",
        "At its own first optimum, before any correction: the promised rate over the simulated "
        "one, less 1. The median and the range, by the number of machines. Each is from the first "
        f"round's run, which is short: it aims at a precision of {8 * trials.PRECISION:.1%}.",
        markdown([["kind of line", *LENGTHS], *table]),
    ]


def main() -> None:
    record(
        __file__,
        "Long lines",
        "## Against the best known",
        "The made-up lines of `tests/data/long_lines.csv`. The advice is simulated again on other "
        "random numbers, to 0.04%, and its power is moved along the marginal power to exactly the "
        "demand. The best known points come from a separate search with another simulator.",
        against_the_best_known("long_lines"),
        "## Made-up lines of every kind",
        *made_up(),
    )


if __name__ == "__main__":
    main()
