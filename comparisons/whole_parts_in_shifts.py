"""A crew that follows a plan shift by shift, on a serial line that makes whole parts.

It shares no code with ecnlp's simulator. Machines are single, and have exponential times and
failures by time. Each takes a part, works on it, and holds it until its buffer has room. It sleeps
once it has put a part into a buffer that is then full, or when it finds no part to take.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numba
import numpy as np

from ecnlp import Line
from ecnlp.arrays import Array
from ecnlp.lines.machine import power_when_idle, power_when_off, power_when_starting

EMPTY_HANDED, WORKING, HOLDING = range(3)
AWAKE, ASLEEP_FULL, ASLEEP_EMPTY, STARTING = range(4)
UP, IN_REPAIR, WAITING = range(3)
_DATA = "cycle mtbf mttr wait power idle down off starting cold cooling places below above"
_STATE = "task mode health work_left health_left start_left slept level starts repair wait_power"
MACHINE = np.dtype([(name, "f8") for name in f"{_DATA} {_STATE}".split()])


class Orders(NamedTuple):
    """What the crew is told. A level of None is no rule."""

    mttrs: Sequence[float]  # of the repair alone
    waits: Sequence[float]
    wake_below: Sequence[int | None]
    wake_above: Sequence[int | None]
    switches_off: bool


class Shifts(NamedTuple):
    mean_power: float
    periods_met: float
    starts: Array  # by machine, in a unit of running time
    output: float  # over the demand


def followed(line: Line, orders: Orders, demand: float, period: float, shifts: int) -> Shifts:
    """Run for so many shifts, each of which asks for `demand` parts."""
    machines = np.zeros(len(line.machines), MACHINE)
    for i, m in enumerate(line.machines):
        below = orders.wake_below[i]
        powers = (
            m.power,
            power_when_idle(m),
            m.down_power,
            power_when_off(m),
            power_when_starting(m),
        )
        times = (
            m.cycle_time or line.cycle_time,
            1 / m.failure_rate,
            orders.mttrs[i],
            orders.waits[i],
        )
        rule = -1 if below is None else below, orders.wake_above[i] or -1
        start = m.startup_time or 0, m.cooling_time or 0
        values = *times, *powers, *start, (*line.buffers, math.inf)[i], *rule
        for name, value in zip(_DATA.split(), values, strict=True):
            machines[name][i] = value
    energy, met, running, made = _run(
        machines, float(demand), float(period), shifts, orders.switches_off
    )
    starts = machines["starts"] / running
    return Shifts(energy / shifts / period, met / shifts, starts, made / shifts / demand)


@numba.njit
def _run(
    machines: Array, demand: float, period: float, shifts: int, off: bool
) -> tuple[float, ...]:
    np.random.seed(1)
    for m in machines:
        m.health_left = np.random.exponential(m.mtbf)
    energy = met = running = owed = 0.0
    for _ in range(shifts):
        owed += demand
        before = machines[-1].level
        left = period
        while left > 0 and machines[-1].level - before < owed:
            span = min(_move_parts(machines), left)
            if machines[-1].level - before >= owed:
                break
            for m in machines:
                energy += _work(m, span)
            left -= span
        made = machines[-1].level - before
        owed -= made
        met += made >= demand
        running += period - left
        for m in machines:
            energy += _stand(m, left, off)
    return energy, met, running, machines[-1].level


@numba.njit
def _move_parts(machines: Array) -> float:
    """Do all that takes no time, and return the time until something else happens."""
    has_moved = True
    while has_moved:
        has_moved = False
        for i, m in enumerate(machines):
            stock = machines[i - 1].level if i else math.inf
            wakes = m.level <= m.below if m.mode == ASLEEP_FULL else stock >= m.above
            if m.mode in (ASLEEP_FULL, ASLEEP_EMPTY) and wakes:
                m.mode = STARTING
                m.starts += 1
                m.start_left = m.cold * (1 - math.exp(-m.slept / m.cooling) if m.cooling else 1)
            if m.task == HOLDING and m.level < m.places:
                m.level += 1
                m.task = EMPTY_HANDED
                has_moved = True
                if m.below >= 0 and m.level == m.places:
                    m.mode = ASLEEP_FULL
                    m.slept = 0
            if m.task == EMPTY_HANDED and m.mode == AWAKE and stock:
                machines[i - 1].level -= i > 0
                m.task = WORKING
                m.work_left = m.cycle
                has_moved = True
    soonest = math.inf
    for m in machines:
        if m.task == EMPTY_HANDED and m.mode == AWAKE and m.above > 0:
            m.mode = ASLEEP_EMPTY
            m.slept = 0
        soonest = min(soonest, m.health_left)
        if m.mode == STARTING:
            soonest = min(soonest, m.start_left)
        elif m.task == WORKING and m.health == UP:
            soonest = min(soonest, m.work_left)
    return soonest


@numba.njit
def _work(m: np.record, span: float) -> float:
    """Let time pass for one machine of a running line, and return its energy."""
    power = m.idle
    if m.health != UP:
        power = m.down if m.health == IN_REPAIR else m.wait_power
    elif m.mode != AWAKE:
        power = m.starting if m.mode == STARTING else m.off
    elif m.task == WORKING:
        power = m.power
        m.work_left -= span
        m.task = HOLDING if m.work_left <= 1e-9 else WORKING
    _warm(m, span)
    m.health_left -= span
    if m.health_left <= 0:
        _next_health(m)
    return power * span


@numba.njit
def _warm(m: np.record, span: float) -> None:
    m.slept += span
    m.start_left -= span
    if m.mode == STARTING and m.start_left <= 0:
        m.mode = AWAKE


@numba.njit
def _next_health(m: np.record) -> None:
    if m.health == UP:
        m.health = IN_REPAIR
        m.health_left = m.repair = np.random.exponential(m.mttr)
    elif m.health == IN_REPAIR and m.wait:
        m.health = WAITING
        m.health_left = m.wait
        still_to_lose = math.exp(-m.repair / m.cooling) if m.cooling else 0.0
        start = _start(m.cold * (1.0 if m.down > m.off else still_to_lose), m.cooling, m.wait)
        m.wait_power = m.off + (m.starting - m.off) * min(start / m.wait, 1.0)
    else:
        m.health = UP
        m.health_left = np.random.exponential(m.mtbf)


@numba.njit
def _stand(m: np.record, span: float, off: bool) -> float:
    """Return one machine's energy while the line stands."""
    energy = 0.0
    while span > 0 and (m.health != UP or m.mode == STARTING):
        step = min(span, m.start_left if m.health == UP else m.health_left)
        if m.health == UP:
            energy += m.starting * step
            _warm(m, step)
        else:
            energy += _work(m, step)
        span -= step
    if m.mode != AWAKE:
        m.slept += span
        return energy + m.off * span
    start = _start(m.cold, m.cooling, span)
    restarted = m.off * (span - start) + m.starting * start if off and start <= span else math.inf
    return energy + min(restarted, m.idle * span)


@numba.njit
def _start(cold: float, cooling: float, span: float) -> float:
    """Return the length of the start that ends a span in which the machine was off."""
    if not cooling:
        return cold
    short = 0.0
    long = span
    for _ in range(40):
        start = (short + long) / 2
        if start < cold * (1 - math.exp((start - span) / cooling)):
            short = start
        else:
            long = start
    return short
