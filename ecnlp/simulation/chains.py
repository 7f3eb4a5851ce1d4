"""Independent copies of a line, which run side by side on the cores that there are.

Their number is fixed and each machine of each has its own random stream, so the results depend
on the seed alone.
"""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Any

import numpy as np

from ecnlp.line import Line, Point, speeds, successors
from ecnlp.simulation.records import BUFFER, MACHINE, TOTALS, State
from ecnlp.simulation.scales import Scales
from ecnlp.simulation.spells import sampler

CHAINS = 16
STRETCHES = 48  # of each chain, whenever it is run on
_BETWEEN_CHECKS = 1_000_000  # events, after which a chain looks whether it should stop


class Chain:
    def __init__(
        self, line: Line, point: Point, scales: Scales, by_operation: bool, seed: list[int]
    ) -> None:
        from ecnlp.simulation import kernel  # loads Numba

        count, leads_to = len(point), np.array(successors(line))
        self._randoms = [np.random.default_rng([*seed, i]) for i in range(count)]
        self._samplers = [
            (sampler(m.distribution, m.up_cv), sampler(m.distribution, m.down_cv))
            for m in line.machines
        ]
        memoryless = np.array(
            [m.up_cv == 1 and m.distribution != "lognormal" for m in line.machines]
        )
        machines, buffers = np.zeros(count, MACHINE), np.zeros(count - 1, BUFFER)
        machines["speed"], machines["cycle"] = speeds(line), 1 / np.array(speeds(line))
        machines["mean_up"], machines["mean_down"] = scales.mean_up, scales.mean_down
        # Anchored failures let runs with one seed differ little. Skipping many would be slow.
        machines["anchored"] = memoryless & (np.array(point) > 0.3) & (not by_operation)
        machines["last_input"] = np.bincount(leads_to, minlength=count).cumsum()
        machines["first_input"][1:] = machines["last_input"][:-1]
        buffers["capacity"], buffers["level"] = line.buffers, scales.levels
        buffers["leads_to"] = leads_to

        leaves = 1 << (2 * count - 1).bit_length()
        due, winners = np.full(2 * leaves, np.inf), np.arange(-leaves, leaves)
        spells = np.empty((count, 2, min(max(2**16 // count, 512), 4096)))
        queue = np.empty(count, dtype=np.int64)
        inputs = np.argsort(leads_to, kind="stable").astype(np.int64)
        self._state = State(machines, buffers, inputs, spells, due, winners, queue, by_operation)
        # Each machine starts somewhere within a spell, so that steady ones are out of step.
        for i, (random, e) in enumerate(zip(self._randoms, point, strict=True)):
            up, phase = random.random() < e, random.random()
            life = self._samplers[i][not up](random, 1)[0] * (1.0 if memoryless[i] else phase)
            life *= scales.mean_up[i] if up else scales.mean_down[i]
            machines["up"][i], machines["life"][i] = up, life if e < 1 else math.inf
            self._draw(i)
            kernel.schedule(due, winners, i, machines["life"][i])
        for i in range(count):
            kernel.spread(self._state, i, 0.0)

    def run(self, length: float, stop: Event) -> Any:
        """The totals of further stretches of this length."""
        from ecnlp.simulation import kernel

        count, row = len(self._randoms), 0
        totals = np.zeros((STRETCHES, len(TOTALS), count))
        while row < STRETCHES and not stop.is_set():
            row, wanting = kernel.advance(self._state, length, totals, row, _BETWEEN_CHECKS)
            if wanting >= 0:
                self._draw(wanting)
        return totals

    def _draw(self, i: int) -> None:
        for draws, sample in zip(self._state.spells[i], self._samplers[i], strict=True):
            draws[:] = sample(self._randoms[i], len(draws))
        self._state.machines["used"][i] = 0


def run_on(chains: list[Chain], length: float) -> Any:
    """The totals by chain, stretch, kind and machine."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    stop = Event()
    with ThreadPoolExecutor(min(cores or 1, CHAINS)) as threads:
        try:
            return np.array(list(threads.map(lambda c: c.run(length, stop), chains)))
        finally:
            stop.set()  # as after Ctrl-C
