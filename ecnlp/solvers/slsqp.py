"""SciPy's SLSQP on (P1′), as a peer.

Of the settings tried, these were the fastest to reach 1e-6 in e on every suite: plain
efficiencies as variables, exact gradients, an inequality, and the bounds of (14).
"""

import math
from typing import Any

import numpy as np

from ecnlp.line import Line
from ecnlp.solution import Callback, Step
from ecnlp.solvers.outcome import Outcome
from ecnlp.solvers.problem import problem_of

TOLERANCE = 1e-13
ATTEMPTS = 4  # its line search can stall just short of the rate; it restarts a little above


def solve(line: Line, rate: float, callback: Callback | None) -> Outcome:
    from scipy.optimize import minimize  # slow to import

    problem = problem_of(line, rate)
    # In units of the rate at the slower speed, the variables, the cost and the constraint are all
    # of order 1.
    weights, unit = np.array(problem.weights) / sum(problem.weights), rate / problem.formula.pace
    ends = zip(problem.lows, problem.formula.least(rate), problem.highs, strict=True)
    bounds = [(max(low, least), min(high, 1 - 1e-12)) for low, least, high in ends]
    # It stops when the cost stops changing, which a machine of little weight hardly affects.
    tolerance = TOLERANCE * min(1.0, 10 * weights.min())
    known: dict[tuple[float, float], tuple[float, ...]] = {}

    def efficiencies(x: Any) -> tuple[float, float]:
        x1, x2 = x.tolist()
        return inside(x1 * unit, *bounds[0]), inside(x2 * unit, *bounds[1])

    def at(x: Any) -> tuple[float, ...]:
        point = efficiencies(x)
        if point not in known:
            known[point] = problem.formula.flow(*point)
        return known[point]

    x, iterations = [min(max(math.sqrt(unit), low), high) / unit for low, high in bounds], 0
    for _ in range(ATTEMPTS):
        result = minimize(
            weights.dot,
            x,
            jac=lambda _: weights,
            method="SLSQP",
            bounds=[(low / unit, high / unit) for low, high in bounds],
            constraints={
                "type": "ineq",
                "fun": lambda x: at(x)[0] / rate - 1,
                "jac": lambda x: [slope * (unit / rate) for slope in at(x)[3:]],
            },
            callback=(lambda x: callback(Step(efficiencies(x)))) if callback else None,
            options={"ftol": tolerance, "maxiter": 200},
        )
        iterations += int(result.get("nit", 0))
        if at(result.x)[0] / rate - 1 > -1e-9:
            break
        x = [(e + 1e-3 * (1 - e)) / unit for e in efficiencies(result.x)]
    return Outcome(efficiencies(result.x), iterations, len(known), result.message)


def inside(e: float, low: float, high: float) -> float:
    """Rounding must not lift a point off its bound, which decides the multiplier."""
    return low if e < low * (1 + 1e-13) else high if e > high * (1 - 1e-13) else e
