"""The simulator: are its intervals honest, and how fast is it? It needs Linux."""

import os
from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean, median, stdev
from time import perf_counter
from typing import Any

import numpy as np
import whole_parts
from record import markdown, on_all_cores, record
from scipy.stats import t as student

import ecnlp
from ecnlp import Line, Machine

RUNS = 400
PRECISION = 0.01


def exact_cases(kind: str) -> Iterator[tuple[Line, Any, float]]:
    """Lines, efficiencies and their exact rates."""
    for case in ecnlp.suite("speeds" if kind == "two speeds" else "factory", RUNS, seed=2):
        line = case.line
        rate = case.production_rate
        e1, e2 = point = ecnlp.solve(line, rate).efficiencies
        if kind == "a perfect machine between two buffers" and line.buffers[0] > 1:
            first, last = line.machines
            part = line.buffers[0] // 2
            yield Line([first, last, last], [part, line.buffers[0] - part]), (e1, 1, e2), rate
        elif kind == "Weibull times beside a perfect machine":
            erratic = replace(line.machines[0], up_cv=0.5, down_cv=2.0)
            yield replace(line, machines=[erratic, line.machines[1]]), (e1, 1), e1
        else:
            yield line, point, rate


def coverage(kind: str) -> list[str]:
    held = np.zeros(2, dtype=int)
    for seed, (line, point, rate) in enumerate(exact_cases(kind)):
        for k, settings in enumerate(({"events": 50_000}, {"precision": 2e-3})):
            low, high = ecnlp.simulate(line, point, seed, **settings).interval  # type: ignore[arg-type]
            held[k] += low <= rate <= high
    return [kind, *(f"{count / RUNS:.1%}" for count in held)]


def serial(count: int) -> tuple[Line, list[float]]:
    random = np.random.default_rng(1)
    machines = [Machine.from_mtbf(random.uniform(50, 200), 1) for _ in range(count)]
    buffers = random.integers(10, 40, count - 1).tolist()
    return Line(machines, buffers), random.uniform(0.85, 0.95, count).tolist()


def against_simpy(seed: int) -> tuple[float, ...]:
    """SimPy's seconds and rate, then ours."""
    line, point = serial(10)
    began = perf_counter()
    batches = []
    for rate in whole_parts.rates(line, point, 5000, seed):
        batches.append(rate)
        if (n := len(batches)) >= 20:
            half = student.ppf(0.995, n - 1) * stdev(batches) / n**0.5
            if half <= PRECISION * fmean(batches):
                break
    middle = perf_counter()
    run = ecnlp.simulate(line, point, seed, precision=PRECISION)
    return middle - began, fmean(batches), perf_counter() - middle, run.production_rate


def nanoseconds(count: int) -> float:
    """For each failure or repair that counts, with the warm-up and the buffers' events."""
    began = perf_counter()
    events = ecnlp.simulate(*serial(count), events=5_000_000).events
    return (perf_counter() - began) / events * 1e9


def main() -> None:
    kinds = "the paper's line", "two speeds", "a perfect machine between two buffers"
    covered = on_all_cores(coverage, (*kinds, "Weibull times beside a perfect machine"))
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    races = [against_simpy(seed) for seed in range(3)]
    theirs, their_rate, ours, our_rate = map(fmean, zip(*races, strict=True))
    costs = [(nanoseconds(10), nanoseconds(100)) for _ in range(3)]
    ten, hundred = map(median, zip(*costs, strict=True))
    record(
        __file__,
        "The simulator",
        "## Its intervals",
        f"How often the 99% interval holds the exact rate, on {RUNS:,} made-up lines of each kind, "
        "at their optima. Chance alone moves each share by about 0.5 points. "
        "A line with a single place has no two buffers, and stays as it is.",
        markdown([["", "after 50,000 events", "run to a precision of 0.2%"], *covered]),
        "## Its speed, on one core",
        f"- To a precision of {PRECISION:.0%} on ten machines, it is {theirs / ours:,.0f} times as "
        f"fast as the SimPy model of whole parts: {ours:.3f} s against {theirs:.1f} s, as means of "
        f"three seeds. They gave {our_rate:.4f} and {their_rate:.4f} parts per cycle.\n"
        f"- A failure or repair costs {ten:.0f} ns on 10 machines and {hundred:.0f} ns on 100, "
        f"which is {hundred / ten:.2f} times as much.",
    )


if __name__ == "__main__":
    main()
