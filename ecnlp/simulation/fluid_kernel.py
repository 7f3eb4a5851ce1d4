"""The event loop for flowing parts, compiled by Numba. Time is counted in the line's cycles.

A station runs at the speed of its machines that are up, unless an empty upstream buffer, or a
full downstream one, holds it to a neighbour's flow. An event spreads along such buffers only, and
the next event is the winner of a tournament, so its cost hardly grows with the line.

Buffer k lies downstream of station k. With n machines, the tournament's leaf j is machine j, and
leaf n + k is buffer k. A buffer of 0 places fills and empties in no time. Where there are rules for
sleep, a leaf for each station follows: the time at which it wakes, or at which its start ends.
Where the line stops at its count, one more leaf follows: the time of that stop. The clock then
counts only running time, and each standstill is booked at once.
"""

import numpy as np

from ecnlp.arrays import Array
from ecnlp.simulation.compiling import compiled
from ecnlp.simulation.records import (
    ASLEEP,
    AWAKE,
    CONTROL,
    DOWN,
    EMPTY,
    EVENTS,
    FULL,
    MOVING,
    PERIODS_MET,
    STARTING,
    STARTS,
    STARVED,
    STOCK,
    TIME_ASLEEP,
    TIME_RUNNING,
    TIME_STARTING,
    WORKING,
    State,
)

_NEWTON_STEPS = 6


@compiled
def book_wait(station: np.record, repair: float) -> None:
    """Book the wait after a repair of this length, which is first counted as time down.

    The wait pays for the start-up time that it adds. A machine that cools in its repair has a
    restart anyway, and that one is free.
    """
    cold = station.startup_time
    if not station.hot_in_repair:
        cold *= np.exp(-repair / station.cooling_time) if station.cooling_time else 0.0
    start = _start_within(cold, station.cooling_time, station.wait)
    station.down -= station.wait / station.count
    station.asleep += (station.wait - start) / station.count
    station.starting += start / station.count


@compiled
def book_standstill(station: np.record, standing: float, down: float, starting: float) -> None:
    """Book one machine's standstill, which begins with what is left of a repair and of a start."""
    rest = standing - max(down, starting)
    starting = max(starting - down, 0.0)
    asleep = 0.0
    if station.mode == ASLEEP:
        asleep = rest
    elif rest > station.shortest_stop:
        restart = _start_within(station.startup_time, station.cooling_time, rest)
        asleep = rest - restart
        starting += restart
    station.down += down / station.count
    station.asleep += asleep / station.count
    station.starting += starting / station.count


@compiled
def _start_within(cold: float, cooling: float, span: float) -> float:
    """Solve start = cold (1 - exp(-(span - start) / cooling)), by Newton's method from above."""
    start = min(cold, span)
    for _ in range(_NEWTON_STEPS if cooling else 0):
        warmth = cold * np.exp((start - span) / cooling)
        start -= (start - cold + warmth) / (1 + warmth / cooling)
    return start


Record = np.record

_ROUNDING = 1e-9  # of a level


@compiled
def schedule(due: Array, winners: Array, leaf: int, time: float) -> None:
    """Set the time of a leaf's next event."""
    node = len(due) // 2 + leaf
    if due[node] == time:
        return
    due[node] = time
    while node > 1:
        best = node ^ (due[node ^ 1] < time)
        time = due[best]
        leaf = winners[best]
        node >>= 1
        due[node] = time
        winners[node] = leaf


@compiled
def _book(station: Record, now: float) -> None:
    """Book the time since the station last changed. What is left over, it was blocked."""
    span = now - station.since
    busy = station.flow * station.cycle
    station.working += span * busy
    station.down += span * (1.0 - station.available)
    if station.mode == AWAKE:
        station.starved += span * (station.available - busy) * (station.empty_inputs > 0)
    elif station.mode == ASLEEP:
        station.asleep += span * station.available
    else:
        station.starting += span * station.available
    station.wear += span * station.wear_rate
    station.since = now


@compiled
def _fill(buffer: Record, now: float) -> None:
    """Bring a buffer's level up to date."""
    span = now - buffer.since
    level = min(max(buffer.level + span * buffer.rate, 0.0), buffer.capacity)
    buffer.stock += span * (buffer.level + level) / 2
    buffer.level = level
    buffer.since = now


@compiled
def schedule_wear(state: State, i: int, now: float) -> None:
    """Set when each machine that is up wears out. They share station i's flow equally."""
    station = state.stations[i]
    station.wear_rate = station.flow * station.cycle / station.available if station.flow else 0.0
    for j in range(station.first_machine, station.first_machine + station.count):
        machine = state.machines[j]
        if machine.up:
            left = max(machine.worn_out - station.wear, 0.0)
            wait = left / station.wear_rate if station.flow else np.inf
            schedule(state.due, state.winners, j, now + wait)


@compiled
def _watch(state: State, i: int, k: int, now: float) -> None:
    """Set when station i wakes, if it is asleep for buffer k, whose level is up to date."""
    station = state.stations[i]
    if station.mode != ASLEEP or station.waits_for != k:
        return
    buffer = state.buffers[k]
    gap = buffer.level - buffer.low_mark if k == i else buffer.high_mark - buffer.level
    wait = 0.0 if gap < _ROUNDING else gap / abs(buffer.rate)  # infinite if the level stands
    schedule(state.due, state.winners, len(state.machines) + len(state.buffers) + i, now + wait)


@compiled
def _fall_asleep(station: Record, k: int, now: float) -> None:
    _book(station, now)
    station.mode = ASLEEP
    station.waits_for = k
    station.slept_at = now


@compiled
def _wake(state: State, i: int, leaf: int, now: float) -> None:
    """Begin station i's start, or end it."""
    station = state.stations[i]
    _book(station, now)
    if station.mode == STARTING:
        station.mode = AWAKE
        schedule(state.due, state.winners, leaf, np.inf)
        spread(state, i, now)
        return
    length = station.startup_time
    if station.cooling_time:
        length *= -np.expm1((station.slept_at - now) / station.cooling_time)
    station.mode = STARTING
    station.starts += 1
    schedule(state.due, state.winners, leaf, now + length)


@compiled
def _count(state: State, now: float) -> None:
    """Bring the period's output up to date."""
    period = state.period[0]
    period.made += (now - period.since) * state.stations[-1].flow
    period.since = now


@compiled
def schedule_stop(state: State, flow: float, now: float) -> None:
    """Set when the line has made its count at this flow, or else the period ends."""
    period = state.period[0]
    stop = period.began + period.length
    if flow:
        stop = min(stop, now + (period.owed - period.made) / flow)
    leaf = len(state.machines) + len(state.buffers) + len(state.stations)
    schedule(state.due, state.winners, leaf, max(stop, now))


@compiled
def _end_period(state: State, now: float) -> None:
    """Stand for the rest of the period, and begin the next."""
    period = state.period[0]
    _count(state, now)
    period.met += period.made >= period.demand * (1 - _ROUNDING)
    period.running += now - period.began
    period.owed += period.demand - period.made
    period.ended += 1
    standing = period.length - (now - period.began)
    period.made = 0.0
    period.began = now
    schedule_stop(state, state.stations[-1].flow, now)
    if standing <= 0:
        return
    for k in range(len(state.buffers)):
        _fill(state.buffers[k], now)
        state.buffers[k].stock += standing * state.buffers[k].level
    for i in range(len(state.stations)):
        _stand(state, i, standing, now)


@compiled
def _stand(state: State, i: int, standing: float, now: float) -> None:
    """Let station i's repairs and its start go on while the line stands. Nothing fails."""
    station = state.stations[i]
    leaves = len(state.due) // 2
    starting = 0.0
    if station.mode == STARTING:
        leaf = len(state.machines) + len(state.buffers) + i
        starting = min(state.due[leaves + leaf] - now, standing)
        schedule(state.due, state.winners, leaf, max(state.due[leaves + leaf] - standing, now))
    station.slept_at -= standing
    for j in range(station.first_machine, station.first_machine + station.count):
        down = 0.0
        if not state.machines[j].up:
            down = min(state.due[leaves + j] - now, standing)
            schedule(state.due, state.winners, j, max(state.due[leaves + j] - standing, now))
        book_standstill(station, standing, down, starting)


@compiled
def spread(state: State, first: int, now: float) -> None:
    """Find the flow of station `first` afresh, and that of all which a change in it reaches."""
    stations, machines, buffers, inputs, _, due, winners, queue, period, by_operation, has_rules = (
        state
    )
    last = len(stations) - 1
    queue[0] = first
    reached = 1
    done = 0
    while done < reached:
        i = queue[done]
        done += 1
        station = stations[i]
        flow = station.speed * station.available if station.mode == AWAKE else 0.0
        for place in range(station.first_input, station.end_input):
            if buffers[inputs[place]].state == EMPTY:
                flow = min(flow, stations[inputs[place]].flow)
        if i < last and buffers[i].state == FULL:
            flow = min(flow, stations[buffers[i].leads_to].flow)
        station.changed = flow != station.flow
        if not station.changed:
            continue
        _book(station, now)
        if i == last and len(period):
            _count(state, now)
            schedule_stop(state, flow, now)
        station.flow = flow
        if by_operation:
            schedule_wear(state, i, now)
        for place in range(station.first_input, station.end_input):
            if buffers[inputs[place]].state == FULL:
                queue[reached] = inputs[place]
                reached += 1
        if i < last and buffers[i].state == EMPTY:
            queue[reached] = buffers[i].leads_to
            reached += 1

    # Only now that all flows are known can the buffers beside them be set moving.
    for done in range(reached):
        i = queue[done]
        station = stations[i]
        if not station.changed:
            continue
        for place in range(station.first_input, station.end_input + (i < last)):
            k = inputs[place] if place < station.end_input else i
            buffer = buffers[k]
            taker = stations[buffer.leads_to]
            rate = stations[k].flow - taker.flow
            if rate == buffer.rate:
                continue
            _fill(buffer, now)
            buffer.rate = rate
            if rate and buffer.state == EMPTY:
                _book(taker, now)
                taker.empty_inputs -= 1
            if rate:
                buffer.state = MOVING
            room = buffer.capacity * (rate > 0) - buffer.level
            schedule(due, winners, len(machines) + k, now + room / rate if rate else np.inf)
            if has_rules:
                _watch(state, k, k, now)
                _watch(state, buffer.leads_to, k, now)


@compiled
def begin(state: State) -> None:
    """Schedule each machine's first event, and set the parts flowing."""
    for j in range(len(state.machines)):
        schedule(state.due, state.winners, j, state.machines[j].worn_out)
    for i in range(len(state.stations)):
        spread(state, i, 0.0)
        if state.by_operation:
            schedule_wear(state, i, 0.0)
    if len(state.period):
        schedule_stop(state, state.stations[-1].flow, 0.0)


@compiled
def advance(state: State, length: float, out: Array, row: int, most: int) -> tuple[int, int]:
    """Fill `out` from this row on, a row for each stretch of this length.

    A line that stops at its count has stretches of whole periods, and the length is their number.
    Return the next row, and a machine that needs more random numbers, or -1. It also returns
    after `most` events, so that it can be stopped.
    """
    stations, machines, buffers, _, times, due, winners, _, period, by_operation, _ = state
    end = length
    if len(period):
        end = period[0].began if period[0].ended == length else np.inf
    for _ in range(most):
        now = due[1]
        leaf = winners[1]
        if now >= end:
            _close(state, end, out[row])
            end = np.inf if len(period) else length
            row += 1
            if row == len(out):
                break
            continue

        if leaf >= len(machines) + len(buffers):
            i = leaf - len(machines) - len(buffers)
            if i < len(stations):
                _wake(state, i, leaf, now)
                continue
            _end_period(state, now)
            if period[0].ended == length:
                end = now
            continue

        if leaf >= len(machines):  # a buffer fills up or runs empty
            i = k = leaf - len(machines)
            buffer = buffers[i]
            _fill(buffer, now)
            schedule(due, winners, leaf, np.inf)
            if buffer.rate > 0:
                buffer.state = FULL
                buffer.level = buffer.capacity
                mark = buffer.low_mark
            else:
                buffer.state = EMPTY
                buffer.level = 0.0
                i = buffer.leads_to
                _book(stations[i], now)
                stations[i].empty_inputs += 1
                mark = buffer.high_mark
            if mark >= 0:
                _fall_asleep(stations[i], k, now)
            spread(state, i, now)
            continue

        machine = machines[leaf]
        station = stations[machine.station]
        if machine.up:  # it fails
            drawn = times[leaf, 1, machine.used]
            span = drawn * station.mean_down
            if station.wait:
                book_wait(station, span)
                span += station.wait
            station.control -= drawn - 1.0
            machine.anchor = now
            machine.used += 1
        else:  # it is repaired. If it is anchored, the failures during its repair are skipped.
            span = -1.0
            while machine.used < times.shape[2]:
                span = times[leaf, 0, machine.used] * station.mean_up
                span += (machine.anchor - now) * station.anchored
                if span >= 0:
                    break
                machine.anchor = now + span
                machine.used += 1
            if span < 0:
                return row, leaf
            station.control += span / station.mean_up - 1.0
        _book(station, now)
        machine.up = not machine.up
        machine.worn_out = station.wear + span
        station.count_up += 2 * machine.up - 1
        station.available = station.count_up / station.count
        station.events += 1
        schedule(due, winners, leaf, now + span)
        spread(state, machine.station, now)
        if by_operation and not station.changed:  # the same flow is now shared otherwise
            schedule_wear(state, machine.station, now)
    return row, -1


@compiled
def _close(state: State, length: float, totals: Array) -> None:
    """Hand over a stretch's totals, and set the clock back."""
    for i in range(len(state.stations)):
        station = state.stations[i]
        _book(station, length)
        totals[WORKING, i] = station.working
        totals[STARVED, i] = station.starved
        totals[DOWN, i] = station.down
        totals[CONTROL, i] = station.control
        totals[EVENTS, i] = station.events
        station.working = station.starved = station.down = station.control = station.events = 0.0
        station.since = 0.0
        if len(totals) > TIME_ASLEEP:
            totals[TIME_ASLEEP, i] = station.asleep
            totals[TIME_STARTING, i] = station.starting
            totals[STARTS, i] = station.starts
            station.asleep = station.starting = station.starts = 0.0
            station.slept_at -= length
    for j in range(len(state.machines)):
        state.machines[j].anchor -= length
    for k in range(len(state.buffers)):
        buffer = state.buffers[k]
        _fill(buffer, length)
        totals[STOCK, k] = buffer.stock
        buffer.stock = buffer.since = 0.0
    if len(state.period):
        period = state.period[0]
        totals[TIME_RUNNING, 0] = period.running
        totals[PERIODS_MET, 0] = period.met
        period.running = period.met = period.began = period.since = period.ended = 0.0
    for node in range(len(state.due)):
        state.due[node] -= length
