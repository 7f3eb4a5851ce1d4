"""One replication of a line whose parts flow.

Flows and levels are counted in good products, so that scrap is only a change of units. Each
machine has its own random stream.
"""

import math
from threading import Event

import numpy as np

from ecnlp.arrays import Array
from ecnlp.lines.line import Line, speeds, successors
from ecnlp.lines.machine import power_when_off
from ecnlp.lines.operation import Operation, shortest_paying_stop
from ecnlp.lines.sleep import Rules, Sleep
from ecnlp.simulation import fluid_kernel as kernel
from ecnlp.simulation.records import (
    BUFFER,
    MACHINE,
    PERIOD,
    PERIOD_TOTALS,
    SLEEP_TOTALS,
    STATION,
    STRETCHES,
    TOTALS,
    State,
)
from ecnlp.simulation.relaxation import TimeScales
from ecnlp.simulation.streams import Draws

_BETWEEN_CHECKS = 1_000_000  # events, after which a replication looks whether it should stop


class FluidReplication:
    """A copy of the line, which can be run on and on."""

    def __init__(
        self,
        line: Line,
        operation: Operation,
        scales: TimeScales,
        seed: list[int],
        demand: float | None = None,
    ) -> None:
        """Set it up. With a `demand` in parts per cycle, it stops at its count in each period."""
        point = operation.efficiencies
        self._streams: list[Draws] = []
        memoryless = np.array(
            [m.up_cv == 1 and m.distribution != "lognormal" for m in line.machines]
        )
        self._state = state = _state(line, scales, operation.rules, demand is not None)
        self._kinds = len(TOTALS)
        if any(operation.rules) or any(operation.waits) or demand is not None:
            self._kinds += len(SLEEP_TOTALS)
            _add_starts(line, operation, state.stations)
        if demand is not None:
            assert operation.period
            self._kinds += len(PERIOD_TOTALS)
            state.period["length"] = operation.period / line.cycle_time
            state.period["demand"] = state.period["owed"] = demand * state.period["length"]
        # Anchored failures let runs with one seed differ little. Skipping many would be slow.
        state.stations["anchored"] = memoryless & (np.array(point) > 0.3) & (not state.by_operation)

        for j, i in enumerate(state.machines["station"].tolist()):
            copy = j - int(state.stations["first_machine"][i])
            key = (*seed, i, copy) if copy else (*seed, i)
            stream = Draws(key, line.machines[i], point[i], state.times.shape[2])
            self._streams.append(stream)
            # Each starts somewhere within its first time, so that steady ones are out of step.
            left = stream.opening.time * (1.0 if memoryless[i] else stream.opening.phase)
            left *= scales.mean_up[i] if stream.starts_up else scales.mean_down[i]
            state.machines["up"][j] = stream.starts_up
            state.machines["worn_out"][j] = math.inf if point[i] == 1 else left
            state.stations["count_up"][i] += stream.starts_up
            state.times[j] = stream.opening.batch
        state.stations["available"] = state.stations["count_up"] / state.stations["count"]
        kernel.begin(state)

    def run(self, length: float, stop: Event) -> Array:
        """Return the totals of further stretches of this length."""
        totals = np.zeros((STRETCHES, self._kinds, len(self._state.stations)))
        if len(self._state.period):
            length = float(round(length / self._state.period["length"][0]))
        row = 0
        while row < STRETCHES and not stop.is_set():
            row, wanting = kernel.advance(self._state, length, totals, row, _BETWEEN_CHECKS)
            if wanting >= 0:
                self._state.times[wanting] = self._streams[wanting].next_batch()
                self._state.machines["used"][wanting] = 0
        return totals


def _state(line: Line, scales: TimeScales, rules: Rules, stops: bool) -> State:
    """Lay the line out in the kernel's arrays, with nothing scheduled yet."""
    counts = np.array([machine.count for machine in line.machines])
    leads_to = np.array(successors(line))
    stations = np.zeros(len(counts), STATION)
    stations["speed"] = speeds(line)
    stations["cycle"] = 1 / stations["speed"]
    stations["mean_up"] = scales.mean_up
    stations["mean_down"] = scales.mean_down
    stations["count"] = counts
    stations["first_machine"] = counts.cumsum() - counts
    stations["end_input"] = np.bincount(leads_to, minlength=len(counts)).cumsum()
    stations["first_input"][1:] = stations["end_input"][:-1]

    machines = np.zeros(counts.sum(), MACHINE)
    machines["station"] = np.repeat(np.arange(len(counts)), counts)
    buffers = np.zeros(len(leads_to), BUFFER)
    buffers["capacity"] = scales.capacities
    buffers["level"] = scales.levels
    buffers["leads_to"] = leads_to
    buffers["low_mark"] = buffers["high_mark"] = -1
    if any(rules):
        _add_rules(line, rules, buffers)

    further = len(stations) + 1 if stops else len(rules)
    leaves = 1 << (len(machines) + len(buffers) + further).bit_length()
    draws_at_a_time = min(max(2**16 // len(machines), 128), 4096)
    if len(machines) <= 500:
        draws_at_a_time = max(draws_at_a_time, 512)
    return State(
        stations=stations,
        machines=machines,
        buffers=buffers,
        inputs=np.argsort(leads_to, kind="stable").astype(np.int64),
        times=np.empty((len(machines), 2, draws_at_a_time)),
        due=np.full(2 * leaves, np.inf),
        winners=np.arange(-leaves, leaves),
        queue=np.empty(len(stations), dtype=np.int64),
        period=np.zeros(int(stops), PERIOD),
        by_operation=line.failures == "operation",
        has_rules=any(rules),
    )


def _add_starts(line: Line, operation: Operation, stations: Array) -> None:
    """Say when each station goes off, and how it starts again. The times are put in cycles."""
    stations["startup_time"] = [(m.startup_time or 0) / line.cycle_time for m in line.machines]
    stations["cooling_time"] = [(m.cooling_time or 0) / line.cycle_time for m in line.machines]
    stations["hot_in_repair"] = [m.down_power > power_when_off(m) for m in line.machines]
    stations["wait"] = np.divide(operation.waits or 0.0, line.cycle_time)
    stations["mean_down"] = np.maximum(stations["mean_down"] - stations["wait"], 0.0)
    stations["shortest_stop"] = np.inf
    if operation.switches_off:
        stations["shortest_stop"] = [
            shortest_paying_stop(m) / line.cycle_time for m in line.machines
        ]


def _add_rules(line: Line, rules: Rules, buffers: Array) -> None:
    """Put the levels in products. A buffer of 0 places has no marks."""
    for k, (places, taker) in enumerate(zip(line.buffers, successors(line), strict=True)):
        below = (rules[k] or Sleep()).wake_below
        above = (rules[taker] or Sleep()).wake_above
        if places and below is not None:
            buffers["low_mark"][k] = buffers["capacity"][k] * (below / places)
        if places and above is not None:
            buffers["high_mark"][k] = buffers["capacity"][k] * min(above / places, 1.0)
