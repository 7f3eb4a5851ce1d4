"""A machine: validated, frozen data."""

from dataclasses import dataclass
from typing import Self

from ecnlp.errors import InputError, fraction, number, positive, quoted

DISTRIBUTIONS = ("weibull", "gamma", "lognormal", "exponential")
LEAST_CV, MOST_CV = 0.01, 10.0


@dataclass(frozen=True)
class Machine:
    """A machine that fails at random, and whose repair rate is the decision.

    Parameters
    ----------
    failure_rate
        λ, one over the mean up time. Cycle times are in the same unit of time.
    power
        Drawn while the machine works.
    idle_power
        Drawn while it is up but blocked or starved, in (0, power]. By default, `power`.
    min_efficiency, max_efficiency
        Bounds on e = μ / (λ + μ), the share of time that it is up.
    cycle_time
        Its own time for one part. By default, the line's.
    down_power
        Drawn while it is down, below the idle power.
    up_cv, down_cv
        The standard deviation of its up and down times over their mean, from 0.01 to 10.
    distribution
        Of both: "weibull", "gamma", "lognormal" or "exponential". At a cv of 1, the first two
        are exponential.
    name
        For messages and pictures.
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

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"name is {self.name!r}; it must be text")
        try:
            vars(self).update(**self._powers(), **self._bounds(), **self._times())
        except InputError as error:
            raise InputError(
                f"machine {quoted(self.name)}: " * bool(self.name) + str(error)
            ) from None

    def _powers(self) -> dict[str, float | None]:
        power, down = positive("power", self.power), number("down_power", self.down_power)
        idle = None if self.idle_power is None else positive("idle_power", self.idle_power)
        if idle is not None and idle > power:
            raise InputError(f"idle_power is {idle}; it must not exceed power, {power}")
        if not 0 <= down < (idle or power):
            raise InputError(
                f"down_power is {self.down_power}; it must be at least 0, and below the idle "
                f"power, {idle or power}"
            )
        return {"power": power, "idle_power": idle, "down_power": down}

    def _bounds(self) -> dict[str, float]:
        low = number("min_efficiency", self.min_efficiency)
        high = number("max_efficiency", self.max_efficiency)
        if not 0 <= low < 1:
            raise InputError(f"min_efficiency is {low}; it must be at least 0 and below 1")
        if not 0 < high <= 1:
            raise InputError(f"max_efficiency is {high}; it must be above 0 and at most 1")
        if low > high:
            raise InputError(f"min_efficiency is {low}; it must not exceed max_efficiency, {high}")
        return {"min_efficiency": low, "max_efficiency": high}

    def _times(self) -> dict[str, float]:
        times = {"failure_rate": positive("failure_rate", self.failure_rate)}
        if self.cycle_time is not None:
            times["cycle_time"] = positive("cycle_time", self.cycle_time)
        if self.distribution not in DISTRIBUTIONS:
            known = ", ".join(DISTRIBUTIONS)
            raise InputError(f"distribution is {self.distribution!r}; it must be one of {known}")
        for name in ("up_cv", "down_cv"):
            cv = times[name] = number(name, getattr(self, name))
            if self.distribution == "exponential" and cv != 1:
                raise InputError(
                    f"{name} is {cv}, but an exponential time has a cv of 1; "
                    "choose weibull, gamma or lognormal"
                )
            if not LEAST_CV <= cv <= MOST_CV:
                raise InputError(f"{name} is {cv}; it must lie between {LEAST_CV} and {MOST_CV:g}")
        return times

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
    ) -> Self:
        """Make a machine from its mean up time and the limits on its mean repair time.

        >>> Machine.from_mtbf(90, power=40, shortest_mttr=10).max_efficiency
        0.9
        """
        mtbf = positive("mtbf", mtbf)
        shortest = 0.0 if shortest_mttr is None else number("shortest_mttr", shortest_mttr)
        longest = float("inf") if longest_mttr is None else positive("longest_mttr", longest_mttr)
        if not 0 <= shortest <= longest:
            raise InputError(
                f"shortest_mttr is {shortest_mttr}; it must lie between 0 and longest_mttr"
            )
        low, high = mtbf / (mtbf + longest), mtbf / (mtbf + shortest)
        others = cycle_time, down_power, up_cv, down_cv, distribution, name
        return cls(1 / mtbf, power, idle_power, low, high, *others)

    def repair_rate(self, efficiency: float) -> float:
        """The repair rate μ that gives this efficiency, from (3)."""
        efficiency = fraction("efficiency", efficiency)
        return self.failure_rate * efficiency / (1 - efficiency)

    def efficiency(self, repair_rate: float) -> float:
        """The efficiency e that this repair rate gives, by (3)."""
        repair_rate = positive("repair_rate", repair_rate)
        return repair_rate / (self.failure_rate + repair_rate)
