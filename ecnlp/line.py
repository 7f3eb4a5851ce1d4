"""A line: validated, frozen data, and the one place that decides its kind."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from enum import Enum

from ecnlp.display import html_table
from ecnlp.errors import InputError, fraction, number, positive, whole
from ecnlp.feeds import MOST_MACHINES, checked_feeds, listed, one_for_each_buffer
from ecnlp.machine import Machine

Pair = tuple[float, float]
Point = tuple[float, ...]  # a number for each machine


class Kind(Enum):
    PAPER = "two exponential machines with one cycle time"
    TWO_SPEEDS = "two exponential machines with unequal cycle times"
    APPROXIMATED = "any other line"


@dataclass(frozen=True)
class Line:
    """Machines, and the capacities of the buffers between them.

    Parameters
    ----------
    machines
        From 2 to 500. They count from 1, and the last one delivers the product.
    buffers
        One fewer. `buffers[k]` lies behind machine k + 1.
    cycle_time
        That of each machine which states none. A production rate is in parts per this time.
    feeds
        The machine that each buffer leads to; by default, the next. A machine with several
        buffers before it assembles: it takes one part from each.

    Examples
    --------
    >>> line = Line([Machine(0.5, power=0.5), Machine(2.0, power=1.0)], buffers=[3])
    >>> line.scaled_failure_rates
    (1.5, 6.0)
    >>> assembly = Line([Machine(0.01, power=5)] * 4, buffers=[8, 8, 20], feeds=[3, 3, 4])
    """

    machines: Sequence[Machine]
    buffers: Sequence[int]
    cycle_time: float = 1.0
    feeds: Sequence[int] | None = None

    _kind, _longest_cycle = Kind.PAPER, 0.0  # what a line that was pickled without them has

    def __post_init__(self) -> None:
        machines = listed("machines", self.machines)
        if not 2 <= len(machines) <= MOST_MACHINES:
            count = len(machines) if len(machines) < 2 else f"more than {MOST_MACHINES}"
            raise InputError(f"machines has length {count}; a line takes 2 to {MOST_MACHINES}")
        for machine in machines:
            if not isinstance(machine, Machine):
                raise InputError(f"machines holds {machine!r}; each must be an ecnlp.Machine")
        vars(self).update(machines=machines, cycle_time=positive("cycle_time", self.cycle_time))
        names = [label(self, i) for i in range(len(machines))]
        capacities = enumerate(one_for_each_buffer("buffers", self.buffers, names), 1)
        buffers = tuple(whole(f"buffer {k}: the buffer capacity", n) for k, n in capacities)
        vars(self).update(buffers=buffers, feeds=checked_feeds(self.feeds, names))
        vars(self).update(_kind=_decide_kind(self), _longest_cycle=max(cycle_times(self)))

    @property
    def scaled_failure_rates(self) -> Pair:
        """a_i = N τ λ_i, for two machines, with τ the longer cycle time.

        The paper's production rate depends on N, τ and λ through these alone.
        """
        if len(self.machines) != 2:
            raise InputError(f"scaled_failure_rates needs 2 machines, not {len(self.machines)}")
        (first, second), filling_time = self.machines, self.buffers[0] * max(cycle_times(self))
        return filling_time * first.failure_rate, filling_time * second.failure_rate

    @property
    def idle_powers(self) -> Point:
        """What each machine draws while it waits: the paper's P1 and P2."""
        return tuple(machine.idle_power or machine.power for machine in self.machines)

    @property
    def extra_power(self) -> float:
        """What the machines together draw above idle, at a production rate of 1."""
        machines = zip(self.machines, self.idle_powers, cycle_times(self), strict=True)
        return sum((m.power - idle) * (own / self.cycle_time) for m, idle, own in machines)

    def _repr_html_(self) -> str:
        header = ["machine", "failure rate", "power", "idle power", "down power", "min e", "max e"]
        behind = [f"{n} to {k + 1}" for n, k in zip(self.buffers, successors(self), strict=True)]
        rows = []
        for i, (m, buffer) in enumerate(zip(self.machines, [*behind, ""], strict=True), 1):
            powers = m.power, m.idle_power or m.power, m.down_power
            shape = (
                "exponential" if _is_exponential(m) else f"{m.distribution} {m.up_cv} {m.down_cv}"
            )
            rest = m.min_efficiency, m.max_efficiency, m.cycle_time or self.cycle_time, shape
            rows.append([f"{i} {m.name}".strip(), m.failure_rate, *powers, *rest, buffer])
        caption = f"Line: rates are in parts per {self.cycle_time:g} units of time"
        return html_table([*header, "cycle time", "times", "buffer"], rows, caption)


def kind_of(line: Line) -> Kind:
    return line._kind


def _decide_kind(line: Line) -> Kind:
    if why_approximated(line):
        return Kind.APPROXIMATED
    return Kind.PAPER if len(set(cycle_times(line))) == 1 else Kind.TWO_SPEEDS


def why_approximated(line: Line) -> str:
    """Why no formula is exact for this line, or ""."""
    if len(line.machines) > 2:
        return f"it has {len(line.machines)} machines"
    for i, machine in enumerate(line.machines):
        if not _is_exponential(machine):
            return f"{label(line, i)} has times that are not exponential"
    return ""


def _is_exponential(machine: Machine) -> bool:
    return machine.up_cv == machine.down_cv == 1 and machine.distribution != "lognormal"


def require_exact(line: Line, who: str, instead: str) -> Line:
    if checked_line(line)._kind is Kind.APPROXIMATED:
        raise InputError(
            f"{who} needs a line of two exponential machines, but {why_approximated(line)}; "
            f"use {instead}"
        )
    return line


def cycle_times(line: Line) -> list[float]:
    return [machine.cycle_time or line.cycle_time for machine in line.machines]


def speeds(line: Line) -> list[float]:
    """The parts per `line.cycle_time` that each machine makes while it works."""
    return [line.cycle_time / own for own in cycle_times(line)]


def successors(line: Line) -> list[int]:
    """The machine that each buffer leads to, counted from 0."""
    return [k - 1 for k in line.feeds] if line.feeds else list(range(1, len(line.machines)))


def label(line: Line, i: int) -> str:
    """How a message names machine i, counted from 0."""
    name = line.machines[i].name
    return f"machine {i + 1} ({name[:60]})" if name else f"machine {i + 1}"


def with_capacities(line: Line, capacities: Iterable[float]) -> Line:
    """The line with buffers that need not be whole, as when a model has sized them."""
    vars(changed := copy(line))["buffers"] = tuple(capacities)
    return changed


def checked_line(line: object) -> Line:
    if not isinstance(line, Line):
        raise InputError(f"line is {line!r}; it must be an ecnlp.Line")
    return line


def checked_rate(line: Line, rate: object) -> float:
    """A required rate that the slowest machine could make, if it never stopped."""
    checked = number("production_rate", rate)
    if not 0 < checked * (line._longest_cycle or line.cycle_time) < line.cycle_time:
        pace = min(all_speeds := speeds(line))
        slowest = label(line, all_speeds.index(pace))
        raise InputError(
            f"production_rate is {rate}; it must lie strictly between 0 and {pace:.10g}"
            + f", which {slowest} makes if it never stops" * (set(all_speeds) != {1})
        )
    return checked


def checked_efficiencies(line: Line, efficiencies: object, *, perfect: bool = False) -> Point:
    """With `perfect`, a machine may have an efficiency of 1."""
    found, count = listed("efficiencies", efficiencies), len(checked_line(line).machines)
    if len(found) != count:
        raise InputError(f"efficiencies has length {len(found)}; the line has {count} machines")
    return tuple(
        1.0 if perfect and e == 1 else fraction(f"efficiency {i}", e)
        for i, e in enumerate(found, 1)
    )
