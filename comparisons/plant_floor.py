"""Lines with stations, scrap, missing buffers and failures by operation: is the advice right?"""

import made_up
import numpy as np
from long_lines import against_the_best_known, checked, delivered
from record import on_all_cores, record

from ecnlp.lines.case import Case

LINES = 24


def made_up_lines() -> str:
    random = np.random.default_rng(1)
    cases = []
    for number in range(LINES):
        line = made_up.plant_floor(random, int(random.integers(3, 7)))
        cases.append(
            Case(f"line {number}", line, random.uniform(0.7, 0.95) * made_up.capacity(line))
        )
    found = on_all_cores(checked, cases)
    return f"Of {LINES} lines of 3 to 6 stations, with cvs from 0.1 to 4, {delivered(found)}"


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
