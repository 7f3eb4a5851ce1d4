"""A week of hours for a plant of `CurveBlock`s, with start costs and minimum up times."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import perf_counter

import numpy as np
import pyomo.environ as pyo
from plants import similar_line
from record import markdown, peak_megabytes, record

import ecnlp

HOURS = 168
LEAST_UP = 4  # hours
START_COST = 10
GAP = 0.01
TIME_LIMIT = 60

Way = Callable[[pyo.ConcreteModel], float]


def week(count: int, tolerance: float) -> pyo.ConcreteModel:
    random = np.random.default_rng(1)
    curves = [ecnlp.energy_curve(similar_line(random), 0.3, 0.9, tolerance) for _ in range(count)]
    hours = np.arange(HOURS)
    prices = 0.2 + 0.08 * np.sin(2 * np.pi * hours / 24) + random.uniform(0, 0.04, HOURS)
    demand = 0.55 * count

    m = pyo.ConcreteModel()
    m.line = ecnlp.CurveBlock(range(count), range(HOURS), curve=lambda _, k, t: curves[k])
    m.line[:, :].running.unfix()
    m.stock = pyo.Var(range(HOURS), bounds=(0, 2 * demand))
    m.starts = pyo.Var(range(count), range(HOURS), bounds=(0, 1))
    m.rules = pyo.ConstraintList()
    cost = START_COST * sum(m.starts.values())
    for t in range(HOURS):
        before = (t - 1) % HOURS
        lines = [m.line[k, t] for k in range(count)]
        m.rules.add(m.stock[t] == m.stock[before] + sum(b.production_rate for b in lines) - demand)
        cost += prices[t] * sum(b.mean_power for b in lines) + 0.1 * m.stock[t]
        for k, block in enumerate(lines):
            m.rules.add(m.starts[k, t] >= block.running - m.line[k, before].running)
            m.rules.add(sum(m.starts[k, (t - s) % HOURS] for s in range(LEAST_UP)) <= block.running)
    m.cost = pyo.Objective(expr=cost)
    return m


def directly(m: pyo.ConcreteModel) -> float:
    """Return the gap that HiGHS reaches by itself."""
    options = {"mip_rel_gap": GAP, "time_limit": TIME_LIMIT}
    found = pyo.SolverFactory("highs").solve(m, options=options, load_solutions=False).problem
    return 1 - found.lower_bound / found.upper_bound


def relaxed_and_fixed(m: pyo.ConcreteModel) -> float:
    """Return the gap of the manual's way: relax, fix the binaries that are whole, and solve."""
    highs = pyo.SolverFactory("highs")
    binaries = [v for v in m.component_data_objects(pyo.Var) if v.is_binary() and not v.fixed]
    for binary in binaries:
        binary.domain = pyo.UnitInterval
    pyo.assert_optimal_termination(highs.solve(m, options={"solver": "ipm"}))
    bound = m.cost()
    for binary in binaries:
        binary.domain = pyo.Binary
        if abs(binary.value - round(binary.value)) < 1e-6:
            binary.bounds = round(binary.value), round(binary.value)
    options = {"solver": "choose", "mip_rel_gap": GAP / 2}
    pyo.assert_optimal_termination(highs.solve(m, options=options))
    return 1 - bound / m.cost()


def measured(count: int, tolerance: float, way: Way) -> list[object]:
    began = perf_counter()
    m = week(count, tolerance)
    built = perf_counter()
    gap = way(m)
    points = np.mean([len(m.line[k, 0].curve.rates) for k in range(count)])
    times = f"{built - began:.0f}", f"{perf_counter() - built:.0f}"
    sizes = count, f"{tolerance:g}", f"{points:.1f}"
    return [WAYS[way], *sizes, *times, f"{peak_megabytes():,.0f}", f"{gap:.2%}"]


WAYS: dict[Way, str] = {directly: "directly", relaxed_and_fixed: "relax and fix"}
RUNS = [
    (10, 1e-2, directly),
    (50, 1e-2, directly),
    (50, 1e-2, relaxed_and_fixed),
    (50, 1e-3, relaxed_and_fixed),
    (200, 1e-3, relaxed_and_fixed),
]

if __name__ == "__main__":
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        rows = [fresh.submit(measured, *run).result() for run in RUNS]
    header = [
        "way",
        "lines",
        "tolerance",
        "points a curve",
        "building, s",
        "solving, s",
        "MB",
        "gap",
    ]
    record(
        __file__,
        "A week's plan",
        f"Made-up lines share a demand over {HOURS} hours, with prices, stock, start costs and a "
        f"minimum up time of {LEAST_UP} hours. HiGHS gets {TIME_LIMIT} s if it works directly, "
        f"for a gap of {GAP:.0%}. The gap of relax and fix is from the relaxation's bound. Each "
        "row is a fresh process, with its peak memory.",
        markdown([header, *rows]),
    )
