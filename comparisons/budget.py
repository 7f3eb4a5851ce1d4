"""What awkward lines and an energy curve cost, in CPU seconds."""

import pickle
import tempfile
from pathlib import Path
from time import process_time

import made_up
import numpy as np
from record import markdown, record
from released import RELEASE, printed_by_both

import ecnlp

DEMAND = 0.7
AWKWARD = {
    "40 machines": (40, 1, 0),
    "100 machines": (100, 1, 0),
    "10 machines with a cv of 2": (10, 2, 0),
    "10 machines with MTBFs 300 times apart": (10, 1, 300),
}
TIMED_SOLVE = """
import ecnlp, pickle, sys, time
machines, buffers = pickle.loads(open({path!r}, "rb").read())
line = ecnlp.Line([ecnlp.Machine(*fields) for fields in machines], buffers)
ecnlp.solve(ecnlp.Line([ecnlp.Machine(0.5, 1)] * 3, [2, 2]), 0.5)  # loads and compiles
began = time.process_time()
found = ecnlp.solve(line, {demand})
assert found.status == "optimal"
print(time.process_time() - began, found.production_rate / {demand} - 1)
"""


def against_the_release(name: str) -> list[str]:
    line = made_up.serial(np.random.default_rng(1), *AWKWARD[name])
    machines = [
        (m.failure_rate, m.power, None, 0, m.max_efficiency, None, 0, m.up_cv, m.down_cv)
        for m in line.machines
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "line")
        path.write_bytes(pickle.dumps((machines, line.buffers)))
        code = TIMED_SOLVE.format(path=str(path), demand=DEMAND)
        [((ours, margin), (old, _))] = printed_by_both(code, rounds=1)
    return [name, f"{ours:.1f}", f"{old:.1f}", f"{ours / old:.2f}", f"{margin:+.2%}"]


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
    header = ["made-up line", "CPU seconds", f"at {RELEASE}", "ratio", "rate above the demand"]
    record(
        __file__,
        "The budget of a solve",
        markdown([header, *map(against_the_release, AWKWARD)]),
        very_long(),
        curve(),
    )
