"""`newton`, alone and in a batch, against SciPy's SLSQP called directly."""

import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from record import markdown, peak_megabytes, record
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

import ecnlp
from ecnlp.arrays import Array
from ecnlp.comparison.of_lines.reference_optimum import optimum
from ecnlp.kinds import formula_of, kind_of
from ecnlp.kinds.protocol import Flow
from ecnlp.plant.tables import table as tables

CASES = 400
ROUNDS = 3
MILLION = 1_000_000
SUITES = ("factory", "speeds", "bernoulli", "geometric")


def slsqp(tolerance: float, exact: bool, line: ecnlp.Line, rate: float) -> Array:
    """No checks and no result object. With `exact`, PR and its gradient come from one call."""
    formula = formula_of(line)
    least = np.array(formula.least(rate))
    highs = np.minimum(kind_of(line).bounds(line)[1], 1 - 1e-12)
    weights = np.array(line.idle_powers) / sum(line.idle_powers)
    known: dict[tuple[float, ...], Flow] = {}

    def at(x: Array) -> Flow:
        if (point := tuple(x.tolist())) not in known:
            known[point] = formula.flow(*point)
        return known[point]

    constraint = {"type": "ineq", "fun": lambda x: at(x)[0] - rate}
    return minimize(
        weights.dot,
        np.minimum(np.sqrt(least), highs),
        jac=lambda _: weights,
        method="SLSQP",
        bounds=list(zip(least, highs, strict=True)),
        constraints={**constraint, "jac": lambda x: at(x)[3:]} if exact else constraint,
        options={"ftol": tolerance, "maxiter": 200},
    ).x


def table_of(suite: str, size: int) -> dict[str, Any]:
    """Made-up lines from the suite's ranges, drawn as arrays."""
    random = np.random.default_rng(1)

    def logarithmic(low: float, high: float) -> Array:
        return np.exp(random.uniform(math.log(low), math.log(high), size))

    table: dict[str, Any] = {
        "p1": logarithmic(0.1, 10),
        "p2": np.ones(size),
        "n": logarithmic(1, 1000).round(),
    }
    table |= {"lambda1": logarithmic(1e-4, 0.1), "lambda2": logarithmic(1e-4, 0.1)}
    table["pr"] = random.uniform(0.5, 0.99, size)
    if suite == "speeds":
        lead = np.where(random.random(size) < 0.5, logarithmic(0.01, 9), logarithmic(1e-9, 9))
        first = random.random(size) < 0.5
        highest = np.full(size, 0.999)
        table |= {"tau1": 1 / (1 + lead * first), "tau2": 1 / (1 + lead * ~first)}
        table |= {"e1_max": highest, "e2_max": highest}
    elif suite == "bernoulli":
        del table["lambda1"], table["lambda2"]
        table |= {"distribution": suite, "pr": random.uniform(0.1, 0.95, size)}
    elif suite == "geometric":
        table |= {"lambda1": logarithmic(1e-3, 0.5), "lambda2": logarithmic(1e-3, 0.5)}
        both_up = 1 / ((1 + table["lambda1"]) * (1 + table["lambda2"]))
        table |= {"distribution": suite, "pr": both_up * random.uniform(0.1, 0.95, size)}
    return table


def time_batch(table: dict[str, Any]) -> float:
    began = perf_counter()
    results = ecnlp.solve_batch(table)
    seconds = perf_counter() - began
    assert (results["status"] == "optimal").all()
    return seconds


def batch_memory() -> float:
    time_batch(table_of("factory", MILLION))
    return peak_megabytes()


def race(suite: str) -> list[str]:
    cases = [(case.line, case.production_rate) for case in ecnlp.suite(suite, CASES, seed=1)]
    truth = np.array([optimum(*case) for case in cases])

    def error(method: Callable[..., Any]) -> float:
        return float(np.abs(np.array([method(*case) for case in cases]) - truth).max())

    # The peer gets the loosest tolerance that is still good to 1e-6.
    tolerance = next(t for t in 10.0 ** -np.arange(6, 16) if error(partial(slsqp, t, True)) <= 1e-6)
    methods: dict[str, Callable[..., Any]] = {
        f"SLSQP, exact gradients, ftol {tolerance:.0e}": partial(slsqp, tolerance, True),
        "SLSQP, differenced constraint": partial(slsqp, tolerance, False),
        "`ecnlp.solve`": lambda *case: ecnlp.solve(*case).efficiencies,
    }
    million = table_of(suite, MILLION)
    times: dict[str, list[float]] = {name: [] for name in (*methods, "1e6")}
    for _ in range(ROUNDS + 1):
        for name, method in methods.items():
            began = perf_counter()
            for case in cases:
                method(*case)
            times[name].append((perf_counter() - began) / CASES)
        times["1e6"].append(time_batch(million) / MILLION)

    sample = pd.DataFrame(million).iloc[:: MILLION // CASES]
    batch = ecnlp.solve_batch(million).iloc[:: MILLION // CASES][["e1", "e2"]].to_numpy()
    best = [optimum(case.line, case.production_rate) for case in tables.table_of(sample).cases()]
    errors = {name: f"{error(method):.0e}" for name, method in methods.items()}
    errors["1e6"] = f"{np.abs(batch - best).max():.0e}"
    labels = {"1e6": "`solve_batch`, a million"}
    peer = next(iter(times.values()))[1:]
    rows = []
    for name, (_, *seconds) in times.items():
        ratios = [theirs / ours for theirs, ours in zip(peer, seconds, strict=True)]
        speed = f"{median(ratios):,.1f} ({min(ratios):,.1f} to {max(ratios):,.1f})"
        rows.append(
            [labels.get(name, name), f"{median(seconds) * 1e6:.4g}", speed, errors.get(name, "")]
        )
    header = ["method", "µs a case", "times faster than the first", "worst error in e"]
    return [
        f"## The suite `{suite}`",
        markdown([header, *rows]),
    ]


def main() -> None:
    races = [part for suite in SUITES for part in race(suite)]
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        memory = fresh.submit(batch_memory).result()
    record(
        __file__,
        "Speed of `newton`",
        f"Medians of {ROUNDS} interleaved rounds after a warm-up, with the range in brackets. "
        f"Single solves and errors cover {CASES:,} made-up lines, against the referee's optimum. "
        "Every row of each batch was solved. All solving is on one core. A process that solves a "
        f"million of the paper's lines peaks at {memory:.0f} MB, input and output included.",
        *races,
    )


if __name__ == "__main__":
    with threadpool_limits(1):  # BLAS's threads gain SLSQP nothing on two variables
        main()
