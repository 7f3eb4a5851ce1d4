"""How long a line takes to forget its start. This sizes a run, and enters no estimate."""

from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array, Point
from ecnlp.errors import InputError
from ecnlp.lines.line import Line, label, parts_per_product, speeds, successors, works_in_slots
from ecnlp.lines.machine import never_fails
from ecnlp.lines.sleep import Rules, Sleep, places_downstream

SETTLED = 10  # relaxation times, in each replication
SLEEP_CYCLES = 100  # in each replication; a cycle that is cut short then hardly shows
SLOTS_PER_EVENT = 50  # one machine's slots that count as one event of effort


class TimeScales(NamedTuple):
    """In cycles of the line, and in good products. An array is by station, or by buffer."""

    mean_up: Array
    mean_down: Array
    machines: Array  # each one's relaxation time
    buffers: Array
    variances: Array  # of each buffer's level, per cycle
    capacities: Array
    levels: Array  # where each buffer starts: near where it will mostly be
    events: float  # failures and repairs per cycle
    effort: float  # the work of simulating a cycle, in events
    weakest: int  # the station that would make least on its own
    slot: float  # the length of a slot or a period, of which a run has whole ones; else 0
    swings: Array  # how far each level moves while a machine sleeps for it


def time_scales(line: Line, point: Point, rules: Rules = ()) -> TimeScales:
    """Estimate the line's time scales at these efficiencies."""
    e = np.array(point)
    speed = np.array(speeds(line))
    counts = np.array([machine.count for machine in line.machines])
    period = 1 / (_failure_rates(line, point) * e)  # of an up time and a down time
    spread = np.array([(m.up_cv**2 + m.down_cv**2) / 2 for m in line.machines])
    variance = 2 * spread * period * (speed * e * (1 - e)) ** 2 / counts  # of the output, per cycle
    alone = speed * e

    leads_to = successors(line)
    giver, taker = _weakest_on_each_side(leads_to, alone)
    drift = alone[giver] - alone[taker]
    variances = np.maximum(variance[giver] + variance[taker], variance[:-1] + variance[leads_to])
    variances = np.maximum(variances, 1e-100)
    # Each level is taken as a Brownian motion with that drift, reflected at both ends.
    capacities = np.array(line.buffers, dtype=float) / np.array(parts_per_product(line))[leads_to]
    tilt = np.clip(np.abs(2 * drift * capacities / variances), 1e-4, 1e100)
    lean = 1 / -np.expm1(-tilt) - 1 / tilt - 0.5
    buffers = capacities**2 / variances * np.minimum(0.2, 8 / tilt**2)

    buffers = np.where(variances > 1e-100, buffers, 0.0)
    swings = capacities * _shares_swung(line, rules)

    slot = 1 / speed[0] if works_in_slots(line) else 0.0
    forgets_each_slot = np.array([m.distribution == "bernoulli" for m in line.machines])
    events = float((2 * counts / period)[e < 1].sum()) or 1.0
    return TimeScales(
        mean_up=period * e,
        mean_down=period * (1 - e),
        machines=np.where(forgets_each_slot, slot, period * np.maximum(spread, 1) * (e < 1)),
        buffers=np.maximum(buffers, SLEEP_CYCLES / SETTLED * swings / alone.min()),
        variances=variances,
        capacities=capacities,
        levels=capacities * np.clip(0.5 + np.sign(drift) * lean, 0, 1),
        events=events,
        effort=len(e) / (SLOTS_PER_EVENT * slot)
        if slot
        else events + _sleeping(line, rules, alone.min()),
        weakest=int(alone.argmin()),
        slot=slot,
        swings=swings,
    )


def in_periods(line: Line, scales: TimeScales, period: float) -> TimeScales:
    """Return the time scales of a line that stops in each period."""
    cycles = period / line.cycle_time
    return scales._replace(slot=cycles, effort=scales.effort + len(line.machines) / cycles)


def _shares_swung(line: Line, rules: Rules) -> Array:
    """Return the share of each buffer that fills or empties during a sleep."""
    shares = np.zeros(len(line.buffers))
    for k, taker in enumerate(successors(line) if any(rules) else ()):
        places = line.buffers[k]
        below = (rules[k] or Sleep()).wake_below
        above = (rules[taker] or Sleep()).wake_above
        gap = max(0 if below is None else places - below, above or 0)
        shares[k] = min(gap / places, 1.0) if places else 0.0
    return shares


def _sleeping(line: Line, rules: Rules, rate: float) -> float:
    """Estimate the sleeps per cycle, each as much work as a failure and its repair."""
    events = 0.0
    for i, (rule, speed) in enumerate(zip(rules, speeds(line), strict=False)):
        if rule:
            blocked = (
                np.inf if rule.wake_below is None else places_downstream(line, i) - rule.wake_below
            )
            gap = max(min(blocked, rule.wake_above or np.inf), 1)
            start = (line.machines[i].startup_time or 0) / line.cycle_time
            events += 2 * (1 - rate / speed) / (gap / rate + start)
    return events


def seldom_down(point: Point, scales: TimeScales, length: float) -> float:
    """Return the time lost to machines that fail too seldom for replications of this length."""
    too_seldom = SETTLED * scales.machines > length
    return float((1 - np.array(point))[too_seldom].sum())


def _failure_rates(line: Line, point: Point) -> Array:
    """Return the failures per cycle of up time. Where there are none, any number serves."""
    rates = []
    for i, (machine, e, speed) in enumerate(zip(line.machines, point, speeds(line), strict=True)):
        rate = machine.failure_rate * line.cycle_time
        if machine.distribution == "bernoulli":
            rate = max(1 - e, 1e-16) * speed
        elif never_fails(machine):
            rate = 1.0
        if not 1e-100 < rate < 1e100:
            raise InputError(
                f"{label(line, i)} fails {rate} times a cycle, too extreme to simulate"
            )
        rates.append(rate)
    return np.array(rates)


def _weakest_on_each_side(leads_to: list[int], alone: Array) -> tuple[Array, Array]:
    """Return, for each buffer, the weakest station before it and the weakest of the rest."""
    before = np.zeros((len(leads_to), len(alone)), dtype=bool)
    for station in range(len(leads_to)):
        buffer = station
        while buffer < len(leads_to):
            before[buffer, station] = True
            buffer = leads_to[buffer]
    giver = np.where(before, alone, np.inf).argmin(axis=1)
    taker = np.where(before, np.inf, alone).argmin(axis=1)
    return giver, taker
