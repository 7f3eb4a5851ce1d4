"""A plain SimPy model of a line that makes whole parts. It shares no code with the simulator.

A machine takes one part from each buffer before it, works, and holds the finished part until
there is room.
"""

import math
import random
from collections.abc import Callable, Generator, Sequence
from typing import Any

import simpy

Process = Generator[Any, Any, None]


def draws(distribution: str, cv: float, mean: float, rng: random.Random) -> Callable[[], float]:
    if distribution == "gamma":
        return lambda: rng.gammavariate(1 / cv**2, mean * cv**2)
    if distribution == "lognormal":
        sigma = math.sqrt(math.log(1 + cv**2))
        return lambda: rng.lognormvariate(math.log(mean) - sigma**2 / 2, sigma)
    low, high = 0.1, 200.0  # Weibull's shape, by bisection
    for _ in range(60):
        shape = (low + high) / 2
        too_wide = math.gamma(1 + 2 / shape) / math.gamma(1 + 1 / shape) ** 2 > 1 + cv**2
        low, high = (shape, high) if too_wide else (low, shape)
    scale = mean / math.gamma(1 + 1 / shape)
    return lambda: rng.weibullvariate(scale, shape)


class Station:
    def __init__(self, machine: Any, e: float, cycle_time: float, rng: random.Random) -> None:
        mean_up, self.cycle_time = 1 / machine.failure_rate, machine.cycle_time or cycle_time
        self.up_time = draws(machine.distribution, machine.up_cv, mean_up, rng)
        self.down_time = draws(machine.distribution, machine.down_cv, mean_up * (1 - e) / e, rng)
        self.inputs: list[simpy.Container] = []
        self.output: simpy.Container | None = None
        self.fails, self.made = self.up_time(), 0  # by the clock, or by the time worked
        self.repaired = 0.0

    def run(self, env: simpy.Environment, failures: str) -> Process:
        while True:
            for buffer in self.inputs:
                yield buffer.get(1)
            yield env.timeout(self._by_time(env.now) if failures == "time" else self._by_work())
            if self.output:
                yield self.output.put(1)
            self.made += 1

    def _by_time(self, start: float) -> float:
        """How long this part takes, with the repairs that fall into it."""
        now, left = max(start, self.repaired), self.cycle_time
        while self.fails < now + left:
            left -= max(self.fails - now, 0.0)
            self.repaired = self.fails + self.down_time()
            now, self.fails = max(now, self.repaired), self.repaired + self.up_time()
        return now + left - start

    def _by_work(self) -> float:
        self.fails, taken = self.fails - self.cycle_time, self.cycle_time
        while self.fails < 0:
            self.fails, taken = self.fails + self.up_time(), taken + self.down_time()
        return taken


def rates(
    line: Any, efficiencies: Sequence[float], stretch: float, seed: int, failures: str = "time"
) -> Generator[float, None, None]:
    """The parts per cycle in one stretch of time after another, after one as a warm-up."""
    env, rng = simpy.Environment(), random.Random(seed)
    pairs = zip(line.machines, efficiencies, strict=True)
    stations = [Station(machine, e, line.cycle_time, rng) for machine, e in pairs]
    for k, capacity in enumerate(line.buffers):
        stations[k].output = buffer = simpy.Container(env, capacity)
        stations[line.feeds[k] - 1 if line.feeds else k + 1].inputs.append(buffer)
    for station in stations:
        env.process(station.run(env, failures))
    env.run(stretch)
    while True:
        before = stations[-1].made
        env.run(env.now + stretch)
        yield (stations[-1].made - before) / stretch * line.cycle_time
