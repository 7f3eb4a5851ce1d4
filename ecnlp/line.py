"""Machines and lines: validated, frozen data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

from ecnlp.display import html_table
from ecnlp.errors import InputError, fraction, number, positive, whole

Pair = tuple[float, float]


@dataclass(frozen=True)
class Machine:
    """A machine with exponential up and down times, whose repair rate is the decision.

    Parameters
    ----------
    failure_rate
        λ, per unit of time. The line's cycle time is in the same unit.
    power
        Drawn while the machine works. A machine that is down draws nothing.
    idle_power
        Drawn while it is up but blocked or starved, in (0, power]. By default, `power`.
    min_efficiency, max_efficiency
        Bounds on e = μ / (λ + μ), the share of time that it is up.
    """

    failure_rate: float
    power: float
    idle_power: float | None = None
    min_efficiency: float = 0.0
    max_efficiency: float = 1.0

    def __post_init__(self) -> None:
        failure_rate = positive("failure_rate", self.failure_rate)
        power = positive("power", self.power)
        idle = None if self.idle_power is None else positive("idle_power", self.idle_power)
        low = number("min_efficiency", self.min_efficiency)
        high = number("max_efficiency", self.max_efficiency)
        if idle is not None and idle > power:
            raise InputError(f"idle_power is {idle}; it must not exceed power, {power}")
        if not 0 <= low < 1:
            raise InputError(f"min_efficiency is {low}; it must be at least 0 and below 1")
        if not 0 < high <= 1:
            raise InputError(f"max_efficiency is {high}; it must be above 0 and at most 1")
        if low > high:
            raise InputError(f"min_efficiency is {low}; it must not exceed max_efficiency, {high}")
        vars(self).update(
            failure_rate=failure_rate,
            power=power,
            idle_power=idle,
            min_efficiency=low,
            max_efficiency=high,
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
        return cls(1 / mtbf, power, idle_power, mtbf / (mtbf + longest), mtbf / (mtbf + shortest))

    def repair_rate(self, efficiency: float) -> float:
        """The repair rate μ that gives this efficiency, from (3)."""
        efficiency = fraction("efficiency", efficiency)
        return self.failure_rate * efficiency / (1 - efficiency)

    def efficiency(self, repair_rate: float) -> float:
        """The efficiency e that this repair rate gives, by (3)."""
        repair_rate = positive("repair_rate", repair_rate)
        return repair_rate / (self.failure_rate + repair_rate)


@dataclass(frozen=True)
class Line:
    """Two machines with one cycle time, and the capacity of the buffer between them.

    >>> line = Line([Machine(0.5, power=0.5), Machine(2.0, power=1.0)], buffers=[3])
    >>> line.scaled_failure_rates
    (1.5, 6.0)
    """

    machines: Sequence[Machine]
    buffers: Sequence[int]
    cycle_time: float = 1.0

    def __post_init__(self) -> None:
        machines = _exactly(2, "machines", self.machines)
        for machine in machines:
            if not isinstance(machine, Machine):
                raise InputError(f"machines holds {machine!r}; each must be an ecnlp.Machine")
        buffers = tuple(whole("buffer capacity", n) for n in _exactly(1, "buffers", self.buffers))
        cycle_time = positive("cycle_time", self.cycle_time)
        vars(self).update(machines=machines, buffers=buffers, cycle_time=cycle_time)

    @property
    def scaled_failure_rates(self) -> Pair:
        """a_i = N τ λ_i. The production rate depends on N, τ and λ through these alone."""
        first, second = self.machines
        filling_time = self.buffers[0] * self.cycle_time
        return filling_time * first.failure_rate, filling_time * second.failure_rate

    @property
    def idle_powers(self) -> Pair:
        """The weights of e1 and e2 in the mean power: the paper's P1 and P2."""
        first, second = self.machines
        return first.idle_power or first.power, second.idle_power or second.power

    @property
    def extra_power(self) -> float:
        """What both machines together draw above idle while they work."""
        first, second = self.machines
        idle1, idle2 = self.idle_powers
        return (first.power - idle1) + (second.power - idle2)

    def _repr_html_(self) -> str:
        rows = [
            (i, m.failure_rate, m.power, idle, m.min_efficiency, m.max_efficiency)
            for i, m, idle in zip((1, 2), self.machines, self.idle_powers, strict=True)
        ]
        header = ["machine", "failure rate", "power", "idle power", "min e", "max e"]
        caption = f"Line: buffer {self.buffers[0]}, cycle time {self.cycle_time:g}"
        return html_table(header, rows, caption)


def checked_line(line: object) -> Line:
    if not isinstance(line, Line):
        raise InputError(f"line is {line!r}; it must be an ecnlp.Line")
    return line


def checked_efficiencies(efficiencies: object) -> Pair:
    e1, e2 = _exactly(2, "efficiencies", efficiencies)
    return fraction("efficiency 1", e1), fraction("efficiency 2", e2)


def _exactly(count: int, name: str, items: object) -> tuple[Any, ...]:
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise InputError(f"{name} is {items!r}; it must be a list of length {count}")
    found = tuple(items)
    if len(found) != count:
        raise InputError(f"{name} has length {len(found)}; a two-machine line takes {count}")
    return found
