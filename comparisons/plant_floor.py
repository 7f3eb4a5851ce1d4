"""Lines with stations, scrap, missing buffers and failures by operation: is the advice right?"""

from statistics import median

import made_up
import numpy as np
from long_lines import against_the_best_known
from record import record

import ecnlp

LINES = 125
CHECK_EVENTS = 12_000_000  # twice what a solve's longest run may take


def made_up_lines() -> str:
    random = np.random.default_rng(1)
    excesses = []
    failures = []
    for number in range(LINES):
        line = made_up.plant_floor(random, int(random.integers(3, 7)))
        demand = random.uniform(0.7, 0.95) * made_up.capacity(line)
        found = ecnlp.solve(line, demand)
        if found.status != "optimal":
            failures.append(f"line {number}: {found.message}")
            continue
        run = ecnlp.simulate(line, found.efficiencies, seed=1, events=CHECK_EVENTS)
        excesses.append(run.production_rate / demand - 1)
    return (
        f"Of {LINES} lines of 3 to 6 stations, with cvs from 0.1 to 4, {len(excesses)} were solved "
        "and confirmed"
        + "".join(f"; {failure}" for failure in failures)
        + f". In a second run of {CHECK_EVENTS:,} events, {np.less(excesses, 0).sum()} fell short. "
        f"The rates were {min(excesses):+.2%} to {max(excesses):+.2%} from the demand, with a "
        f"median of {median(excesses):+.2%}."
    )


if __name__ == "__main__":
    record(
        __file__,
        "Lines of the plant floor",
        "## Against the best known",
        "The made-up lines of `tests/data/plant_floor.csv`, by the method of "
        "[long lines](long_lines.md#against-the-best-known).",
        against_the_best_known("plant_floor"),
        "## Made-up lines",
        made_up_lines(),
    )
