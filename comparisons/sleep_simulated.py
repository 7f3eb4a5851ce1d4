"""The simulator with rules for sleep: by hand, against reference runs, and against whole parts."""

from dataclasses import replace

import numpy as np
from record import markdown, on_all_cores, record
from references import Reference, reference_lines
from whole_parts_asleep import rate_and_power

import ecnlp
from ecnlp import Line, Machine, Sleep

DURATION = 4e5  # minutes, of a SimPy run
SIZES = (2, 5, 20, 80)


def by_hand() -> ecnlp.Simulation:
    """Machines that never fail make 2 and 1 parts a minute. The first sleeps 6 minutes in 16."""
    fast = Machine(0, 10, 6, cycle_time=0.5, off_power=1, startup_time=2, startup_power=8)
    return ecnlp.simulate(Line([fast, Machine(0, 5)], [10]), [1, 1], sleep=[Sleep(4), None])


def rules_of(reference: Reference) -> list[Sleep]:
    sides = (reference.known[side].split() for side in ("wake_below", "wake_above"))
    levels = ([None if word == "-" else int(word) for word in side] for side in sides)
    return list(map(Sleep, *levels))


def against_reference(reference: Reference, precision: float = 5e-4) -> list[float]:
    """Return the relative differences in rate, power and starts."""
    line = reference.case.line
    run = ecnlp.simulate(line, reference.today, sleep=rules_of(reference), precision=precision)
    found = run.production_rate / line.cycle_time, run.mean_power, 60 * sum(run.starts)
    names = "rate_while_running", "power_while_running", "starts_per_hour"
    return [
        ours / float(reference.known[name]) - 1 for ours, name in zip(found, names, strict=True)
    ]


def against_whole_parts(places: int, duration: float = DURATION) -> list[float]:
    """Return how much more whole parts make and draw, without rules and then with them."""
    first = Machine.from_mtbf(90, 40, idle_power=30, cycle_time=0.6, off_power=2, startup_time=1)
    last = replace(first, cycle_time=0.7, startup_time=4, cooling_time=10, startup_power=60)
    line = Line([first, Machine.from_mtbf(60, 20, idle_power=10), last], [places] * 2)
    point = 0.92, 0.9, 0.94
    differences = []
    for rules in ([None] * 3, [Sleep(wake_below=places // 2), None, Sleep(wake_above=places // 2)]):
        run = ecnlp.simulate(line, point, sleep=rules, precision=1e-3)
        whole = rate_and_power(line, point, rules, duration, seed=1)
        differences += (np.divide(whole, (run.production_rate, run.mean_power)) - 1).tolist()
    return differences


def percents(name: object, shares: list[float]) -> list[object]:
    return [name, *(f"{share:+.2%}" for share in shares)]


if __name__ == "__main__":
    run = by_hand()
    references = reference_lines("sleep")
    record(
        __file__,
        "Sleep in the simulator",
        "By hand, a machine sleeps for 6 minutes, starts for 2 and works for 8, and its line "
        f"makes a part a minute. The simulator gives {16 * run.asleep[0]:.4f}, "
        f"{16 * run.starting[0]:.4f} and {16 * run.working[0]:.4f} minutes in 16, and "
        f"{run.production_rate:.4f} parts.",
        "Against a separate simulator, on the made-up lines and rules of `tests/data/sleep*.csv`:",
        markdown(
            [
                ["line", "rate", "power", "starts"],
                *(percents(n, against_reference(r)) for n, r in references.items()),
            ]
        ),
        "What a SimPy model of whole parts makes and draws beyond the fluid, over "
        f"{DURATION:,.0f} minutes of a made-up line of three. The outer machines wake at half of "
        "their buffer. Chance moves each figure by about 0.3 points.",
        markdown(
            [
                ["places", "rate, no rules", "power, no rules", "rate", "power"],
                *map(percents, SIZES, on_all_cores(against_whole_parts, SIZES)),
            ]
        ),
    )
