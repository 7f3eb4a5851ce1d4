"""One replication of a serial line that makes whole parts in slots.

Machines go up or down at a slot's start, and the buffers change at its end. A machine is starved
if its upstream buffer was empty. It is blocked if its downstream buffer was full, and the next
machine takes nothing. These are the conventions of Li and Meerkov's Production Systems Engineering.
"""

from threading import Event

import numpy as np

from ecnlp.arrays import Array, Point
from ecnlp.lines.line import Line
from ecnlp.simulation.compiling import compiled
from ecnlp.simulation.records import (
    CONTROL,
    DOWN,
    EVENTS,
    STARVED,
    STOCK,
    STRETCHES,
    TOTALS,
    WORKING,
)
from ecnlp.simulation.relaxation import TimeScales

_RANGE = 2**32  # of a random number
_DRAWS_AT_A_TIME = 2**17


class SlotReplication:
    """A copy of the line, which can be run on and on."""

    def __init__(self, line: Line, point: Point, scales: TimeScales, seed: list[int]) -> None:
        self._random = np.random.default_rng(seed)
        self._slot = scales.slot
        never_down = np.array(point) == 1
        repaired = np.minimum(scales.slot / np.maximum(scales.mean_down, 1e-300), 1.0)
        stays_up = np.where(never_down, 1.0, 1 - scales.slot / scales.mean_up)
        # A machine is up if its random number is below the first if it was down, or the second.
        self._limits = np.rint(np.column_stack([repaired, stays_up]) * _RANGE).astype(np.int64)
        self._up = (self._random.random(len(point)) < point).astype(np.int64)
        self._capacities = np.array(line.buffers, dtype=np.int64)
        self._levels = np.rint(scales.levels).astype(np.int64)

    def run(self, length: float, stop: Event) -> Array:
        """Return the totals of further stretches of this length, a whole number of slots."""
        count = len(self._up)
        slots = round(length / self._slot)
        chance_if_down, chance_if_up = self._limits.T / _RANGE
        totals = np.zeros((STRETCHES, len(TOTALS), count))
        for row in totals:
            counts = np.zeros((count, len(TOTALS)), dtype=np.int64)
            up_at_first = self._up.copy()
            left = slots
            while left and not stop.is_set():
                now = min(left, _DRAWS_AT_A_TIME // count)
                bits = self._random.bit_generator.random_raw((now * count + 1) // 2)
                draws = bits.view(np.uint32)[: now * count].reshape(now, count)
                _advance(draws, self._limits, self._up, self._levels, self._capacities, counts)
                left -= now
            row[:] = counts.T
            ups = slots - row[DOWN]
            ups_before = ups + up_at_first - self._up
            row[CONTROL] = ups - ups_before * chance_if_up - (slots - ups_before) * chance_if_down
            row[[WORKING, STARVED, DOWN, STOCK]] *= self._slot
        return totals


@compiled
def _advance(
    draws: Array, limits: Array, up: Array, levels: Array, capacities: Array, counts: Array
) -> None:
    """Run a slot for each row of random numbers, from the last machine to the first."""
    last = len(up) - 1
    for slot in range(len(draws)):
        next_takes = 1
        for i in range(last, -1, -1):
            is_up = int(draws[slot, i] < limits[i, up[i]])
            counts[i, EVENTS] += is_up ^ up[i]
            up[i] = is_up
            has_part = int(levels[i - 1] > 0) if i else 1
            makes = is_up & has_part
            if i < last:
                makes &= next_takes | int(levels[i] < capacities[i])
                levels[i] += makes - next_takes
                counts[i, STOCK] += levels[i]
            counts[i, WORKING] += makes
            counts[i, STARVED] += is_up & (1 - has_part)
            counts[i, DOWN] += 1 - is_up
            next_takes = makes
