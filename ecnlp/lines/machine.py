"""A machine: validated, frozen data."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from ecnlp.errors import InputError, fraction, not_negative, number, one_of, positive, quoted, whole

SLOTTED = ("geometric", "bernoulli")
DISTRIBUTIONS = ("weibull", "gamma", "lognormal", "exponential", *SLOTTED)
MIN_CV = 0.01
MAX_CV = 10.0
MAX_COUNT = 100


class RepairTimes(NamedTuple):
    """The limits on a mean repair time that gave a machine its bounds, at this failure rate."""

    shortest: float | None
    longest: float | None
    failure_rate: float


@dataclass(frozen=True)
class Machine:
    """Describe a machine that fails at random, and whose repair rate is the decision.

    Parameters
    ----------
    failure_rate
        λ, one over the mean up time, or 0 if it never fails. Cycle times are in the same unit
        of time.
    power
        Drawn while the machine works. It may be 0.
    idle_power
        Drawn while it is up but blocked or starved, at most `power`. By default, `power`.
    min_efficiency, max_efficiency
        Bounds on the efficiency e = μ / (λ + μ), which is MTBF / (MTBF + MTTR).
    cycle_time
        Its own time for one part. By default, the line's.
    down_power
        Drawn while it is down, at most the idle power.
    up_cv, down_cv
        The standard deviation of its up and down times over their mean, from 0.01 to 10.
    distribution
        Of both times: "weibull", "gamma", "lognormal" or "exponential". At a cv of 1, the first
        two are exponential. A "geometric" machine makes whole parts in slots of one cycle, and
        λ times the cycle time is its chance of failing in a slot. See also `bernoulli`.
    name
        For messages and pictures.
    off_power
        Drawn while it sleeps, or the whole line is switched off. By default, `down_power`.
    count
        The number of like machines that work side by side, up to 100. Times and powers are
        those of one.
    scrap
        The share of its parts that it throws away.
    startup_time, startup_power
        How long it takes to start from cold, and what it draws meanwhile; by default, `power`.
        Without a start-up time it never sleeps, and its restarts cost nothing.
    cooling_time
        If it cools as an oven does, a start after a sleep of s takes only the share
        1 - exp(-s / cooling_time) of the start-up time.
    max_starts
        The most starts that it may make in each unit of running time.
    repair_times
        Set by `from_mtbf`, so that its limits still hold at another failure rate.

    Examples
    --------
    >>> press = Machine(failure_rate=0.01, power=115, idle_power=80)
    >>> round(press.repair_rate(efficiency=0.9), 4)
    0.09
    """

    failure_rate: float
    power: float
    idle_power: float | None = None
    min_efficiency: float = 0.0
    max_efficiency: float = 1.0
    cycle_time: float | None = None
    down_power: float = 0.0
    up_cv: float = 1.0
    down_cv: float = 1.0
    distribution: str = "weibull"
    name: str = ""
    off_power: float | None = None
    count: int = 1
    scrap: float = 0.0
    startup_time: float | None = None
    startup_power: float | None = None
    cooling_time: float | None = None
    max_starts: float | None = None
    repair_times: RepairTimes | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"name is {self.name!r}; it must be text")
        try:
            self._check_powers()
            self._check_times()
            self._follow_repair_times()
            self._check_bounds()
            self._check_station()
            self._check_starts()
        except InputError as error:
            prefix = f"machine {quoted(self.name)}: " if self.name else ""
            raise InputError(f"{prefix}{error}") from None

    def _set(self, name: str, value: float) -> None:
        object.__setattr__(self, name, value)  # the class is frozen

    def _check_powers(self) -> None:
        self._set("power", not_negative("power", self.power))
        self._set("down_power", not_negative("down_power", self.down_power))
        if self.idle_power is not None:
            self._set("idle_power", not_negative("idle_power", self.idle_power))
        idle = power_when_idle(self)
        if idle > self.power:
            raise InputError(f"idle_power is {idle}; it must not exceed power, {self.power}")
        if self.down_power > idle:
            raise InputError(
                f"down_power is {self.down_power}; it must not exceed the idle power, {idle}"
            )
        if self.off_power is not None:
            self._set("off_power", not_negative("off_power", self.off_power))
            if self.off_power > idle:
                raise InputError(
                    f"off_power is {self.off_power}; it must not exceed the idle power, {idle}"
                )

    def _check_bounds(self) -> None:
        low = number("min_efficiency", self.min_efficiency)
        high = number("max_efficiency", self.max_efficiency)
        if not 0 <= low < 1:
            raise InputError(f"min_efficiency is {low}; it must be at least 0 and below 1")
        if not 0 < high <= 1:
            raise InputError(f"max_efficiency is {high}; it must be above 0 and at most 1")
        if low > high:
            raise InputError(f"min_efficiency is {low}; it must not exceed max_efficiency, {high}")
        self._set("min_efficiency", low)
        self._set("max_efficiency", high)

    def _follow_repair_times(self) -> None:
        """Move each bound that a time gave along with the failure rate, unless it was replaced."""
        if self.repair_times is None:
            return
        *times, rate_before = self.repair_times
        for k, (name, unbounded) in enumerate((("max_efficiency", 1.0), ("min_efficiency", 0.0))):
            time = times[k]
            bound = number(name, getattr(self, name))
            if time is None or not math.isclose(bound, 1 / (1 + rate_before * time), rel_tol=1e-12):
                times[k] = None
            elif not self.failure_rate:
                self._set(name, unbounded)
                times[k] = None
            elif self.failure_rate != rate_before:
                self._set(name, 1 / (1 + self.failure_rate * time))
        held = RepairTimes(times[0], times[1], self.failure_rate)
        object.__setattr__(self, "repair_times", held if any(times) else None)

    def _check_times(self) -> None:
        self._set("failure_rate", not_negative("failure_rate", self.failure_rate))
        if self.cycle_time is not None:
            self._set("cycle_time", positive("cycle_time", self.cycle_time))
        one_of("distribution", self.distribution, DISTRIBUTIONS)
        if self.distribution == "bernoulli" and self.failure_rate:
            raise InputError(
                f"failure_rate is {self.failure_rate}, but a Bernoulli machine has none, and no "
                "mtbf; its efficiency alone describes it"
            )
        for name in ("up_cv", "down_cv"):
            cv = number(name, getattr(self, name))
            if cv != 1 and self.distribution in ("exponential", *SLOTTED):
                raise InputError(
                    f"{name} is {cv}, but {self.distribution} times take only a cv of 1; "
                    "choose weibull, gamma or lognormal"
                )
            if not MIN_CV <= cv <= MAX_CV:
                raise InputError(f"{name} is {cv}; it must lie between {MIN_CV} and {MAX_CV:g}")
            self._set(name, cv)

    def _check_station(self) -> None:
        self._set("count", whole("count", self.count))
        if self.count > MAX_COUNT:
            raise InputError(f"count is {self.count}; a station takes at most {MAX_COUNT} machines")
        self._set("scrap", number("scrap", self.scrap))
        if not 0 <= self.scrap < 1:
            raise InputError(f"scrap is {self.scrap}; it must be at least 0 and below 1")

    def _check_starts(self) -> None:
        for name in ("startup_time", "startup_power", "cooling_time", "max_starts"):
            if getattr(self, name) is not None:
                check = positive if name == "cooling_time" else not_negative
                self._set(name, check(name, getattr(self, name)))
        if power_when_starting(self) < power_when_off(self):
            raise InputError(
                f"startup_power is {self.startup_power}; it must be at least the off power, "
                f"{power_when_off(self)}"
            )

    @classmethod
    def from_mtbf(
        cls,
        mtbf: float,
        power: float,
        *,
        idle_power: float | None = None,
        shortest_mttr: float | None = None,
        longest_mttr: float | None = None,
        cycle_time: float | None = None,
        down_power: float = 0.0,
        up_cv: float = 1.0,
        down_cv: float = 1.0,
        distribution: str = "weibull",
        name: str = "",
        off_power: float | None = None,
        count: int = 1,
        scrap: float = 0.0,
        startup_time: float | None = None,
        startup_power: float | None = None,
        cooling_time: float | None = None,
        max_starts: float | None = None,
    ) -> Self:
        """Make a machine from its mean up time and the limits on its mean repair time.

        Parameters
        ----------
        mtbf
            The mean up time, without the repair. It is `math.inf` if the machine never fails.
        shortest_mttr, longest_mttr
            The least mean repair time that can be had, and the most that is acceptable. They still
            hold if the failure rate is varied.

        Returns
        -------
        Machine
            With the other arguments as the class describes them.

        Examples
        --------
        >>> Machine.from_mtbf(90, power=40, shortest_mttr=10).max_efficiency
        0.9
        """
        shortest = 0.0 if shortest_mttr is None else number("shortest_mttr", shortest_mttr)
        longest = math.inf if longest_mttr is None else positive("longest_mttr", longest_mttr)
        if not 0 <= shortest <= longest:
            raise InputError(
                f"shortest_mttr is {shortest_mttr}; it must lie between 0 and longest_mttr"
            )
        fails = mtbf != math.inf
        if fails:
            mtbf = positive("mtbf", mtbf)
        return cls(
            failure_rate=1 / mtbf,
            power=power,
            idle_power=idle_power,
            min_efficiency=mtbf / (mtbf + longest) if fails else 0.0,
            max_efficiency=mtbf / (mtbf + shortest) if fails else 1.0,
            cycle_time=cycle_time,
            down_power=down_power,
            up_cv=up_cv,
            down_cv=down_cv,
            distribution=distribution,
            name=name,
            off_power=off_power,
            count=count,
            scrap=scrap,
            startup_time=startup_time,
            startup_power=startup_power,
            cooling_time=cooling_time,
            max_starts=max_starts,
            repair_times=RepairTimes(shortest or None, longest_mttr, 1 / mtbf) if fails else None,
        )

    @classmethod
    def bernoulli(
        cls,
        power: float,
        *,
        idle_power: float | None = None,
        min_efficiency: float = 0.0,
        max_efficiency: float = 1.0,
        cycle_time: float | None = None,
        down_power: float = 0.0,
        off_power: float | None = None,
        name: str = "",
    ) -> Self:
        """Make a machine that is up in each slot with the chance e, whatever it was before.

        Parameters
        ----------
        power
            Drawn while it works. The other arguments are as the class describes them.

        Returns
        -------
        Machine
            It has no failure rate, so `failure_rate` is 0.

        Examples
        --------
        >>> Machine.bernoulli(power=20).distribution
        'bernoulli'
        """
        return cls(
            failure_rate=0.0,
            power=power,
            idle_power=idle_power,
            min_efficiency=min_efficiency,
            max_efficiency=max_efficiency,
            cycle_time=cycle_time,
            down_power=down_power,
            distribution="bernoulli",
            name=name,
            off_power=off_power,
        )

    def repair_rate(self, efficiency: float) -> float:
        """Return the repair rate μ that gives this efficiency, from (3).

        A Bernoulli machine's is e over its own cycle time, or over 1 if it states none.
        """
        if efficiency != 1 or self.failure_rate:
            efficiency = fraction("efficiency", efficiency)
        return repair_rate_at(self, efficiency, self.cycle_time or 1.0)

    def efficiency(self, repair_rate: float) -> float:
        """Return the efficiency e that this repair rate gives, by (3)."""
        return efficiency_at(self, positive("repair_rate", repair_rate), self.cycle_time or 1.0)


def power_when_idle(machine: Machine) -> float:
    """Return what the machine draws while it is up and waits."""
    return machine.power if machine.idle_power is None else machine.idle_power


def power_when_off(machine: Machine) -> float:
    """Return what the machine draws while it sleeps, or its line is switched off."""
    return machine.down_power if machine.off_power is None else machine.off_power


def power_when_starting(machine: Machine) -> float:
    """Return what the machine draws while it starts."""
    return machine.power if machine.startup_power is None else machine.startup_power


def never_fails(machine: Machine) -> bool:
    """Tell whether the machine is always up, so that it has no repair rate to choose."""
    return machine.failure_rate == 0 and machine.distribution != "bernoulli"


def times_of(machine: Machine) -> str:
    """Name the machine's times: "exponential", "general", "geometric" or "bernoulli"."""
    if machine.distribution in SLOTTED:
        return machine.distribution
    if machine.up_cv == machine.down_cv == 1 and machine.distribution != "lognormal":
        return "exponential"
    return "general"


def repair_rate_at(machine: Machine, efficiency: float, cycle_time: float) -> float:
    """Return μ for an efficiency. It is infinite for a machine that is never down."""
    if machine.distribution == "bernoulli":
        return efficiency / cycle_time
    if efficiency == 1:
        return math.inf
    return machine.failure_rate * efficiency / (1 - efficiency)


def efficiency_at(machine: Machine, repair_rate: float, cycle_time: float) -> float:
    """Return e for a repair rate, as the inverse of `repair_rate_at`."""
    if machine.distribution == "bernoulli":
        return min(repair_rate * cycle_time, 1.0)
    if repair_rate == math.inf or machine.failure_rate == 0:
        return 1.0
    return repair_rate / (machine.failure_rate + repair_rate)


def held_in_time(machine: Machine) -> Machine:
    """Return the machine with its bounds held as the repair times that they stand for."""
    rate = machine.failure_rate
    if not rate:
        return machine
    bounds = machine.max_efficiency, machine.min_efficiency
    shortest, longest = ((1 / e - 1) / rate if 0 < e < 1 else None for e in bounds)
    return replace(machine, repair_times=RepairTimes(shortest, longest, rate))
