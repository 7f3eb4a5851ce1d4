"""`may_sleep` on long made-up lines, against the best single rule given to every machine."""

import logging
import math
from itertools import product
from time import monotonic, process_time
from typing import NamedTuple

import made_up
import numpy as np
from record import markdown, on_all_cores, record

import ecnlp
from ecnlp import Line, Machine, Sleep
from ecnlp.lines.line import off_power
from ecnlp.lines.sleep import places_downstream, places_upstream

SHARES = (None, 0.05, 0.2, 0.5)  # of a buffer, by which its level moves during a sleep


class Found(NamedTuple):
    excess: float  # of the plan's power over the best rule of thumb's
    rules: int
    cpu_seconds: float
    longest_silence: float


class _Silences(logging.Handler):
    """Notes the longest time for which the progress text stands still."""

    def __init__(self) -> None:
        super().__init__()
        self.longest = 0.0
        self._text = ""
        self._since = monotonic()

    def emit(self, entry: logging.LogRecord) -> None:
        if entry.getMessage() != self._text:
            self.longest = max(self.longest, monotonic() - self._since)
            self._text = entry.getMessage()
            self._since = monotonic()


def line_of(count: int, is_uniform: bool) -> Line:
    if not is_uniform:
        return made_up.with_startups(np.random.default_rng(count), count)
    machine = Machine(0.005, 40, 30, 0.96, 0.96, down_power=30, off_power=0.5, startup_time=1)
    return Line([machine] * count, [20] * (count - 1))


def rule_of_thumb(line: Line, blocked: float | None, starved: float | None) -> list[Sleep | None]:
    rules: list[Sleep | None] = []
    for i, machine in enumerate(line.machines):
        downstream = places_downstream(line, i)
        upstream = places_upstream(line, i)
        below = downstream - math.ceil(blocked * downstream) if blocked and downstream else None
        above = math.ceil(starved * upstream) if starved and upstream else None
        rules.append(None if machine.startup_time is None else Sleep(below, above))
    return rules


def against_rules_of_thumb(count: int, is_uniform: bool, precision: float = 0.01) -> Found:
    """Solve a line that may stop. Simulate its plan and each rule on the same random numbers."""
    line = line_of(count, is_uniform)
    demand = 0.8 * made_up.capacity(line)
    logger = logging.getLogger("ecnlp")
    logger.setLevel(logging.INFO)
    logger.addHandler(silences := _Silences())
    began = process_time()
    best = ecnlp.solve(
        line, demand, may_sleep=True, may_stop=True, period=math.inf, precision=precision
    )
    seconds = process_time() - began
    logger.removeHandler(silences)
    logger.setLevel(logging.NOTSET)

    def power(point: list[float], rules: list[Sleep | None]) -> float:
        run = ecnlp.simulate(line, point, 9, sleep=rules, events=15_000 * count)
        share = demand / run.production_rate
        return share * run.mean_power + (1 - share) * off_power(line) if share <= 1 else math.inf

    highs = [machine.max_efficiency for machine in line.machines]
    thumb = min(power(highs, rule_of_thumb(line, *pair)) for pair in product(SHARES, SHARES))
    excess = power(list(best.efficiencies), list(best.sleep)) / thumb - 1
    return Found(excess, sum(map(bool, best.sleep)), seconds, silences.longest)


def row(case: tuple[int, bool]) -> list[object]:
    found = against_rules_of_thumb(*case)
    times = f"{found.cpu_seconds:.0f}", f"{found.longest_silence:.1f}"
    return [case[0], "alike" if case[1] else "mixed", found.rules, f"{found.excess:+.1%}", *times]


if __name__ == "__main__":
    header = ["machines", "", "rules", "power above the best rule of thumb", "CPU s", "silent s"]
    record(
        __file__,
        "Sleep on long lines",
        "Made-up lines at 80% of their capacity, which may stop, at a precision of 1%. The plan "
        "and 16 rules of thumb are simulated again on the same random numbers. The last column is "
        "the longest time for which the progress text stood still.",
        markdown([header, *on_all_cores(row, product((200, 100, 50), (True, False)))]),
    )
