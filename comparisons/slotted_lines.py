"""Longer lines in slots: the advice against exact optima, and the simulator's speed."""

import os
from random import Random
from time import process_time

import numpy as np
from record import markdown, record
from references import reference_lines

import ecnlp
from ecnlp import Line, Machine


def against_exact_optima() -> str:
    header = ["rate above the demand", "power above the exact optimum", "the same, at the demand"]
    rows = [["line", *header]]
    for case, known, _ in reference_lines("slotted_lines").values():
        found = ecnlp.solve(case.line, case.production_rate)
        made = ecnlp.simulate(case.line, found.efficiencies, 1, precision=4e-4).production_rate
        at_demand = found.mean_power - found.marginal_power * (made - case.production_rate)
        least = float(known["mean_power"])
        ratios = made / case.production_rate, found.mean_power / least, at_demand / least
        rows.append([case.name, *(f"{ratio - 1:+.2%}" for ratio in ratios)])
    return markdown(rows)


def thirty_machines() -> str:
    random = np.random.default_rng(1)
    powers = random.uniform(5, 100, 30)
    lines = {
        "Bernoulli": Line([Machine.bernoulli(power) for power in powers], [3] * 29),
        "geometric": Line([Machine(0.05, p, distribution="geometric") for p in powers], [15] * 29),
    }
    statuses = [f"`{ecnlp.solve(line, 0.7).status}` for {name}" for name, line in lines.items()]
    return f"A made-up line of 30 machines ends as {' and '.join(statuses)} machines."


def slots_in_python(point: list[float], buffers: list[int], slots: int) -> float:
    """Simulate a Bernoulli line in a plain loop, and return its rate."""
    chance = Random(1).random
    levels = [0] * len(buffers)
    last = len(point) - 1
    made = 0
    for _ in range(slots):
        for i in range(last, -1, -1):
            is_starved = i > 0 and levels[i - 1] == 0
            is_blocked = i < last and levels[i] == buffers[i]
            if chance() < point[i] and not is_starved and not is_blocked:
                if i > 0:
                    levels[i - 1] -= 1
                if i < last:
                    levels[i] += 1
                else:
                    made += 1
    return made / slots


def against_a_loop(slots: int = 500_000) -> str:
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    point = [0.9] * 10
    buffers = [3] * 9
    line = Line([Machine.bernoulli(1)] * 10, buffers)
    ecnlp.simulate(line, point, events=100_000)  # compiles
    began = process_time()
    their_rate = slots_in_python(point, buffers, slots)
    middle = process_time()
    run = ecnlp.simulate(line, point, precision=1e-4)
    ratio = (middle - began) / slots / ((process_time() - middle) / run.duration)
    return (
        f"On one core and ten Bernoulli machines, a slot is {ratio:.0f} times as fast as in a "
        f"plain Python loop. They gave {run.production_rate:.4f} and {their_rate:.4f} parts "
        "per cycle."
    )


if __name__ == "__main__":
    record(
        __file__,
        "Longer lines in slots",
        "The made-up lines of `tests/data/slotted_lines.csv`, whose exact optima come from the "
        "whole line's Markov chain. The advice is simulated again on other random numbers, to "
        "0.04%. In the last column its power is moved along the marginal power to exactly the "
        "demand.",
        against_exact_optima(),
        thirty_machines(),
        against_a_loop(),
    )
