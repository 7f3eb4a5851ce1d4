"""Plants of twin and triplet lines: does Ipopt end where a small shift between them would gain?

The plants are made-up. A split is priced by the dedicated Newton method, line by line.
"""

from itertools import permutations

import made_up
import numpy as np
import pyomo.environ as pyo
from record import on_all_cores, record

import ecnlp

PLANTS = 200
SHIFT = 0.01  # of the most that a line may make


def gain_of_a_shift(seed: int) -> float:
    """Solve a plant, and return the largest share of its power that a small shift saves."""
    random = np.random.default_rng(seed)
    line = made_up.pair(random, made_up.EXACT_KINDS[seed // 2 % 4])
    most = ecnlp.production_rate(
        line, [machine.max_efficiency for machine in line.machines], confirm=False
    )
    least = ecnlp.production_rate(
        line, [max(m.min_efficiency, 0.01) for m in line.machines], confirm=False
    )
    low = least + random.uniform(0.05, 0.3) * (most - least)
    high = least + random.uniform(0.7, 0.97) * (most - least)
    count = 2 + seed % 2

    m = pyo.ConcreteModel()
    if seed % 3:
        m.line = ecnlp.LineBlock(range(count), line=line, confirm=False)
        m.line[:].production_rate.setlb(low)
        m.line[:].production_rate.setub(high)
    else:  # the blocks follow the plant's own variables
        m.rate = pyo.Var(range(count), bounds=(low, high), initialize=(low + high) / 2)
        m.line = ecnlp.LineBlock(range(count), line=line, confirm=False, production_rate=m.rate)
    demand = count * (low + random.uniform(0.2, 0.8) * (high - low))
    m.demand = pyo.Constraint(expr=sum(m.line[:].production_rate) >= demand)
    m.power = pyo.Objective(expr=sum(m.line[:].mean_power))
    pyo.assert_optimal_termination(pyo.SolverFactory("ecnlp.ipopt").solve(m))

    def power(*rates: float) -> float:
        return sum(ecnlp.solve(line, rate).mean_power for rate in rates)

    gains = [0.0]
    for one, other in permutations(m.line[:].production_rate(), 2):
        shift = min(SHIFT * most, high - one, other - low)
        gains.append((power(one, other) - power(one + shift, other - shift)) / m.power())
    return np.max(gains)


if __name__ == "__main__":
    gains = np.array(on_all_cores(gain_of_a_shift, range(PLANTS)))
    record(
        __file__,
        "Twin and triplet lines",
        f"Of {PLANTS} made-up plants of two or three equal lines, of the four exact kinds, "
        f"{(gains > 1e-8).sum()} end where shifting {SHIFT:.0%} of a line's capacity to another "
        f"saves more than 1e-8 of the power. The largest such saving is {gains.max():.0e}.",
    )
