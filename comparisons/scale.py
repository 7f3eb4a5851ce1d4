"""Plants of 10 to 10,000 coupled lines: building, translation, Ipopt and memory.

The made-up lines share one demand, and pay for straying from their planned rates.
"""

import gc
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import pyomo.environ as pyo
from record import markdown, peak_megabytes, record

import ecnlp

SIZES = (10, 100, 1000, 10_000)
ROUNDS = 2
TIMES = ("building", "translation", "Ipopt", "an iteration", "reading new Params")


def plant(cases: list[Any]) -> Any:
    m = pyo.ConcreteModel()
    m.lines = pyo.RangeSet(0, len(cases) - 1)
    m.line = ecnlp.LineBlock(m.lines, line={k: case.line for k, case in enumerate(cases)})
    planned = [0.9 * case.production_rate for case in cases]
    m.total = pyo.Param(initialize=sum(planned), mutable=True)
    m.demand = pyo.Constraint(expr=sum(m.line[k].production_rate for k in m.lines) >= m.total)
    straying = sum((m.line[k].production_rate - planned[k]) ** 2 for k in m.lines)
    m.cost = pyo.Objective(expr=sum(m.line[k].mean_power for k in m.lines) + 50 * straying)
    return m


def solved(model: Any, translated: bool) -> Any:
    gc.collect()
    results = pyo.SolverFactory("ecnlp.ipopt").solve(model)
    pyo.assert_optimal_termination(results)
    assert results.solver.translated == translated
    return results.solver


def measure(size: int) -> dict[str, float]:
    solved(plant(list(ecnlp.suite("factory", 3))), translated=True)  # a warm-up
    from ecnlp.ipopt import derivatives

    derivatives._template.cache_clear()  # so that differentiating is timed too
    cases = list(ecnlp.suite("factory", size, seed=1))
    began = perf_counter()
    model = plant(cases)
    building = perf_counter() - began
    first = solved(model, translated=True)
    model.total = 0.99 * model.total()
    again = solved(model, translated=False)
    memory = peak_megabytes()
    with tempfile.TemporaryDirectory() as folder:
        plant(cases[:3]).write(str(Path(folder, "warm-up.nl")))
        gc.collect()
        began = perf_counter()
        model.write(str(Path(folder, "plant.nl")))
        writing = perf_counter() - began
    per_iteration = first.ipopt_time / first.iterations
    times = (
        building,
        first.translation_time,
        first.ipopt_time,
        per_iteration,
        again.translation_time,
    )
    return dict(zip(TIMES, times, strict=True)) | {
        "iterations": first.iterations,
        "memory": memory,
        "ratio": first.translation_time / writing,
    }


def main() -> None:
    rounds: dict[int, list[dict[str, float]]] = {size: [] for size in SIZES}
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        for size in SIZES * ROUNDS:
            rounds[size].append(fresh.submit(measure, size).result())
    found = {n: {key: median(r[key] for r in rounds[n]) for key in rounds[n][0]} for n in SIZES}
    rows = [["lines", *(f"{size:,}" for size in SIZES)]]
    for key in TIMES:
        growth = [f" (×{found[n][key] / found[n // 10][key]:.1f})" for n in SIZES[1:]]
        cells = zip(SIZES, ["", *growth], strict=True)
        rows.append([f"{key}, ms", *(f"{found[n][key] * 1e3:,.1f}{more}" for n, more in cells)])
    for label, key, form in (
        ("iterations", "iterations", ".0f"),
        ("peak memory, MB", "memory", ".0f"),
        ("translation over Pyomo's `.nl` writer", "ratio", ".2f"),
    ):
        rows.append([label, *(format(found[size][key], form) for size in SIZES)])
    record(
        __file__,
        "Plants of coupled lines",
        f"Medians of {ROUNDS} interleaved rounds, each size in a fresh process, with the growth "
        "from a tenth of the lines in brackets. Translation includes the derivatives.",
        markdown(rows),
    )


if __name__ == "__main__":
    main()
