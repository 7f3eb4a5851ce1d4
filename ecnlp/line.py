"""A line: validated, frozen data, and the one place that decides its kind."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from enum import Enum
from itertools import islice
from typing import Any

from ecnlp.display import html_table
from ecnlp.errors import InputError, fraction, number, positive, whole
from ecnlp.machine import Machine

Pair = tuple[float, float]
Point = tuple[float, ...]  # a number for each machine

MOST_MACHINES = 500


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

    _kind = Kind.PAPER

    def __post_init__(self) -> None:
        machines = _listed("machines", self.machines)
        if not 2 <= len(machines) <= MOST_MACHINES:
            count = len(machines) if len(machines) < 2 else f"more than {MOST_MACHINES}"
            raise InputError(f"machines has length {count}; a line takes 2 to {MOST_MACHINES}")
        for machine in machines:
            if not isinstance(machine, Machine):
                raise InputError(f"machines holds {machine!r}; each must be an ecnlp.Machine")
        vars(self).update(machines=machines, cycle_time=positive("cycle_time", self.cycle_time))
        capacities = enumerate(_one_for_each_buffer(self, "buffers", self.buffers), 1)
        buffers = tuple(whole(f"buffer {k}: the buffer capacity", n) for k, n in capacities)
        vars(self).update(buffers=buffers, feeds=_checked_feeds(self), _kind=_decide_kind(self))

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
        rows = [
            [
                *(f"{i} {m.name}".strip(), m.failure_rate, m.power, m.idle_power or m.power),
                *(
                    m.down_power,
                    m.min_efficiency,
                    m.max_efficiency,
                    m.cycle_time or self.cycle_time,
                ),
                "exponential" if _is_exponential(m) else f"{m.distribution} {m.up_cv} {m.down_cv}",
                buffer,
            ]
            for i, (m, buffer) in enumerate(zip(self.machines, [*behind, ""], strict=True), 1)
        ]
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
    if not 0 < checked * max(cycle_times(line)) < line.cycle_time:
        pace = min(all_speeds := speeds(line))
        slowest = label(line, all_speeds.index(pace))
        raise InputError(
            f"production_rate is {rate}; it must lie strictly between 0 and {pace:.10g}"
            + f", which {slowest} makes if it never stops" * (set(all_speeds) != {1})
        )
    return checked


def checked_efficiencies(line: Line, efficiencies: object, *, perfect: bool = False) -> Point:
    """With `perfect`, a machine may have an efficiency of 1."""
    found, count = _listed("efficiencies", efficiencies), len(checked_line(line).machines)
    if len(found) != count:
        raise InputError(f"efficiencies has length {len(found)}; the line has {count} machines")
    return tuple(
        1.0 if perfect and e == 1 else fraction(f"efficiency {i}", e)
        for i, e in enumerate(found, 1)
    )


def _listed(name: str, items: object) -> tuple[Any, ...]:
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise InputError(f"{name} is {items!r}; it must be a list")
    return tuple(islice(items, MOST_MACHINES + 1))


def _one_for_each_buffer(line: Line, name: str, items: object) -> tuple[Any, ...]:
    found, count = _listed(name, items), len(line.machines)
    if len(found) != count - 1:
        fault = (
            f"{label(line, len(found))} has none, so the line would have two ends"
            if len(found) < count - 1
            else f"{label(line, count - 1)} ends the line"
        )
        raise InputError(
            f"{name} has length {len(found)}, but machines has length {count}; "
            f"each machine but the last needs one, and {fault}"
        )
    return found


def _checked_feeds(line: Line) -> tuple[int, ...] | None:
    """None for a serial line, however it was given."""
    if line.feeds is None:
        return None
    count, feeds = len(line.machines), []
    for i, fed in enumerate(_one_for_each_buffer(line, "feeds", line.feeds)):
        if fed is None or fed == 0:
            ends = f"{label(line, i)} and {label(line, count - 1)}"
            raise InputError(f"feeds gives the line two ends, {ends}; only the last may end it")
        feeds.append(whole(f"the machine that {label(line, i)} feeds", fed))
        if feeds[-1] > count:
            raise InputError(f"{label(line, i)} feeds machine {fed}, but there are only {count}")
    ending = {count - 1}
    for start in range(count):
        path = [start]
        while path[-1] not in ending:
            if (following := feeds[path[-1]] - 1) in path:
                loop = [*path[path.index(following) :], following]
                raise InputError(f"feeds has a loop: {' → '.join(label(line, i) for i in loop)}")
            path.append(following)
        ending.update(path)
    return None if feeds == list(range(2, count + 1)) else tuple(feeds)
