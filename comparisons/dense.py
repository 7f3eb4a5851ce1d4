"""Dense models: `ecnlp.ipopt` against Pyomo's NL writer and the `ipopt` executable.

The models are made-up. POUNCE cannot stand in for the executable: with a thousand active bounds,
Ipopt's default tolerance leaves an objective 3e-5 above the optimum, and POUNCE goes further.
"""

import shutil
import sys
from collections.abc import Callable
from statistics import median
from time import perf_counter

import numpy as np
import pyomo.environ as pyo
from record import markdown, record

import ecnlp  # noqa: F401, registers its solver

SIZES = (100, 400, 2000)
ROUNDS = {100: 5, 400: 3, 2000: 1}


def _model(n: int) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(0, 1), initialize=0.5)
    return m


def squared_sum(n: int) -> pyo.ConcreteModel:
    m = _model(n)
    m.cost = pyo.Objective(expr=(sum(m.x.values()) - 3) ** 2 + sum(x**2 for x in m.x.values()))
    return m


def log_sum_exp(n: int) -> pyo.ConcreteModel:
    m = _model(n)
    total = sum(pyo.exp((1 + i / n) * m.x[i]) for i in m.x)
    m.cost = pyo.Objective(expr=n * pyo.log(total) + sum((x - 0.9) ** 2 for x in m.x.values()))
    return m


def least_squares(n: int) -> pyo.ConcreteModel:
    """Fit 50 observations, with a ridge."""
    m = _model(n)
    rows = np.random.default_rng(0).normal(size=(50, n)).tolist()
    misfit = sum((sum(a * m.x[j] for j, a in enumerate(row)) - 1) ** 2 for row in rows)
    m.cost = pyo.Objective(expr=misfit + sum(x**2 for x in m.x.values()))
    return m


def portfolio(n: int) -> pyo.ConcreteModel:
    """Minimise a variance that is written out pair by pair."""
    m = _model(n)
    factors = np.random.default_rng(0).normal(size=(n, 5))
    covariance = (factors @ factors.T + np.eye(n)).tolist()
    pairs = ((i, j) for i in range(n) for j in range(i + 1))
    variance = sum((1 + (i != j)) * covariance[i][j] * m.x[i] * m.x[j] for i, j in pairs)
    m.cost = pyo.Objective(expr=variance)
    m.budget = pyo.Constraint(expr=sum(m.x.values()) == 10)
    return m


def cone(n: int) -> pyo.ConcreteModel:
    """Maximise a linear function in a ball that is written with a square root."""
    m = _model(n)
    m.gain = pyo.Objective(expr=sum((1 + i / n) * m.x[i] for i in m.x), sense=pyo.maximize)
    m.ball = pyo.Constraint(expr=pyo.sqrt(sum(x**2 for x in m.x.values())) <= 0.3 * n**0.5)
    return m


def timed(solver: str, model: pyo.ConcreteModel) -> tuple[float, float]:
    """Return the seconds of the whole solve, and the optimum."""
    began = perf_counter()
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(model))
    seconds = perf_counter() - began
    return seconds, next(model.component_data_objects(pyo.Objective))()


def cell(build: Callable[[int], pyo.ConcreteModel], n: int) -> str:
    own = []
    others = []
    for _ in range(ROUNDS[n]):
        seconds, optimum = timed("ecnlp.ipopt", build(n))
        peers_seconds, peers_optimum = timed("ipopt", build(n))
        assert abs(optimum - peers_optimum) < 1e-5 * max(1, abs(optimum))
        own.append(seconds)
        others.append(peers_seconds)
    text = f"{median(own) / median(others):.2f} ({median(own):.2f} s)"
    print(build.__name__, n, text, file=sys.stderr)
    return text


if __name__ == "__main__":
    if not shutil.which("ipopt"):
        sys.exit("This study needs `ipopt` on the path. conda-forge's package ipopt has it.")
    for solver in ("ecnlp.ipopt", "ipopt"):  # so that no import is timed
        timed(solver, squared_sum(20))
    rows = [["variables", *(f"{n:,}" for n in SIZES)]]
    for build in (squared_sum, log_sum_exp, least_squares, portfolio, cone):
        rows.append([build.__name__, *(cell(build, n) for n in SIZES)])
    version = ".".join(map(str, pyo.SolverFactory("ipopt").version()))
    record(
        __file__,
        "Dense models",
        f"The wall time of `ecnlp.ipopt` over that of the NL writer and `ipopt` {version}, for a "
        "whole first solve, with its own time in brackets. Both reach the same optimum. The times "
        "are medians of 5, 3 and 1 alternating rounds.",
        markdown(rows),
    )
