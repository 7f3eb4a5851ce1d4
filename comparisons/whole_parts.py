"""A plain SimPy model of a line that makes whole parts. It shares no code with the simulator.

A machine takes one part from each buffer before it, works, and holds the finished part until
there is room.
"""

import math
import random
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

import simpy

from ecnlp import Line, Machine

Process = Generator[Any, Any, None]


def draws(distribution: str, cv: float, mean: float, rng: random.Random) -> Callable[[], float]:
    if distribution == "gamma":
        return lambda: rng.gammavariate(1 / cv**2, mean * cv**2)
    if distribution == "lognormal":
        sigma = math.sqrt(math.log(1 + cv**2))
        return lambda: rng.lognormvariate(math.log(mean) - sigma**2 / 2, sigma)
    # Find Weibull's shape by bisection.
    low = 0.1
    high = 200.0
    for _ in range(60):
        shape = (low + high) / 2
        too_wide = math.gamma(1 + 2 / shape) / math.gamma(1 + 1 / shape) ** 2 > 1 + cv**2
        low, high = (shape, high) if too_wide else (low, shape)
    scale = mean / math.gamma(1 + 1 / shape)
    return lambda: rng.weibullvariate(scale, shape)


class Buffer(NamedTuple):
    parts: simpy.Container
    room: simpy.Container


class Rules(NamedTuple):
    """Where a real line may differ from the fluid model."""

    blocks_before_service: bool = False  # a machine starts a part only once there is room for it
    cycle_cv: float = 0.0  # of gamma-distributed cycle times


class Worker:
    """One machine of a station."""

    def __init__(
        self, machine: Machine, e: float, cycle_time: float, rng: random.Random, rules: Rules
    ) -> None:
        mean_up = 1 / machine.failure_rate
        mean_cycle = machine.cycle_time or cycle_time
        self.up_time = draws(machine.distribution, machine.up_cv, mean_up, rng)
        self.down_time = draws(machine.distribution, machine.down_cv, mean_up * (1 - e) / e, rng)
        self.work: Callable[[], float] = lambda: mean_cycle
        if rules.cycle_cv:
            self.work = draws("gamma", rules.cycle_cv, mean_cycle, rng)
        self.is_scrap = lambda: machine.scrap > 0 and rng.random() < machine.scrap
        self.reserves_room = rules.blocks_before_service
        self.inputs: list[Buffer] = []
        self.output: Buffer | None = None
        self.fails = self.up_time()  # by the clock, or by the time worked
        self.repaired = 0.0
        self.made = 0

    def run(self, env: simpy.Environment, failures: str) -> Process:
        has_room = False
        while True:
            if self.output and self.reserves_room and not has_room:
                yield self.output.room.get(1)
                has_room = True
            for buffer in self.inputs:
                yield buffer.parts.get(1)
                buffer.room.put(1)
            yield env.timeout(
                self.time_by_clock(env.now) if failures == "time" else self._by_work()
            )
            if self.is_scrap():
                continue
            if self.output:
                if not has_room:
                    yield self.output.room.get(1)
                self.output.parts.put(1)
                has_room = False
            self.made += 1

    def time_by_clock(self, start: float) -> float:
        """How long this part takes, with the repairs that fall into it."""
        now = max(start, self.repaired)
        left = self.work()
        while self.fails < now + left:
            left -= max(self.fails - now, 0.0)
            self.repaired = self.fails + self.down_time()
            now = max(now, self.repaired)
            self.fails = self.repaired + self.up_time()
        return now + left - start

    def _by_work(self) -> float:
        taken = self.work()
        self.fails -= taken
        while self.fails < 0:
            self.fails = self.fails + self.up_time()
            taken = taken + self.down_time()
        return taken


def rates(
    line: Line,
    efficiencies: Sequence[float],
    stretch: float,
    seed: int,
    failures: str = "time",
    rules: Rules | None = None,
) -> Generator[float, None, None]:
    """Yield the parts per cycle in one stretch of time after another, after one as a warm-up."""
    env = simpy.Environment()
    rng = random.Random(seed)
    stations = [
        [Worker(machine, e, line.cycle_time, rng, rules or Rules()) for _ in range(machine.count)]
        for machine, e in zip(line.machines, efficiencies, strict=True)
    ]
    for k, capacity in enumerate(line.buffers):
        buffer = Buffer(simpy.Container(env), simpy.Container(env, init=capacity))
        for worker in stations[k]:
            worker.output = buffer
        for worker in stations[line.feeds[k] - 1 if line.feeds else k + 1]:
            worker.inputs.append(buffer)
    for station in stations:
        for worker in station:
            env.process(worker.run(env, failures))

    def made() -> int:
        return sum(worker.made for worker in stations[-1])

    env.run(stretch)
    while True:
        before = made()
        env.run(env.now + stretch)
        yield (made() - before) / stretch * line.cycle_time
