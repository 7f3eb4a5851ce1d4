"""SciPy's SLSQP on (P1′), as a peer.

Of the settings tried, these were the fastest to reach 1e-6 in e on every suite: plain
efficiencies as variables, exact gradients, an inequality, and the bounds of (14).
"""

import math
from typing import Any

import numpy as np

from ecnlp.line import Line
from ecnlp.modeling import HIGHEST_EFFICIENCY
from ecnlp.solution import Callback, Step
from ecnlp.solvers.outcome import Outcome
from ecnlp.theory.rate import flow

TOLERANCE = 1e-13
ATTEMPTS = 4  # its line search can stall just short of the rate; it restarts a little above


def solve(line: Line, rate: float, callback: Callback | None) -> Outcome:
    from scipy.optimize import minimize  # slow to import

    a1, a2 = line.scaled_failure_rates
    # In units of the rate, the variables, the cost and the constraint are all of order 1.
    weights = np.array(line.idle_powers) / sum(line.idle_powers)
    bounds = [
        (max(m.min_efficiency, rate), min(m.max_efficiency, HIGHEST_EFFICIENCY))
        for m in line.machines
    ]
    # It stops when the cost stops changing, which a machine of little weight hardly affects.
    tolerance = TOLERANCE * min(1.0, 10 * weights.min())
    known: dict[tuple[float, float], tuple[float, ...]] = {}

    def efficiencies(x: Any) -> tuple[float, float]:
        x1, x2 = x.tolist()
        return _inside(x1 * rate, *bounds[0]), _inside(x2 * rate, *bounds[1])

    def at(x: Any) -> tuple[float, ...]:
        point = efficiencies(x)
        if point not in known:
            known[point] = flow(*point, a1, a2)
        return known[point]

    x, iterations = [min(max(math.sqrt(rate), low), high) / rate for low, high in bounds], 0
    for _ in range(ATTEMPTS):
        result = minimize(
            weights.dot,
            x,
            jac=lambda _: weights,
            method="SLSQP",
            bounds=[(low / rate, high / rate) for low, high in bounds],
            constraints={
                "type": "ineq",
                "fun": lambda x: at(x)[0] / rate - 1,
                "jac": lambda x: at(x)[3:],
            },
            callback=(lambda x: callback(Step(efficiencies(x)))) if callback else None,
            options={"ftol": tolerance, "maxiter": 200},
        )
        iterations += int(result.get("nit", 0))
        if at(result.x)[0] / rate - 1 > -1e-9:
            break
        x = [(e + 1e-3 * (1 - e)) / rate for e in efficiencies(result.x)]
    return Outcome(efficiencies(result.x), iterations, len(known), result.message)


def _inside(e: float, low: float, high: float) -> float:
    """Rounding must not lift a point off its bound, which decides the multiplier."""
    return low if e < low * (1 + 1e-13) else high if e > high * (1 - 1e-13) else e
