"""SciPy's SLSQP on the decomposition, in the efficiencies alone and with no Pyomo."""

from typing import Any

import numpy as np

from ecnlp.line import Line, speeds
from ecnlp.power import weights
from ecnlp.solution import Callback, Step
from ecnlp.solvers.outcome import Outcome
from ecnlp.solvers.slsqp import ATTEMPTS, inside
from ecnlp.theory.decomposition import ceiling
from ecnlp.theory.estimate import Estimate


class LongSlsqp:
    def __init__(self, line: Line) -> None:
        self._line, self._estimate = line, Estimate(line)

    def __call__(self, rate: float, callback: Callback | None) -> Outcome:
        from scipy.optimize import minimize  # slow to import

        machines, prices = self._line.machines, np.array(weights(self._line))
        least, prices = rate / np.array(speeds(self._line)), prices / prices.sum()
        highs = np.array([ceiling(machine) for machine in machines])
        lows = np.clip(least, [machine.min_efficiency for machine in machines], highs)
        known: dict[bytes, tuple[float, Any]] = {}

        def at(x: Any) -> tuple[float, Any]:
            if x.tobytes() not in known:
                known[x.tobytes()] = self._estimate.rate_and_slopes(np.clip(x, lows, highs))
            return known[x.tobytes()]

        x, iterations = np.clip(np.sqrt(least), lows, highs), 0
        for _ in range(ATTEMPTS):
            result = minimize(
                prices.dot,
                x,
                jac=lambda _: prices,
                method="SLSQP",
                bounds=list(zip(lows, highs, strict=True)),
                constraints={
                    "type": "ineq",
                    "fun": lambda x: at(x)[0] / rate - 1,
                    "jac": lambda x: at(x)[1] / rate,
                },
                callback=(lambda x: callback(Step(tuple(x.tolist())))) if callback else None,
                options={"ftol": 1e-13, "maxiter": 200 + 20 * len(x)},
            )
            iterations += int(result.get("nit", 0))
            if abs(at(result.x)[0] / rate - 1) < 1e-9:
                break
            x = np.clip(result.x + 1e-3 * (1 - result.x), lows, highs)
        point = tuple(map(inside, result.x.tolist(), lows.tolist(), highs.tolist()))
        return Outcome(point, iterations, len(known), result.message)
