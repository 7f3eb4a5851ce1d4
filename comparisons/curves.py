"""Does an energy curve keep the tolerance that it states?"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from statistics import median

import made_up
import numpy as np
from record import markdown, on_all_cores, record

import ecnlp
from ecnlp import Line
from ecnlp.arrays import Array
from ecnlp.kinds import is_exact
from ecnlp.lines.line import mean_power

EXACT_LINES = 100  # of each kind
SIMULATED_LINES = 8
TOLERANCE = 1e-3
SIMULATED_TOLERANCE = 3e-3


def misses(
    curve: ecnlp.EnergyCurve, rates: Sequence[float], precision: float | None = None
) -> Array:
    """Return the worst distance from `solve`, and from its own efficiencies, in tolerances."""
    line = curve.line
    of_solve = of_own = 0.0
    for rate in rates:
        best = ecnlp.solve(line, rate, seed=1, precision=precision)
        if best.status == "optimal" and best.production_rate <= curve.rates[-1]:
            of_solve = np.maximum(of_solve, abs(curve(best.production_rate) - best.mean_power))
        point = curve.efficiencies_at(rate)
        if is_exact(line):
            made = ecnlp.production_rate(line, point)
        else:
            made = ecnlp.simulate(line, point, 2, precision=precision or 1e-3).production_rate
        # What they make beyond the rate is no gain, and what they lack is bought along the curve.
        lacking = curve(rate) - curve(min(max(made, curve.rates[0]), rate))
        of_own = np.maximum(
            of_own, abs(mean_power(line, point, min(made, rate)) + lacking - curve(rate))
        )
    return np.array([of_solve, of_own]) / (curve.tolerance * curve.mean_powers[-1])


def slotted(random: np.random.Generator, kind: str) -> Line:
    machines = [made_up.pair(random, kind).machines[0] for _ in range(3)]
    return Line(machines, random.integers(2, 20, 2).tolist())


def unbounded(random: np.random.Generator, kind: str) -> Line:
    """Draw a pair, of which every third has no upper bounds."""
    line = made_up.pair(random, kind)
    if random.random() < 1 / 3:
        return replace(line, machines=[replace(m, max_efficiency=1) for m in line.machines])
    return line


KINDS: dict[str, Callable[[np.random.Generator], Line]] = {
    **{kind: partial(unbounded, kind=kind) for kind in made_up.EXACT_KINDS},
    "four machines": partial(made_up.serial, count=4),
    "four, with a bottleneck": partial(made_up.with_bottleneck, count=4),
    "three stations of a plant floor": partial(made_up.plant_floor, count=3),
    "three Bernoulli machines": partial(slotted, kind="bernoulli"),
    "three geometric machines": partial(slotted, kind="geometric"),
}


def checked(kind: str, seed: int) -> list[float]:
    random = np.random.default_rng(seed)
    line = KINDS[kind](random)
    curve = ecnlp.energy_curve(line, tolerance=TOLERANCE if is_exact(line) else SIMULATED_TOLERANCE)
    rates = random.uniform(curve.rates[0], curve.rates[-1], 20 if is_exact(line) else 1).tolist()
    found = misses(curve, [*rates, (curve.rates[-2] + curve.rates[-1]) / 2], precision=1.5e-3)
    return [*found, curve.tolerance, len(curve.rates)]


def row_of(kind: str) -> list[object]:
    count = EXACT_LINES if kind in made_up.EXACT_KINDS else SIMULATED_LINES
    of_solve, of_own, stated, points = np.transpose(
        on_all_cores(partial(checked, kind), range(count))
    )
    kept = ((of_solve <= 1) & (of_own <= 1)).sum()
    worst = f"{of_solve.max():.2f}", f"{of_own.max():.2f}"
    tolerances = f"{median(stated):.2%}", f"{stated.max():.2%}"
    return [kind, f"{kept} of {count}", *worst, *tolerances, f"{median(points):.0f}"]


if __name__ == "__main__":
    header = ["made-up lines", "keep it", "from `solve`", "from its own efficiencies"]
    record(
        __file__,
        "Energy curves",
        f"An exact curve is asked for a tolerance of {TOLERANCE:.1%}, and checked at 20 random "
        f"rates. A simulated one is asked for {SIMULATED_TOLERANCE:.1%}, and checked at one, on "
        "other random numbers. Each is also checked in the middle of its last segment. The "
        "distances are the worst, as multiples of the tolerance that the curve states.",
        markdown([[*header, "median stated", "largest stated", "points"], *map(row_of, KINDS)]),
    )
