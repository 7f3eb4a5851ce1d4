"""A confirmed solve against SciPy's COBYQA on the same simulator."""

from collections.abc import Sequence
from time import perf_counter

import numpy as np
from record import markdown, record
from scipy.optimize import Bounds, NonlinearConstraint, minimize

import ecnlp
from ecnlp.arrays import Array
from ecnlp.lines.case import Case
from ecnlp.lines.line import speeds
from ecnlp.planning.runs import MARGIN_PER_PRECISION, PRECISION

EVENTS = 50_000, 300_000  # in each of COBYQA's evaluations
AS_GOOD = 1e-3  # in power
NEAR = 0.01  # in rate
PATIENCE = 12  # times the solve's time


def power_at_demand(case: Case, point: Sequence[float], marginal: float) -> float:
    """By a run that neither method has seen. A point far from the demand does not count."""
    rate = ecnlp.simulate(case.line, point, seed=1, events=4_000_000).production_rate
    if abs(rate / case.production_rate - 1) > NEAR:
        return np.inf
    return float(np.dot(case.line.idle_powers, point)) + marginal * (case.production_rate - rate)


def cobyqa(case: Case, events: int, seconds: float) -> list[tuple[float, list[float]]]:
    """Its best point after 25, 35, 50, ... evaluations and at its end, each with the time."""
    line = case.line
    rate = case.production_rate * (1 + MARGIN_PER_PRECISION * PRECISION)
    prices = np.array(line.idle_powers) / sum(line.idle_powers)
    least = rate / np.array(speeds(line))
    highs = [m.max_efficiency for m in line.machines]
    began = perf_counter()
    path = []

    def inside(x: Array) -> list[float]:  # COBYQA may step over a bound
        return np.clip(x, least, highs).tolist()

    def made(x: Array) -> float:  # on common random numbers
        return ecnlp.simulate(line, inside(x), seed=0, events=events).production_rate / rate

    def watch(x: Array) -> None:
        path.append((perf_counter() - began, inside(x)))
        if path[-1][0] > seconds:
            raise StopIteration

    minimize(
        prices.dot,
        np.minimum(np.sqrt(least), highs),
        method="COBYQA",
        bounds=Bounds(least, highs),
        constraints=NonlinearConstraint(made, 1, np.inf),
        callback=watch,
        options={"initial_tr_radius": 0.03, "final_tr_radius": 1e-4, "feasibility_tol": 5e-4},
    )
    marks = {min(round(25 * 2 ** (k / 2)), len(path)) for k in range(14)}
    return [path[mark - 1] for mark in sorted(marks)]


def race(case: Case) -> list[str]:
    began = perf_counter()
    ours = ecnlp.solve(case.line, case.production_rate)
    seconds = perf_counter() - began
    goal = power_at_demand(case, ours.efficiencies, ours.marginal_power)
    cells = []
    quickest = np.inf
    for events in EVENTS:
        for taken, point in cobyqa(case, events, PATIENCE * seconds):
            excess = power_at_demand(case, point, ours.marginal_power) / goal - 1
            if excess <= AS_GOOD:
                quickest = min(quickest, taken)
                break
        cells.append(f"{excess:+.2%} at {taken:.1f} s".replace("+inf%", "off the rate"))
    ratio = f"{quickest / seconds:.1f}" if quickest < np.inf else "never as good"
    return [case.name, f"{seconds:.1f} s", *cells, ratio]


def main() -> None:
    cases = [c for c in ecnlp.suite("long", 200, seed=1) if len(c.line.machines) == 10][:2]
    ecnlp.solve(cases[0].line, cases[0].production_rate)  # loads Numba and CasADi
    header = ["line", "confirmed solve", *(f"COBYQA, {n:,} events" for n in EVENTS), "time ratio"]
    rows = [race(case) for case in cases]
    record(
        __file__,
        "The cost of a confirmed solve",
        "The first two made-up lines of ten machines in the suite `long`, seed 1. COBYQA drives "
        "the same simulator on common random numbers, with two lengths of run. Its point is as "
        f"good once it is within {NEAR:.0%} of the demand and, at an equal rate, costs at most "
        f"{AS_GOOD:.1%} more. Each cell has that excess, and the time when it first was as good or "
        f"else ended; it is stopped at {PATIENCE} times the solve's time. The ratio takes its "
        "quickest length, in hindsight, and charges it nothing for settling on the demand or "
        "confirming it. It is scored only after 25, 35, 50, ... evaluations, so a ratio may be up "
        "to about 1.4 times too high.",
        markdown([header, *rows]),
    )


if __name__ == "__main__":
    main()
