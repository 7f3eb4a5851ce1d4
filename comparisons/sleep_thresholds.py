"""Two thresholds against the best of all rules, in the Markov chain of `models/sleep.py`."""

import runpy
from itertools import product
from statistics import median
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
from record import ROOT, on_all_cores, record
from scipy.sparse import lil_array
from scipy.sparse.linalg import spsolve

LINES = 24
chain = SimpleNamespace(**runpy.run_path(str(ROOT / "models" / "sleep.py")))


def with_thresholds(
    line: list, places: int, demand: float, below: int | None, above: int | None
) -> float:
    """Return the mean power under two thresholds, from the chain's stationary distribution."""
    top = places * chain.STEPS

    def decided(state: SimpleNamespace) -> SimpleNamespace:
        first, second = state.modes
        if below is not None and first == "awake" and state.level == top:
            first = "asleep"
        elif below is not None and first == "asleep" and state.level <= below * chain.STEPS:
            first = "starting"
        if above is not None and second == "awake" and state.level == 0:
            second = "asleep"
        elif above is not None and second == "asleep" and state.level >= above * chain.STEPS:
            second = "starting"
        return state._replace(modes=(first, second))

    reached = [chain.State(1, (True, True), ("awake", "awake"))]
    number = {reached[0]: 0}
    balance = lil_array((len(chain.states(top)),) * 2)
    for k, state in enumerate(reached):
        for following, rate in chain.moves(line, top, state):
            if (following := decided(following)) not in number:
                number[following] = len(reached)
                reached.append(following)
            balance[number[following], k] += rate
            balance[k, k] -= rate
    balance = balance[: len(reached), : len(reached)]
    balance[0, :] = (
        1  # the shares add up to 1, in place of an equation that follows from the others
    )
    shares = spsolve(balance.tocsc(), np.eye(1, len(reached))[0])
    rate = shares @ [chain.flows(line, top, state)[1] for state in reached]
    power = shares @ [chain.power(line, top, state) for state in reached]
    return sum(m.off_power for m in line) + demand * power / rate if rate >= demand else np.inf


def powers(line: list, places: int, demand: float) -> list[float]:
    """Return the mean power of the best of all rules, of the best thresholds, and of no rule."""
    model = chain.build(line, places, demand)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
    levels = product([None, *range(places)], [None, *range(1, places + 1)])
    found = [with_thresholds(line, places, demand, *each) for each in levels]
    return [model.mean_power(), min(found), found[0]]


def on_made_up(number: int) -> list[float]:
    random = np.random.default_rng(number)
    line = []
    for _ in range(2):
        mtbf = random.uniform(40, 250)
        power = random.uniform(10, 100)
        idle = power * random.uniform(0.4, 0.9)
        times = mtbf, mtbf * random.uniform(0.03, 0.12), random.uniform(0.3, 3)
        line.append(
            chain.Machine(random.uniform(1, 1.8), *times, power, idle, 0.1 * idle, 1.2 * idle)
        )
    return powers(line, int(random.integers(5, 11)), demand=0.5)


if __name__ == "__main__":
    best, *others = np.transpose(on_all_cores(on_made_up, range(LINES)))
    thresholds, none = (other / best - 1 for other in others)
    record(
        __file__,
        "Thresholds against all rules",
        f"On {LINES} made-up lines of two machines, HiGHS solves the linear program for the best "
        "of all rules. Every pair of thresholds is worked out in the same Markov chain, whose "
        "starts take exponential times. The figures are mean powers above the program's.",
        f"- The best thresholds: {median(thresholds):.2%} in the median, from "
        f"{thresholds.min():.2%} to {thresholds.max():.2%}.\n"
        f"- No rule: {median(none):.1%} in the median, and at most {none.max():.1%}.",
    )
