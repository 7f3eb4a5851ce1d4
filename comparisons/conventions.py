"""How far does a line of whole parts fall from the fluid model, by buffer size?"""

from itertools import islice
from statistics import fmean

import whole_parts
from record import markdown, on_all_cores, record

import ecnlp

BUFFERS = (1, 2, 5, 20)
POINT = (0.9,) * 5
STRETCH = 20_000  # cycles
STRETCHES = 5
VARIANTS = {
    "blocking after service": whole_parts.Rules(),
    "blocking before service": whole_parts.Rules(blocks_before_service=True),
    "cycle times with a cv of 0.25": whole_parts.Rules(cycle_cv=0.25),
}


def row(places: int) -> list[str]:
    line = ecnlp.Line([ecnlp.Machine.from_mtbf(50, 1)] * len(POINT), [places] * (len(POINT) - 1))
    fluid = ecnlp.simulate(line, POINT, precision=1e-3).production_rate
    cells = [str(places), f"{fluid:.3f}"]
    for rules in VARIANTS.values():
        rates = whole_parts.rates(line, POINT, STRETCH, seed=1, rules=rules)
        cells.append(f"{fmean(islice(rates, STRETCHES)) / fluid - 1:+.1%}")
    return cells


if __name__ == "__main__":
    record(
        __file__,
        "Whole parts against the fluid model",
        f"A made-up line of {len(POINT)} like machines, with an MTBF of 50 cycles and an "
        f"efficiency of {POINT[0]}. The SimPy model of whole parts runs for "
        f"{STRETCH * STRETCHES:,} cycles, and its rate is set against the fluid simulator's. "
        "Chance alone moves each figure by about half a point.",
        markdown([["places in each buffer", "fluid rate", *VARIANTS], *on_all_cores(row, BUFFERS)]),
    )
