"""How a line is operated, and the mean power that follows from that.

A line makes the rate r and draws the power z while it runs. To make the demand D it runs for the
share s = D / r of the time. For the rest it stands, and draws the mean power w. So

    mean power = s z + (1 - s) w.

If it is switched off once in each period T, it stands for the time L = (1 - s) T. A machine with a
start-up time then draws the lesser of two energies: its idle power throughout L, or its off power
followed by a start that ends with L. With E(L) the energy of all machines, w = E / L, and

    d(mean power) / dD = (z - dE/dL) / r        at a given r.
"""

import math
from enum import Enum, auto
from functools import lru_cache
from typing import Generic, NamedTuple, Self

import numpy as np

from ecnlp.arrays import Array, Numbers, Point, Truths, Value
from ecnlp.lines.line import Line, idle_power, mean_power, off_power
from ecnlp.lines.machine import Machine, power_when_idle, power_when_off, power_when_starting
from ecnlp.lines.sleep import Rules, Sleep

_SHORTEST_STANDSTILL = 1e-12  # as a share of the period; it stands for 0, where w is a limit


class AfterDemand(Enum):
    """What a line does once it has made its demand."""

    RUNS_ON = auto()  # as in the paper's problem
    IDLES = auto()
    SWITCHES_OFF = auto()


class Operation(NamedTuple):
    """How a line is operated."""

    efficiencies: Point
    rules: Rules = ()
    after_demand: AfterDemand = AfterDemand.RUNS_ON
    period: float | None = None  # how often the demand falls due; if None, restarts cost nothing
    waits: Point = ()  # the fixed part of each stop, after its repair; the efficiencies include it

    @property
    def switches_off(self) -> bool:
        """Tell whether the line is switched off once it has made its demand."""
        return self.after_demand is AfterDemand.SWITCHES_OFF

    def switched_off(self) -> Self:
        """Return the same operation, but with the line switched off after its demand."""
        return self._replace(after_demand=AfterDemand.SWITCHES_OFF)

    def while_running(self) -> "Operation":
        """Return only what matters while the line runs, which is all that a simulation sees."""
        return Operation(self.efficiencies, self.rules, waits=self.waits)

    def rule(self, i: int) -> Sleep | None:
        """Return machine i's rule for sleep, if it has one."""
        return self.rules[i] if self.rules else None

    def with_efficiency(self, i: int, e: float) -> Self:
        """Return the operation with another efficiency for machine i."""
        return self._replace(efficiencies=(*self.efficiencies[:i], e, *self.efficiencies[i + 1 :]))

    def with_rule(self, i: int, rule: Sleep | None) -> Self:
        """Return the operation with another rule for machine i."""
        rules = list(self.rules or [None] * len(self.efficiencies))
        rules[i] = None if rule == Sleep() else rule
        return self._replace(rules=tuple(rules) if any(rules) else ())


class Standstill(NamedTuple):
    """What a line draws while it stands."""

    base: Numbers  # the power of all machines but those that follow
    restarting: tuple[Machine, ...] = ()  # those whose restart in each period costs something
    period: float = math.nan


class Restart(NamedTuple):
    """What one machine with a start-up time does while its line stands."""

    stays_on: Truths
    start: Numbers  # how long before the end it is started, unless it stays on
    power: Numbers  # its mean, E / L
    marginal_power: Numbers  # dE/dL


class Power(NamedTuple, Generic[Value]):
    """A line's power over all the time."""

    mean: Value
    running_share: Value
    marginal: Value  # the derivative of the mean in the demand, at the same efficiencies


def power_of(
    line: Line, operation: Operation, demand: float, rate: float, running_power: float | None = None
) -> Power[float]:
    """Return the power of a line that is operated so, and makes this rate while it runs.

    If a machine sleeps, give the `running_power` of a simulation. A rate below the demand is taken
    for a simulation's noise. A line that runs on has the marginal power NaN, because it can make
    more only with other efficiencies.
    """
    rate = max(rate, demand)
    if running_power is None:
        running_power = mean_power(line, operation.efficiencies, rate)
    if operation.after_demand is AfterDemand.RUNS_ON:
        return Power(running_power, 1.0, math.nan)
    standstill = Standstill(idle_power(line))
    if operation.switches_off:
        standstill = switched_off(line, operation.period)
    return Power(*map(float, over_all_time(standstill, demand, rate, running_power)))


def switched_off(line: Line, period: float | None) -> Standstill:
    """Return the standstill of a line that is switched off, and restarts once in each period."""
    if period is None:
        return Standstill(off_power(line))
    base = sum(m.count * power_when_off(m) for m in line.machines if not m.startup_time)
    return Standstill(base, tuple(m for m in line.machines if m.startup_time), period)


def over_all_time(
    standstill: Standstill, demand: Numbers, rate: Numbers, running_power: Numbers
) -> Power[Array]:
    """Return the power of a line that runs until it has made its demand, and then stands."""
    share = np.asarray(np.minimum(demand / rate, 1.0))
    standing_power = standstill.base
    marginal_standing_power = standstill.base
    for machine in standstill.restarting:
        restart = restart_of(machine, share, standstill.period)
        standing_power = standing_power + machine.count * restart.power
        marginal_standing_power = marginal_standing_power + machine.count * restart.marginal_power
    return Power(
        mean=share * running_power + (1 - share) * standing_power,
        running_share=share,
        marginal=np.asarray((running_power - marginal_standing_power) / rate),
    )


def restart_of(machine: Machine, running_share: Numbers, period: float) -> Restart:
    """Choose between leaving a machine on and restarting it, if its line runs for this share."""
    standing = np.maximum(1 - running_share, _SHORTEST_STANDSTILL) * period
    start, start_derivative = _start_within(machine, standing)
    idle = power_when_idle(machine)
    off = power_when_off(machine)
    extra = power_when_starting(machine) - off
    restarted = off + extra * start / standing
    stays_on = (start >= standing) | (restarted >= idle)
    return Restart(
        stays_on=stays_on,
        start=start,
        power=np.where(stays_on, idle, restarted),
        marginal_power=np.where(stays_on, idle, off + extra * start_derivative),
    )


@lru_cache(maxsize=1024)
def shortest_paying_stop(machine: Machine) -> float:
    """Return the standstill from which going off and restarting draws less than idling does."""
    cold = machine.startup_time or 0.0
    spared = power_when_idle(machine) - power_when_off(machine)
    extra = power_when_starting(machine) - power_when_off(machine)
    if not cold:
        return 0.0
    if not spared:
        return math.inf
    if machine.cooling_time is None:
        return cold * max(extra / spared, 1.0)
    from scipy.optimize import brentq  # slow to import

    def gain(standing: float) -> float:
        return spared - extra * float(_start_within(machine, standing)[0]) / standing

    shortest = 1e-6 * cold
    return 0.0 if gain(shortest) >= 0 else brentq(gain, shortest, 2 * cold * extra / spared)


def rates_that_allow_a_restart(standstill: Standstill, demand: Numbers) -> list[Numbers]:
    """List the rates from which a machine's start fits into the standstill.

    The mean power drops at such a rate if the start draws less than idling does.
    """
    return [
        demand / (1 - machine.startup_time / standstill.period)
        for machine in standstill.restarting
        if machine.startup_time
        and machine.startup_time < standstill.period
        and machine.cooling_time is None  # one that cools gradually always has time to start
        and power_when_starting(machine) < power_when_idle(machine)
    ]


def _start_within(machine: Machine, standing: Numbers) -> tuple[Numbers, Numbers]:
    """Return the length of the start that ends a standstill of length L, and its derivative in L.

    With the cold start c and the cooling time θ, it solves start = c (1 - exp(-(L - start) / θ)).
    """
    cold = machine.startup_time or 0.0
    cooling = machine.cooling_time
    if cooling is None:
        return cold, 0.0
    from scipy.special import wrightomega  # slow to import

    warmth = wrightomega(math.log(cold / cooling) + (cold - standing) / cooling)  # (c - start) / θ
    derivative = warmth / (1 + warmth)
    # For a short standstill that closed form cancels, and the tangent at L = 0 is as exact.
    is_short = standing < 1e-7 * (cold + cooling)
    return np.where(is_short, derivative * standing, cold - cooling * warmth), derivative
