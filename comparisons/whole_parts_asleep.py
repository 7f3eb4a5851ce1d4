"""The SimPy model of whole parts, with rules for sleep and an account of the energy.

It takes single machines that fail with time. A machine sleeps once it has put a part into a buffer
that is then full, or when it finds no part to take.
"""

import math
import random
from collections.abc import Callable, Sequence

import numpy as np
import simpy
from whole_parts import Process, Rules, Worker

from ecnlp import Line, Machine, Sleep

Spans = list[tuple[float, float]]


class Stock:
    """A buffer whose level can be waited for."""

    def __init__(self, env: simpy.Environment, places: int) -> None:
        self.env = env
        self.places = places
        self.level = 0
        self.changed = env.event()

    def add(self, parts: int) -> None:
        self.level += parts
        self.changed.succeed()
        self.changed = self.env.event()

    def until(self, holds: Callable[[int], bool]) -> Process:
        while not holds(self.level):
            yield self.changed


class Sleeper:
    """One machine, with the times in which it is down, asleep and starting."""

    def __init__(self, machine: Machine, e: float, cycle: float, rule: Sleep, seed: int) -> None:
        self.machine = machine
        self.rule = rule
        self.worker = Worker(machine, e, cycle, random.Random(seed), Rules())
        self.inputs: list[Stock] = []
        self.output: Stock | None = None
        self.down: Spans = []
        self.asleep: Spans = []
        self.starting: Spans = []
        self.worked = 0
        draw = self.worker.down_time

        def noted() -> float:
            self.down.append((self.worker.fails, self.worker.fails + (time := draw())))
            return time

        self.worker.down_time = noted

    def run(self, env: simpy.Environment) -> Process:
        below = self.rule.wake_below
        above = self.rule.wake_above
        while True:
            for stock in self.inputs:
                if above and not stock.level:
                    yield from self.sleep(env, stock, min(above, stock.places).__le__)
                yield from stock.until(bool)
                stock.add(-1)
            yield env.timeout(self.worker.time_by_clock(env.now))
            self.worked += 1
            if self.output and not self.worker.is_scrap():
                yield from self.output.until(self.output.places.__gt__)
                self.output.add(1)
                if below is not None and self.output.level == self.output.places:
                    yield from self.sleep(env, self.output, below.__ge__)

    def sleep(self, env: simpy.Environment, stock: Stock, wakes: Callable[[int], bool]) -> Process:
        began = env.now
        yield from stock.until(wakes)
        start = self.machine.startup_time or 0.0
        if self.machine.cooling_time:
            start *= 1 - math.exp((began - env.now) / self.machine.cooling_time)
        self.asleep.append((began, env.now))
        self.starting.append((env.now, env.now + start))
        yield env.timeout(start)

    def energy(self, duration: float) -> float:
        m = self.machine
        edges = np.ravel([(0, 0), *self.down])
        down_by = np.cumsum(np.diff(edges, prepend=0) * (np.arange(len(edges)) % 2))

        def time_up(spans: Spans) -> float:
            ends = np.reshape(spans, (-1, 2))
            return float(np.diff(ends - np.interp(ends, edges, down_by)).sum())

        up = time_up([(0, duration)])
        working = self.worked * self.worker.work()
        asleep = time_up(self.asleep)
        starting = time_up(self.starting)
        idle = m.power if m.idle_power is None else m.idle_power
        off = m.down_power if m.off_power is None else m.off_power
        energy = m.power * working + idle * (up - working - asleep - starting) + off * asleep
        return energy + (m.startup_power or m.power) * starting + m.down_power * (duration - up)


def rate_and_power(
    line: Line, point: Sequence[float], rules: Sequence[Sleep | None], duration: float, seed: int
) -> tuple[float, float]:
    """Return the good parts per cycle and the mean power, over a run from empty buffers."""
    env = simpy.Environment()
    settings = enumerate(zip(line.machines, point, rules, strict=True))
    sleepers = [
        Sleeper(m, e, line.cycle_time, rule or Sleep(), 1000 * seed + i)
        for i, (m, e, rule) in settings
    ]
    for k, places in enumerate(line.buffers):
        sleepers[k].output = stock = Stock(env, places)
        sleepers[line.feeds[k] - 1 if line.feeds else k + 1].inputs.append(stock)
    for sleeper in sleepers:
        env.process(sleeper.run(env))
    env.run(duration)
    made = sleepers[-1].worked * (1 - line.machines[-1].scrap)
    return made / duration * line.cycle_time, sum(s.energy(duration) for s in sleepers) / duration
