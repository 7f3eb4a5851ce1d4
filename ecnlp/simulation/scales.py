"""How long a line takes to forget its start. This sizes a run, and enters no estimate."""

from typing import Any, NamedTuple

import numpy as np

from ecnlp.errors import InputError
from ecnlp.line import Line, Point, label, speeds, successors


class Scales(NamedTuple):
    """In cycles of the line. Each array has an entry for each machine, or for each buffer."""

    mean_up: Any
    mean_down: Any
    machines: Any  # how long each takes to forget its state
    buffers: Any
    variances: Any  # of each buffer's level, per cycle
    levels: Any  # where each buffer starts: near where it will mostly be
    events: float  # failures and repairs per cycle
    weakest: int  # the machine that would make least on its own


def scales_of(line: Line, point: Point) -> Scales:
    e, speed, capacity = np.array(point), np.array(speeds(line)), np.array(line.buffers, float)
    rates = [machine.failure_rate * line.cycle_time for machine in line.machines]
    for i, rate in enumerate(rates):
        if not 1e-100 < rate < 1e100:
            raise InputError(
                f"{label(line, i)} fails {rate} times a cycle, too extreme to simulate"
            )
    period = 1 / (np.array(rates) * e)
    spread = np.array([(m.up_cv**2 + m.down_cv**2) / 2 for m in line.machines])
    variance, alone = 2 * spread * period * (speed * e * (1 - e)) ** 2, speed * e

    # A buffer drifts by the gap between the weakest machine before it and the weakest of the rest.
    leads_to = successors(line)
    before = np.zeros((len(point), len(point)), dtype=bool)
    for i in range(len(leads_to)):
        k = i
        while k < len(leads_to):
            before[k, i], k = True, leads_to[k]
    giver, taker = (np.where(side[:-1], alone, np.inf).argmin(axis=1) for side in (before, ~before))
    drift = alone[giver] - alone[taker]
    variances = np.maximum(variance[giver] + variance[taker], variance[:-1] + variance[leads_to])
    variances = np.maximum(variances, 1e-100)
    tilt = np.clip(np.abs(2 * drift * capacity / variances), 1e-4, 1e100)
    lean = 1 / -np.expm1(-tilt) - 1 / tilt - 0.5
    buffers = capacity**2 / variances * np.minimum(0.2, 8 / tilt**2)
    return Scales(
        mean_up=period * e,
        mean_down=period * (1 - e),
        machines=period * np.maximum(spread, 1) * (e < 1),
        buffers=np.where(variances > 1e-100, buffers, 0.0),
        variances=variances,
        levels=capacity * np.clip(0.5 + np.sign(drift) * lean, 0, 1),
        events=float((2 / period)[e < 1].sum()) or 1.0,
        weakest=int(alone.argmin()),
    )
