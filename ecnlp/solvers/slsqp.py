"""SciPy's SLSQP on (P1′), in the efficiencies alone and with no Pyomo, as a peer.

Of the settings tried, these were the fastest to reach 1e-6 in e on every suite: plain
efficiencies as variables, exact gradients, an inequality, and the bounds of (14).
"""

from collections.abc import Callable, Sequence

import numpy as np

from ecnlp.arrays import Array, Point
from ecnlp.kinds import approximated_kind
from ecnlp.lines.line import Line, speeds
from ecnlp.solvers.approximated import cost_and_gradient
from ecnlp.solvers.problem import Problem
from ecnlp.solvers.protocol import Outcome, Subproblem
from ecnlp.solvers.solution import Callback, Step

TOLERANCE = 1e-13
ATTEMPTS = 4  # its line search can stall just short of the rate; it restarts a little above
_ON_THE_RATE = 1e-9  # relatively, unless a looser ftol asks for less

# From the efficiencies to a value and its derivatives.
Smooth = Callable[[Point], tuple[float, Array]]


def solve(
    line: Line, problem: Problem, callback: Callback | None, tolerance: float = TOLERANCE
) -> Outcome:
    """Solve an exact line. `tolerance` is SLSQP's ftol."""
    weights = np.array(problem.weights) / sum(problem.weights)
    least = problem.formula.least(problem.rate)

    def rate(point: Point) -> tuple[float, Array]:
        flow = problem.formula.flow(*point)
        return float(flow.rate), np.array([flow.derivative1, flow.derivative2])

    # In units of the rate at the slower speed, the variables and the cost are of order 1.
    unit = float(problem.rate / problem.formula.speed)
    return _minimised(
        cost=lambda point: (weights.dot(point), weights),
        rate=rate,
        required=float(problem.rate),
        lows=np.array([problem.lows, least]).max(axis=0).tolist(),
        highs=np.minimum(np.array(problem.highs), 1 - 1e-12).tolist(),
        start=[unit**0.5] * 2,
        unit=unit,
        # It stops when the cost stops changing, which a machine of little weight hardly affects.
        options={"ftol": tolerance * min(1.0, 10 * weights.min()), "maxiter": 200},
        callback=callback,
    )


class SlsqpOnNetwork:
    """Solves an approximated line, for one subproblem after another."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._estimate = approximated_kind(line).estimate(line)

    def __call__(self, subproblem: Subproblem, callback: Callback | None) -> Outcome:
        required, lows, highs, gradient_modifier, offset = subproblem
        least = required / np.array(speeds(self._line))

        def rate(point: Point) -> tuple[float, Array]:
            estimated, gradient = self._estimate.rate_and_gradient(point)
            linear = float(np.dot(gradient_modifier, point))
            return estimated + linear + offset, gradient + gradient_modifier

        return _minimised(
            cost=lambda point: cost_and_gradient(self._line, point, required),
            rate=rate,
            required=required,
            lows=lows if any(gradient_modifier) else np.clip(least, lows, highs).tolist(),
            highs=highs,
            start=np.sqrt(least).tolist(),
            unit=1.0,
            options={"ftol": TOLERANCE, "maxiter": 200 + 20 * len(least)},
            callback=callback,
        )


def _minimised(
    *,
    cost: Smooth,
    rate: Smooth,
    required: float,
    lows: Sequence[float],
    highs: Sequence[float],
    start: Sequence[float],
    unit: float,
    options: dict[str, float],
    callback: Callback | None,
) -> Outcome:
    """Run SLSQP on the efficiencies over `unit`."""
    from scipy.optimize import minimize  # slow to import

    known: dict[Point, tuple[float, Array]] = {}

    def point_at(x: Array) -> Point:
        return tuple(map(_onto_bounds, (x * unit).tolist(), lows, highs))

    def rate_at(x: Array) -> tuple[float, Array]:
        point = point_at(x)
        if point not in known:
            known[point] = rate(point)
        return known[point]

    x = np.clip(start, lows, highs) / unit
    iterations = 0
    for _ in range(ATTEMPTS):
        result = minimize(
            lambda x: cost(x)[0],  # a cost that is not linear comes with a unit of 1
            x,
            jac=lambda x: cost(x)[1],
            method="SLSQP",
            bounds=[(low / unit, high / unit) for low, high in zip(lows, highs, strict=True)],
            constraints={
                "type": "ineq",
                "fun": lambda x: rate_at(x)[0] / required - 1,
                "jac": lambda x: rate_at(x)[1] * (unit / required),
            },
            callback=(lambda x: callback(Step(point_at(x)))) if callback else None,
            options=options,
        )
        iterations += int(result.get("nit", 0))
        point = point_at(result.x)
        surplus = rate_at(result.x)[0] / required - 1
        if abs(surplus) < max(_ON_THE_RATE, options["ftol"]) or (surplus > 0 and len(point) == 2):
            break
        x = np.minimum([e + 1e-3 * (1 - e) for e in point], highs) / unit
    return Outcome(point, iterations, len(known), result.message)


def _onto_bounds(e: float, low: float, high: float) -> float:
    """Undo a rounding that lifts a point off its bound, which decides the multiplier."""
    if e < low * (1 + 1e-13):
        return low
    return high if e > high * (1 - 1e-13) else e
