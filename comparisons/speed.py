"""`newton`, alone and in a batch, against SciPy's SLSQP called directly, on the factory suite."""

import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
from record import markdown, peak_megabytes, record
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

import ecnlp
from ecnlp.theory.rate import flow

CASES, ROUNDS, MILLION = 1000, 7, 1_000_000


def slsqp(tolerance: float, exact: bool, line: ecnlp.Line, rate: float) -> Any:
    """No checks and no result object. With `exact`, PR and its slopes come from one call."""
    a1, a2 = line.scaled_failure_rates
    weights = np.array(line.idle_powers) / sum(line.idle_powers)
    known: dict[tuple[float, ...], tuple[float, ...]] = {}

    def at(x: Any) -> tuple[float, ...]:
        if (point := tuple(x.tolist())) not in known:
            known[point] = flow(point[0], point[1], a1, a2)
        return known[point]

    constraint = {"type": "ineq", "fun": lambda x: at(x)[0] - rate}
    return minimize(
        weights.dot,
        [math.sqrt(rate)] * 2,
        jac=lambda _: weights,
        method="SLSQP",
        bounds=[(rate, 1 - 1e-12)] * 2,
        constraints={**constraint, "jac": lambda x: at(x)[3:]} if exact else constraint,
        options={"ftol": tolerance, "maxiter": 200},
    ).x


def factory_table(size: int) -> dict[str, Any]:
    """Made-up lines from the factory suite's ranges, drawn as arrays."""
    random = np.random.default_rng(1)

    def logarithmic(low: float, high: float) -> Any:
        return np.exp(random.uniform(math.log(low), math.log(high), size))

    table = {"p1": logarithmic(0.1, 10), "p2": np.ones(size), "n": logarithmic(1, 1000).round()}
    table |= {"lambda1": logarithmic(1e-4, 0.1), "lambda2": logarithmic(1e-4, 0.1)}
    return table | {"pr": random.uniform(0.5, 0.99, size)}


def time_batch(table: dict[str, Any]) -> float:
    began = perf_counter()
    results = ecnlp.solve_batch(table)
    seconds = perf_counter() - began
    assert (results["status"] == "optimal").all()
    return seconds


def batch_memory() -> float:
    time_batch(factory_table(MILLION))
    return peak_megabytes()


def main() -> None:
    cases = [(case.line, case.production_rate) for case in ecnlp.suite("factory", CASES, seed=1)]
    truth = np.array([ecnlp.bisect(*case, epsilon=1e-300).efficiencies for case in cases])

    def error(method: Callable[..., Any]) -> float:
        return float(np.abs(np.array([method(*case) for case in cases]) - truth).max())

    # The peer gets the loosest tolerance that is still good to 1e-6.
    tolerance = next(t for t in 10.0 ** -np.arange(6, 16) if error(partial(slsqp, t, True)) <= 1e-6)
    methods: dict[str, Callable[..., Any]] = {
        f"SLSQP, exact gradients, ftol {tolerance:.0e}": partial(slsqp, tolerance, True),
        "SLSQP, differenced constraint": partial(slsqp, tolerance, False),
        "`ecnlp.solve`": lambda *case: ecnlp.solve(*case).efficiencies,
    }
    million, ten_million = factory_table(MILLION), factory_table(10 * MILLION)
    times: dict[str, list[float]] = {name: [] for name in (*methods, "1e6", "1e7")}
    for _ in range(ROUNDS + 1):
        for name, method in methods.items():
            began = perf_counter()
            for case in cases:
                method(*case)
            times[name].append((perf_counter() - began) / CASES)
        times["1e6"].append(time_batch(million) / MILLION)
        times["1e7"].append(time_batch(ten_million) / (10 * MILLION))

    sample = {name: values[:: MILLION // CASES] for name, values in million.items()}
    batch = ecnlp.solve_batch(million).iloc[:: MILLION // CASES][["e1", "e2"]].to_numpy()
    slow = ecnlp.compare(sample, ["bisection"], repeats=1).runs[["e1", "e2"]].to_numpy()
    errors = {name: f"{error(method):.0e}" for name, method in methods.items()}
    errors["1e6"] = f"{np.abs(batch - slow).max():.0e}"
    labels = {"1e6": "`solve_batch`, a million", "1e7": "`solve_batch`, ten million"}
    peer, rows = next(iter(times.values()))[1:], []
    for name, (_, *seconds) in times.items():
        ratios = [theirs / ours for theirs, ours in zip(peer, seconds, strict=True)]
        speed = f"{median(ratios):,.1f} ({min(ratios):,.1f} to {max(ratios):,.1f})"
        rows.append(
            [labels.get(name, name), f"{median(seconds) * 1e6:.4g}", speed, errors.get(name, "")]
        )
    growth = median(10 * b / a for a, b in zip(times["1e6"][1:], times["1e7"][1:], strict=True))
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        memory = fresh.submit(batch_memory).result()
    record(
        __file__,
        "Speed of `newton`",
        f"Medians of {ROUNDS} interleaved rounds after a warm-up, with the range in brackets. "
        f"Single solves and errors cover {CASES:,} factory cases, against the bisection. All "
        "solving is on one core.",
        markdown(
            [["method", "µs a case", "times faster than the first", "worst error in e"], *rows]
        ),
        f"Every row of each batch was solved. Ten million took {growth:.1f} times as long as one. "
        f"A process that solves a million peaks at {memory:.0f} MB, input and output included.",
    )


if __name__ == "__main__":
    with threadpool_limits(1):  # BLAS's threads gain SLSQP nothing on two variables
        main()
