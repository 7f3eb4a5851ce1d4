"""The event loop, compiled by Numba. Time is counted in the line's cycles.

Material flows. A machine runs at its own speed unless an empty buffer before it, or a full one
behind it, holds it to a neighbour's flow. An event spreads along such buffers only, and the next
event is the winner of a tournament, so its cost hardly grows with the line.

Buffer k lies behind machine k. The tournament's leaf i is machine i, and leaf n + k is buffer k.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from ecnlp.simulation.records import EMPTY, FULL, MOVING


def _compiled(function: Callable[..., Any]) -> Any:
    settings: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
    try:
        return numba.njit(cache=True, **settings)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(**settings)(function)


@_compiled
def schedule(due: Any, winners: Any, leaf: int, time: float) -> None:
    node = len(due) // 2 + leaf
    if due[node] == time:
        return
    due[node] = time
    while node > 1:
        best = node ^ (due[node ^ 1] < time)
        time, leaf, node = due[best], winners[best], node >> 1
        due[node], winners[node] = time, leaf


@_compiled
def _account(machine: Any, now: float) -> None:
    """Book the time since the machine last changed. What is left over, it was blocked."""
    span, busy = now - machine.since, machine.flow * machine.cycle
    machine.working += span * busy
    machine.down += span * (not machine.up)
    machine.starved += span * (1.0 - busy) * (machine.up & (machine.empties > 0))
    machine.life -= span * busy
    machine.since = now


@_compiled
def _fill(buffer: Any, now: float) -> None:
    span = now - buffer.since
    level = min(max(buffer.level + span * buffer.rate, 0.0), buffer.capacity)
    buffer.stock += span * (buffer.level + level) / 2
    buffer.level, buffer.since = level, now


@_compiled
def spread(chain: Any, first: int, now: float) -> None:
    """Find the flow of machine `first` afresh, and that of all whom a change in it reaches."""
    machines, buffers, inputs, _, due, winners, queue, by_operation = chain
    count, reached, done = len(machines), 1, 0
    queue[0] = first
    while done < reached:
        i = queue[done]
        machine, done = machines[i], done + 1
        flow = machine.speed * machine.up
        for place in range(machine.first_input, machine.last_input):
            if buffers[inputs[place]].state == EMPTY:
                flow = min(flow, machines[inputs[place]].flow)
        if i < count - 1 and buffers[i].state == FULL:
            flow = min(flow, machines[buffers[i].leads_to].flow)
        machine.changed = flow != machine.flow
        if machine.changed:
            _account(machine, now)
            machine.flow = flow
            if by_operation and machine.up:
                wait = max(machine.life, 0.0) / (flow * machine.cycle) if flow else np.inf
                schedule(due, winners, i, now + wait)
            for place in range(machine.first_input, machine.last_input):
                if buffers[inputs[place]].state == FULL:
                    queue[reached], reached = inputs[place], reached + 1
            if i < count - 1 and buffers[i].state == EMPTY:
                queue[reached], reached = buffers[i].leads_to, reached + 1
    for done in range(reached):
        i = queue[done]
        machine = machines[i]
        if not machine.changed:
            continue
        for place in range(machine.first_input, machine.last_input + (i < count - 1)):
            k = inputs[place] if place < machine.last_input else i
            buffer = buffers[k]
            taker = machines[buffer.leads_to]
            rate = machines[k].flow - taker.flow
            if rate == buffer.rate:
                continue
            _fill(buffer, now)
            buffer.rate = rate
            if rate and buffer.state == EMPTY:
                _account(taker, now)
                taker.empties -= 1
            if rate:
                buffer.state = MOVING
            room = buffer.capacity * (rate > 0) - buffer.level
            schedule(due, winners, count + k, now + room / rate if rate else np.inf)


@_compiled
def advance(chain: Any, length: float, out: Any, row: int, most: int) -> tuple[int, int]:
    """Fill `out` from this row on, a row for each stretch of this length.

    Return the next row, and a machine that needs more random numbers, or -1. It also returns
    after `most` events, so that it can be stopped.
    """
    machines, buffers, _, spells, due, winners, _, _ = chain
    count = len(machines)
    for _ in range(most):
        now, i = due[1], winners[1]
        if now >= length:
            _close(chain, length, out[row])
            row += 1
            if row == len(out):
                break
            continue
        if i >= count:  # a buffer fills up or runs empty
            buffer = buffers[i - count]
            _fill(buffer, now)
            schedule(due, winners, i, np.inf)
            if buffer.rate > 0:
                i, buffer.state, buffer.level = i - count, FULL, buffer.capacity
            else:
                i, buffer.state, buffer.level = buffer.leads_to, EMPTY, 0.0
                _account(machines[i], now)
                machines[i].empties += 1
        else:
            machine, draws = machines[i], spells[i]
            if machine.up:
                span, machine.anchor = draws[1, machine.used] * machine.mean_down, now
                machine.luck -= draws[1, machine.used] - 1.0
                machine.used += 1
            else:
                # Anchored, failures come as one stream, and those during a repair are skipped.
                span = -1.0
                while machine.used < draws.shape[1]:
                    span = draws[0, machine.used] * machine.mean_up
                    span += (machine.anchor - now) * machine.anchored
                    if span >= 0:
                        break
                    machine.anchor, machine.used = now + span, machine.used + 1
                if span < 0:
                    return row, i
                machine.luck += span / machine.mean_up - 1.0
            _account(machine, now)
            machine.up, machine.life = not machine.up, span
            machine.events += 1
            # Ageing by operation starts only when it has a flow, which `spread` then finds.
            schedule(due, winners, i, np.inf if chain.by_operation and machine.up else now + span)
        spread(chain, i, now)
    return row, -1


@_compiled
def _close(chain: Any, length: float, totals: Any) -> None:
    """Hand over a stretch's totals, in the order of `records.TOTALS`, and set the clock back."""
    for i in range(len(chain.machines)):
        machine = chain.machines[i]
        _account(machine, length)
        totals[0, i], totals[1, i], totals[2, i] = machine.working, machine.starved, machine.down
        totals[4, i], totals[5, i] = machine.luck, machine.events
        machine.working = machine.starved = machine.down = machine.luck = machine.events = 0.0
        machine.since, machine.anchor = 0.0, machine.anchor - length
    for k in range(len(chain.buffers)):
        buffer = chain.buffers[k]
        _fill(buffer, length)
        totals[3, k], buffer.stock, buffer.since = buffer.stock, 0.0, 0.0
    for node in range(len(chain.due)):
        chain.due[node] -= length
