"""What awkward lines and an energy curve cost, in CPU seconds."""

from time import process_time

import made_up
import numpy as np
from record import markdown, record

import ecnlp

DEMAND = 0.7
AWKWARD = {
    "10 ordinary machines": (10, 1, 0),
    "40 machines": (40, 1, 0),
    "100 machines": (100, 1, 0),
    "10 machines with a cv of 2": (10, 2, 0),
    "10 machines with MTBFs 300 times apart": (10, 1, 300),
}


def awkward(name: str) -> list[str]:
    line = made_up.serial(np.random.default_rng(1), *AWKWARD[name])
    began = process_time()
    found = ecnlp.solve(line, DEMAND)
    assert found.status == "optimal"
    return [name, f"{process_time() - began:.1f}", f"{found.production_rate / DEMAND - 1:+.2%}"]


def very_long() -> str:
    line = made_up.serial(np.random.default_rng(1), 500)
    began = process_time()
    found = ecnlp.solve(line, DEMAND)
    return (
        f"A line of 500 machines ends as `{found.status}` in {process_time() - began:.0f} s, at "
        f"{found.production_rate / DEMAND - 1:+.1%} from the demand."
    )


def curve() -> str:
    line = made_up.serial(np.random.default_rng(1), 10)
    began = process_time()
    ecnlp.solve(line, DEMAND)
    solved = process_time()
    found = ecnlp.energy_curve(line)
    ratio = (process_time() - solved) / (solved - began)
    return (
        f"The curve of a ten-machine line costs {ratio:.1f} confirmed solves. It has "
        f"{len(found.rates)} points, and a tolerance of {found.tolerance:.2%}."
    )


if __name__ == "__main__":
    ecnlp.solve(made_up.serial(np.random.default_rng(1), 3), DEMAND)  # loads and compiles
    header = ["made-up line", "CPU seconds", "rate above the demand"]
    record(
        __file__,
        "The budget of a solve",
        markdown([header, *map(awkward, AWKWARD)]),
        very_long(),
        curve(),
    )
