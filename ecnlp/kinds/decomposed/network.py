"""The decomposition of a line of flowing parts. docs/long-lines.md has the formulas.

A node is (e, s, c): the share of time up, s = λ + μ, and the speed, which is left out where all
machines share one. A fold keeps the variance of the output, which is what stops an optimiser from
gaming it.
"""

from functools import partial

from ecnlp.arrays import Symbolic
from ecnlp.kinds.aggregation import Algebra, Network, Node, folds_of
from ecnlp.kinds.protocol import Parameters
from ecnlp.lines.line import Line, parts_per_product, speeds, successors, up_share
from ecnlp.lines.machine import Machine, never_fails

_SOFTNESS = 1e-3  # of the smooth minimum of two speeds, relatively
# The algebra needs e < 1. A machine that is hardly ever down gets stops of one cycle, this often.
_TOKEN_STOPS = 1e-5
# That of a cv of 0.4. However steady a stop is, a buffer must still bridge its whole length.
_MAX_STEADINESS = 6.25


def steadiness(machine: Machine) -> float:
    """Return how many times as often an exponential machine of the same variance fails."""
    return min(2 / (machine.up_cv**2 + machine.down_cv**2), _MAX_STEADINESS)


def network_of(line: Line, parameters: Parameters) -> Network:
    """Put one exponential machine in the place of each station, and count in good products."""
    needs = parts_per_product(line)
    station_speeds = []
    failure_rates = []
    for i, machine in enumerate(line.machines):
        own = parameters.cycle_times[i]
        speed = 1 if own is parameters.cycle_time else parameters.cycle_time / own
        station_speeds.append(speed * (machine.count / needs[i]))
        per_cycle = parameters.failure_rates[i] * parameters.cycle_time
        failure_rates.append(per_cycle * (steadiness(machine) * machine.count))
    buffers = zip(parameters.buffers, successors(line), strict=True)
    capacities = [places / needs[taker] for places, taker in buffers]
    return fluid_network(line, station_speeds, failure_rates, capacities)


def fluid_network(
    line: Line, own_speeds: list[Symbolic], failure_rates: list[Symbolic], places: list[Symbolic]
) -> Network:
    """Build the network of exponential machines with these speeds and failures per cycle."""
    # Cycle times may change in a block, and then only equal stations keep one speed.
    are_alike = len({(m.count, m.scrap) for m in line.machines}) == 1
    one_speed = are_alike and len(set(speeds(line))) == 1

    def machine(i: int, e: Symbolic, rate: Symbolic) -> Node:
        failure_rate = failure_rates[i]
        if never_fails(line.machines[i]) or line.machines[i].min_efficiency > 1 - _TOKEN_STOPS:
            e = e * (1 - _TOKEN_STOPS)
            failure_rate = failure_rate + _TOKEN_STOPS
        up = up_share(line, e, rate / own_speeds[i])
        s = failure_rate / (1 - e)
        if line.failures == "operation":  # it fails at λ w / up, and is down for 1 - up
            s = s * e / up
        return (up, s) if one_speed else (up, s, own_speeds[i])

    def rate(last: Node) -> Symbolic:
        return last[0] * (own_speeds[0] if one_speed else last[2])

    return Network(
        folds=folds_of(line),
        capacities=places,
        speeds=own_speeds,
        machine=machine,
        fold=partial(_fold_at_one_speed, own_speeds[0]) if one_speed else _fold,
        rate=rate,
        depends_on_rate=line.failures == "operation",
    )


def _fold_at_one_speed(
    c: Symbolic, base: Node, own: Node, other: Node, capacity: Symbolic, algebra: Algebra
) -> Node:
    """Return `base` as it is once it also waits for `other` across this buffer."""
    e1, s1 = other
    e2, s2 = own
    failing = s1 * (1 - e1) + s2 * (1 - e2)
    repairing = s1 * e1 + s2 * e2
    per_place = s1 * s2 * (s1 + s2) / (c**2 * failing * repairing)
    left = _loss_left(c * e1 * (1 - e2), c * e2 * (1 - e1), capacity * per_place, algebra)
    free = algebra.shared(1 - left * (1 - e1))
    return _stopped(base, free, left * (1 - e1), s1 * e1)


def _fold(base: Node, own: Node, other: Node, capacity: Symbolic, algebra: Algebra) -> Node:
    """Return `base` as it is once it also waits for, and is slowed by, `other`."""
    e1, s1, c1 = other
    e2, s2, c2 = own
    shared = algebra.shared
    mu1 = s1 * e1
    mu2 = s2 * e2
    lambda1 = s1 * (1 - e1)
    lambda2 = s2 * (1 - e2)
    slower = shared((c1 + c2 - algebra.sqrt((c1 - c2) ** 2 + (_SOFTNESS * (c1 + c2) / 2) ** 2)) / 2)
    loss1 = shared(e1 * (c1 - slower * e2))
    loss2 = shared(e2 * (c2 - slower * e1))
    b = c1 * lambda2 + c2 * lambda1 + (c2 - c1) * (mu1 - mu2)
    # b² + 4 (c2 - c1) s1 s2 D, written so that it is plainly positive.
    tilt = (c2 - c1) * (mu1 + mu2) + c2 * lambda1 - c1 * lambda2
    k = shared(2 * s1 * s2 / (b + algebra.sqrt(tilt**2 + 4 * c1 * c2 * lambda1 * lambda2)))
    per_place = k * (s1 + s2) / (c1 * mu1 + c2 * mu2 - (c2 - c1) * k * (loss2 - loss1))
    left = _loss_left(loss1, loss2, capacity * per_place, algebra)
    free = shared(1 - left * (1 - e1))
    speed = base[2] * (1 - left * e1 * (1 - slower / c2) / free)
    return *_stopped(base, free, left * (1 - e1), mu1), speed


def _loss_left(loss1: Symbolic, loss2: Symbolic, cushion: Symbolic, algebra: Algebra) -> Symbolic:
    """Return g: the share of side 2's loss with no buffer that the buffer leaves."""
    shared = algebra.shared
    log_ratio = shared(algebra.log(loss2 / loss1))
    inverse_w = shared(2 * algebra.x_coth_x(log_ratio / 2) / (loss1 + loss2) + cushion)
    half = shared((loss2 - loss1) * inverse_w / 2)
    return shared((algebra.x_coth_x(half) + half) / (inverse_w * loss2))


def _stopped(base: Node, free: Symbolic, q: Symbolic, restart_rate: Symbolic) -> Node:
    """Return e and s of a machine that also stops for the share q = 1 - free of its up time."""
    e, s = base[:2]
    sigma = restart_rate / free
    variance = free * (1 - e) / s + e * q / sigma + (1 - e) * q / (s + sigma)
    return e * free, (1 - e * free) / variance
