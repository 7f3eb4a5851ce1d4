"""How far the referee's proof reaches, with SCIP beside it. It needs `pyscipopt`."""

import math
import runpy
from collections.abc import Callable
from functools import partial
from statistics import median
from time import process_time

import numpy as np
import pyomo.environ as pyo
from record import ROOT, markdown, record
from threadpoolctl import threadpool_limits

from ecnlp.comparison.of_models.nlp import NLP
from ecnlp.comparison.of_models.optima import Optima
from ecnlp.comparison.of_models.proof import GAP, prove
from ecnlp.comparison.protocol import Judging

CASES = 5
SCIP_SECONDS = 2
SETUP = runpy.run_path(str(ROOT / "models" / "own_model.py"))


def tariff(size: int, seed: int) -> pyo.ConcreteModel:
    """The line of `models/own_model.py` over several periods, each with a price of its own."""
    random = np.random.default_rng(seed)
    periods = range(size // 2)
    prices = {"p1": random.uniform(0.5, 1.5), "p2": 1.0, "s1": random.uniform(0, 2), "s2": 1.0}
    m = pyo.ConcreteModel()
    m.e = pyo.Var(periods, [1, 2], bounds=(0.3, 0.97), initialize=0.8)
    made = sum(SETUP["rate"](m.e[t, 1], m.e[t, 2], 2) for t in periods)
    m.demand = pyo.Constraint(expr=made >= random.uniform(0.5, 0.75) * len(periods))
    costs = (SETUP["cost"](m.e[t, 1], m.e[t, 2], **prices) for t in periods)
    m.cost = pyo.Objective(expr=sum(random.uniform(0.5, 2) * cost for cost in costs))
    return m


def quadratic(size: int, seed: int) -> pyo.ConcreteModel:
    """An indefinite quadratic on a box, with one budget."""
    random = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(size), bounds=(0, 1), initialize=0.3)
    m.budget = pyo.Constraint(expr=sum(random.uniform(0.5, 1.5) * x[i] for i in x) <= size / 2)
    pairs = sum(random.normal() * x[i] * x[j] for i in x for j in x if i <= j)
    m.cost = pyo.Objective(expr=pairs + sum(random.normal() * x[i] for i in x))
    return m


def by_the_referee(model: pyo.ConcreteModel) -> tuple[str, float]:
    nlp = NLP(model)
    optima = Optima(nlp, Judging().starts)
    optima.search()
    began = process_time()
    return prove(nlp, optima, None).proved, process_time() - began


def by_scip(model: pyo.ConcreteModel) -> tuple[bool, float]:
    options = {"limits/gap": GAP, "limits/time": SCIP_SECONDS, "display/verblevel": 0}
    began = process_time()
    results = pyo.SolverFactory("scip_direct").solve(model, options=options, load_solutions=False)
    ends = results.problem.lower_bound, results.problem.upper_bound
    return None not in ends and math.isclose(*ends, rel_tol=2 * GAP), process_time() - began


def row(family: Callable[[int, int], pyo.ConcreteModel], size: int) -> list[object]:
    builds = [partial(family, size, seed) for seed in range(CASES)]
    proved, seconds = zip(*(by_the_referee(build()) for build in builds), strict=True)
    closed, scips = zip(*(by_scip(build()) for build in builds), strict=True)
    ours = [sum(map(bool, proved)), proved.count("unique"), f"{median(seconds):.2f}"]
    return [
        family.__name__,
        size,
        *ours,
        f"{max(seconds):.2f}",
        sum(closed),
        f"{median(scips):.2f}",
    ]


if __name__ == "__main__":
    header = [
        "model",
        "variables",
        "global",
        "unique",
        "median s",
        "most s",
        "SCIP",
        "its median s",
    ]
    with threadpool_limits(1), np.errstate(all="ignore"):
        by_the_referee(tariff(2, 0))  # which loads all that it needs
        rows = [
            row(family, size) for family in (tariff, quadratic) for size in (2, 4, 8, 12, 20, 48)
        ]
    record(
        __file__,
        "Proofs by size",
        f"{CASES} made-up cases of each size, and how many are proved. The referee's CPU time is "
        "that of both proofs at the default budget, after its search. SCIP proves only that an "
        f"optimum is global, to the same gap of {GAP:g}, and gets {SCIP_SECONDS} s.",
        markdown([header, *rows]),
    )
