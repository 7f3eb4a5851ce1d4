"""Your own NLP, and an algorithm for it, cross-validated against Ipopt. The cases are made-up.

Two Bernoulli machines have a buffer of n places. Each draws p e, and a set-up energy s e (1 - e)
for each change from down to up. That makes the cost concave, so there can be several local optima.
"""

from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo
from scipy.optimize import brentq, minimize_scalar

import ecnlp

LOW = 0.3
HIGH = 0.97


def rate(e1: float, e2: float, n: int) -> float:
    """This and the cost take Pyomo's variables as well as numbers."""
    alpha = e1 * (1 - e2) / (e2 * (1 - e1))
    empty = (1 - e2) / (1 - e2 + sum(alpha**k for k in range(1, n + 1)))
    return e2 * (1 - empty)


def cost(e1: float, e2: float, p1: float, p2: float, s1: float, s2: float) -> float:
    return p1 * e1 + s1 * e1 * (1 - e1) + p2 * e2 + s2 * e2 * (1 - e2)


def formulate(n: int, pr: float, **prices: float) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.e = pyo.Var([1, 2], bounds=(LOW, HIGH), initialize=pr**0.5)
    model.meets_rate = pyo.Constraint(expr=rate(model.e[1], model.e[2], n) >= pr)
    model.cost = pyo.Objective(expr=cost(model.e[1], model.e[2], **prices))
    return model


def along_the_contour(
    n: int, pr: float, callback: Callable | None = None, **prices: float
) -> ecnlp.Answer:
    """A concave cost is least on the contour rate = pr, or at the upper corner of the bounds."""

    def point(e1: float) -> list[float]:
        return [e1, brentq(lambda e2: rate(e1, e2, n) - pr, LOW, HIGH + 1e-9, xtol=1e-15)]

    def cost_at(e1: float) -> float:
        return cost(e1, point(e1)[1], **prices)

    def tried(e1: float) -> float:
        if callback:
            callback({"e": point(e1)})
        return cost_at(e1)

    least = brentq(lambda e1: rate(e1, HIGH, n) - pr, LOW, HIGH, xtol=1e-15)
    grid = np.linspace(least, HIGH, 21).tolist()
    k = min(range(1, 20), key=lambda k: cost_at(grid[k]))
    inner = minimize_scalar(tried, bounds=(grid[k - 1], grid[k + 1]), options={"xatol": 1e-10})
    candidates = [point(least), point(inner.x), point(HIGH), [HIGH, HIGH]]
    best = min(candidates, key=lambda e: cost(e[0], e[1], **prices))
    return ecnlp.Answer({"e": best}, iterations=inner.nit, evaluations=19 + inner.nfev + 4)


CASES = {
    "n": [3, 3, 2, 2],
    "pr": [0.76, 0.6, 0.7, 0.6],
    "p1": [1.17, 0.41, 1.01, 1.0],
    "p2": 1.0,
    "s1": [1.56, 0.76, 2.13, 0.2],
    "s2": [1.97, 2.08, 1.58, 0.1],
}
SOLVERS: list = [along_the_contour, "ipopt", "slsqp"]

if __name__ == "__main__":
    found = ecnlp.compare(CASES, SOLVERS, model=formulate)
    print(found)
    for row in found.runs.query("verdict != 'agree'").itertuples():
        print(f"case {row.name}, {row.solver}: {row.reason}")
    print(found.to_latex())

    last = {"n": 2, "pr": 0.6, "p1": 1.0, "p2": 1.0, "s1": 0.2, "s2": 0.1}
    ecnlp.plot_convergence(ecnlp.convergence([last], SOLVERS, model=formulate))
    plt.savefig("convergence.png")
    print("Wrote convergence.png")
