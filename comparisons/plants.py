"""Plants of several lines: `CurveBlock` against a dynamic programme, and against Ipopt."""

import logging
from dataclasses import replace
from functools import partial
from statistics import median
from time import perf_counter

import made_up
import numpy as np
import pyomo.environ as pyo
from record import markdown, record

import ecnlp
from ecnlp import Line
from ecnlp.arrays import Array
from ecnlp.lines.case import Case, row_of

PLANTS = 50
STEP = 0.001  # of the dynamic programme's rates
LOWEST = 0.3
HIGHEST = 0.8
STARTS = 8
MISS = 1e-4  # of the power


def least_powers(line: Line, rates: Array) -> Array:
    table = {**row_of(Case("", line, 0.5)), "pr": rates}
    return ecnlp.solve_batch(table)["mean_power"].to_numpy()


def by_programme(lines: list[Line], demand: float, may_switch: bool) -> float:
    """Return the least power over a grid of rates. It adds one line at a time."""
    needed = round(demand / STEP)
    steps = np.arange(round(LOWEST / STEP), round(HIGHEST / STEP) + 1)
    least = np.append(0.0, np.full(needed, np.inf))  # by the steps of output still to make
    for line in lines:
        left = np.maximum(np.arange(needed + 1)[:, None] - steps, 0)
        running = (least[left] + least_powers(line, steps * STEP)).min(axis=1)
        least = np.minimum(least, running) if may_switch else running
    return least[needed]


def by_curves(lines: list[Line], demand: float, may_switch: bool) -> float:
    """Return the true power of the plan that HiGHS finds."""
    curves = {k: ecnlp.energy_curve(line, LOWEST, HIGHEST) for k, line in enumerate(lines)}
    m = pyo.ConcreteModel()
    m.line = ecnlp.CurveBlock(list(curves), curve=curves)
    if may_switch:
        m.line[:].running.unfix()
    m.demand = pyo.Constraint(expr=sum(m.line[:].production_rate) >= demand)
    m.power = pyo.Objective(expr=sum(m.line[:].mean_power))
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m))
    running = [k for k in curves if m.line[k].running() > 0.5]
    return sum(ecnlp.solve(lines[k], m.line[k].production_rate()).mean_power for k in running)


def line_blocks(lines: list[Line], demand: float) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.line = ecnlp.LineBlock(range(len(lines)), line=dict(enumerate(lines)), confirm=False)
    m.demand = pyo.Constraint(expr=sum(m.line[:].production_rate) >= demand)
    m.power = pyo.Objective(expr=sum(m.line[:].mean_power))
    return m


def by_ipopt(lines: list[Line], demand: float, starts: int) -> float:
    """Return the best power from the block's own start, and then from random ones."""
    random = np.random.default_rng(1)
    m = line_blocks(lines, demand)
    m.line[:].production_rate.bounds = LOWEST, HIGHEST
    best = np.inf
    for _ in range(starts):
        if pyo.check_optimal_termination(pyo.SolverFactory("ecnlp.ipopt").solve(m)):
            best = min(best, m.power())
        for block in m.line.values():
            block.production_rate = random.uniform(LOWEST, HIGHEST)
            for e in block.efficiency.values():
                e.value = min(block.production_rate() ** 0.5, e.ub)
    return best


def similar_line(random: np.random.Generator) -> Line:
    """Draw one of a plant's lines. They make the same part, so their powers are of one size."""
    machines = [
        ecnlp.Machine.from_mtbf(random.uniform(20, 200), random.uniform(40, 60)) for _ in range(2)
    ]
    return Line(machines, [int(random.integers(2, 40))])


def global_optimum() -> list[str]:
    random = np.random.default_rng(1)
    methods = {
        "`CurveBlock`, with switching": (True, partial(by_curves, may_switch=True)),
        "`CurveBlock`": (False, partial(by_curves, may_switch=False)),
        "Ipopt from one start": (False, partial(by_ipopt, starts=1)),
        f"Ipopt from {STARTS} starts": (False, partial(by_ipopt, starts=STARTS)),
    }
    gaps: dict[str, list[float]] = {name: [] for name in methods}
    seconds: dict[str, list[float]] = {name: [] for name in methods}
    for _ in range(PLANTS):
        lines = [similar_line(random) for _ in range(random.integers(3, 11))]
        demand = round(len(lines) * random.uniform(0.4, 0.7), 3)
        best = {switch: by_programme(lines, demand, switch) for switch in (False, True)}
        for name, (may_switch, method) in methods.items():
            began = perf_counter()
            gaps[name].append(method(lines, demand) / best[may_switch] - 1)
            seconds[name].append(perf_counter() - began)
    rows: list[list[object]] = [["", f"misses by over {MISS:.2%}", "worst", "median seconds"]]
    for name, found in gaps.items():
        misses = np.greater(found, MISS).sum()
        rows.append([name, misses, f"{np.max(found):+.3%}", f"{median(seconds[name]):.2f}"])
    return [
        f"On {PLANTS} made-up plants of 3 to 10 like lines that share a demand. Each plan's true "
        f"power is set against a dynamic programme's, over rates {STEP} apart. The times include "
        "making the curves and the model.",
        markdown(rows),
    ]


def a_day(count: int = 20, hours: int = 24) -> str:
    random = np.random.default_rng(1)
    began = perf_counter()
    lines = [made_up.pair(random, "exponential") for _ in range(count)]
    curves = [ecnlp.energy_curve(line, LOWEST, HIGHEST) for line in lines]
    prices = 0.2 + 0.1 * np.sin(np.linspace(0, 2 * np.pi, hours)) + random.uniform(0, 0.05, hours)
    demand = 0.55 * count

    m = pyo.ConcreteModel()
    m.line = ecnlp.CurveBlock(range(count), range(hours), curve=lambda _, k, t: curves[k])
    m.line[:, :].running.unfix()
    m.stock = pyo.Var(range(hours), bounds=(0, demand))
    m.balance = pyo.ConstraintList()
    for t in range(hours):
        made = sum(m.line[:, t].production_rate)
        m.balance.add(m.stock[t] == m.stock[(t - 1) % hours] + made - demand)
    m.cost = pyo.Objective(
        expr=sum(prices[t] * sum(m.line[:, t].mean_power) + 0.1 * m.stock[t] for t in range(hours))
    )
    results = pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 1e-3})
    pyo.assert_optimal_termination(results)
    return (
        f"{count} lines over {hours} periods, with stock and switching, close to a gap of 0.1% in "
        f"{perf_counter() - began:.1f} s, curves and model included."
    )


def any_line(random: np.random.Generator) -> Line:
    """Draw a line of any kind, with no bounds on its efficiencies."""
    choice = random.integers(8)
    count = int(random.integers(3, 7))
    if choice < 4:
        line = made_up.pair(random, made_up.EXACT_KINDS[choice])
    elif choice < 6:
        line = (made_up.serial, made_up.plant_floor)[choice - 4](random, count)
    else:
        kind = made_up.EXACT_KINDS[choice - 4]
        machines = [made_up.pair(random, kind).machines[0] for _ in range(count)]
        line = Line(machines, random.integers(2, 30, count - 1).tolist())
    return replace(line, machines=[replace(m, max_efficiency=1) for m in line.machines])


def default_bounds() -> str:
    random = np.random.default_rng(1)
    iterations = []
    failures = []
    for number in range(2 * PLANTS):
        lines = [any_line(random) for _ in range(3)]
        results = pyo.SolverFactory("ecnlp.ipopt").solve(
            line_blocks(lines, random.uniform(1.0, 2.2))
        )
        if pyo.check_optimal_termination(results):
            iterations.append(results.solver.iterations)
        else:
            failures.append(f"plant {number} ended as {results.solver.termination_condition}")
    return (
        f"Of {2 * PLANTS} plants of three lines of any kind, with no bound given on any rate or "
        f"efficiency, Ipopt solved {len(iterations)}"
        + "".join(f"; {failure}" for failure in failures)
        + f". It took a median of {median(iterations):.0f} iterations, and at most "
        f"{max(iterations):,}."
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    record(
        __file__,
        "Plants",
        "## The global optimum",
        *global_optimum(),
        a_day(),
        "## `LineBlock` at its default bounds",
        default_bounds(),
    )
