"""A line: validated, frozen data, and the one formula for its power."""

import math
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import NamedTuple, TypeVar

from ecnlp.arrays import Pair, Point, Symbolic
from ecnlp.errors import InputError, fraction, number, one_of, positive, sequence, whole
from ecnlp.lines.machine import (
    SLOTTED,
    Machine,
    efficiency_at,
    never_fails,
    power_when_idle,
    power_when_off,
    repair_rate_at,
    times_of,
)
from ecnlp.output.display import html_table

MAX_MACHINES = 500
FAILURES = ("time", "operation")

Item = TypeVar("Item")


class Traits(NamedTuple):
    """The facts about a line that decide which formulas fit it."""

    two_machines: bool
    one_cycle_time: bool
    times: str  # as `times_of` names them; "general" if the machines differ
    plain: bool  # whether it has none of the `plant_features`


@dataclass(frozen=True)
class Line:
    """Describe machines, and the capacities of the buffers between them.

    Parameters
    ----------
    machines
        From 2 to 500. They count from 1, and the last one delivers the product.
    buffers
        One fewer. `buffers[k]` lies downstream of machine k + 1. It may have 0 places, unless the
        machines work in slots.
    cycle_time
        That of each machine which states none. A production rate is in good parts per this time.
    feeds
        The machine that each buffer leads to; by default, the next. A machine with several
        upstream buffers assembles: it takes one part from each.
    failures
        With "time", a machine ages whenever it is up, as in the paper. With "operation", it
        ages only as it works.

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
    failures: str = "time"

    def __post_init__(self) -> None:
        self._set("machines", _checked_machines(self.machines))
        self._set("cycle_time", positive("cycle_time", self.cycle_time))
        one_of("failures", self.failures, FAILURES)
        names = [label(self, i) for i in range(len(self.machines))]
        capacities = enumerate(_one_for_each_buffer("buffers", self.buffers, names), 1)
        buffers = (whole(f"buffer {k}: the buffer capacity", n, least=0) for k, n in capacities)
        self._set("buffers", tuple(buffers))
        self._set("feeds", _checked_feeds(self.feeds, names))
        self._derive()
        if any(machine.distribution in SLOTTED for machine in self.machines):
            _check_slots(self)

    def _set(self, field: str, value: object) -> None:
        object.__setattr__(self, field, value)  # the class is frozen

    def _derive(self) -> None:
        """Work out once what every solve asks for."""
        self._cycle_times: Point
        self._set("_cycle_times", tuple(m.cycle_time or self.cycle_time for m in self.machines))
        times = {times_of(machine) for machine in self.machines}
        traits = Traits(
            two_machines=len(self.machines) == 2,
            one_cycle_time=len(set(cycle_times(self))) == 1,
            times=times.pop() if len(times) == 1 else "general",
            plain=not plant_features(self),
        )
        self._traits: Traits
        self._set("_traits", traits)
        self._slowest_speed: float
        self._set("_slowest_speed", min(speeds(self)))

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self, state: dict[str, object]) -> None:
        """Take the fields alone, so that a line of any release loads."""
        for field in fields(self):
            if field.name in state:
                self._set(field.name, state[field.name])
        self._derive()

    @property
    def scaled_failure_rates(self) -> Pair:
        """Return a_i = N τ λ_i, for two machines, with τ the longer cycle time.

        The paper's production rate depends on N, τ and λ through these alone.
        """
        if len(self.machines) != 2:
            raise InputError(f"scaled_failure_rates needs 2 machines, not {len(self.machines)}")
        first, second = self.machines
        filling_time = self.buffers[0] * max(cycle_times(self))
        return filling_time * first.failure_rate, filling_time * second.failure_rate

    @property
    def idle_powers(self) -> Point:
        """Return what each machine draws while it waits."""
        return tuple(map(power_when_idle, self.machines))

    @property
    def extra_power(self) -> float:
        """Return what the machines together draw above idle, at a production rate of 1."""
        return sum(
            machine.count * (machine.power - power_when_idle(machine)) / speed
            for machine, speed in zip(self.machines, speeds(self), strict=True)
        )

    def _repr_html_(self) -> str:
        header = ["machine", "count", "failure rate", "power", "idle power", "down power"]
        header += ["min e", "max e", "cycle time", "scrap", "times", "buffer"]
        downstream = [
            f"{n}, before machine {k + 1}"
            for n, k in zip(self.buffers, successors(self), strict=True)
        ]
        rows = []
        for i, (m, buffer) in enumerate(zip(self.machines, [*downstream, ""], strict=True), 1):
            times = times_of(m)
            if times == "general":
                times = f"{m.distribution} {m.up_cv} {m.down_cv}"
            row: list[object] = [f"{i} {m.name}".strip(), m.count, m.failure_rate]
            row += [m.power, power_when_idle(m), m.down_power, m.min_efficiency, m.max_efficiency]
            row += [m.cycle_time or self.cycle_time, m.scrap, times, buffer]
            rows.append(row)
        caption = f"Line: rates are in parts per cycle time, which is {self.cycle_time:g}"
        return html_table(header, rows, caption)


# What follows from a line's data.


def traits_of(line: Line) -> Traits:
    """Return the facts that decide which formulas fit the line."""
    return line._traits


def works_in_slots(line: Line) -> bool:
    """Tell whether the machines make whole parts in slots of one cycle."""
    return line._traits.times in SLOTTED


def plant_features(line: Line) -> list[str]:
    """List, in words, what the line has of a plant's floor and no formula covers."""
    found = []
    for i, machine in enumerate(line.machines):
        if machine.count > 1:
            found.append(f"{label(line, i)} has {machine.count} machines side by side")
        if machine.scrap:
            found.append(f"{label(line, i)} makes scrap")
        if never_fails(machine):
            found.append(f"{label(line, i)} never fails")
        if power_when_idle(machine) == machine.down_power:
            found.append(f"{label(line, i)} draws no more while it waits than while it is down")
    found += [f"{label(line, k)} has no buffer" for k, n in enumerate(line.buffers) if n == 0]
    if line.failures == "operation":
        found.append(f"{label(line, 0)} and the others fail by operation")
    return found


def label(line: Line, i: int) -> str:
    """Name machine i, counted from 0, for a message."""
    name = line.machines[i].name
    return f"machine {i + 1} ({name[:60]})" if name else f"machine {i + 1}"


def successors(line: Line) -> list[int]:
    """Return the machine that each buffer leads to, counted from 0."""
    if line.feeds:
        return [k - 1 for k in line.feeds]
    return list(range(1, len(line.machines)))


def cycle_times(line: Line) -> Point:
    """Return each machine's time for one part."""
    return line._cycle_times


def parts_per_product(line: Line) -> list[float]:
    """Return the parts that each machine must work on for one good product, given all scrap."""
    needs = [1.0] * len(line.machines)
    if not any(machine.scrap for machine in line.machines):
        return needs
    leads_to = successors(line)
    for first in range(len(needs)):
        i = first
        while i < len(leads_to):
            needs[first] /= 1 - line.machines[i].scrap
            i = leads_to[i]
        needs[first] /= 1 - line.machines[-1].scrap
    return needs


def speeds(line: Line) -> list[float]:
    """Return the good products per `line.cycle_time` that each station allows while it works."""
    stations = zip(line.machines, cycle_times(line), parts_per_product(line), strict=True)
    return [line.cycle_time / own * machine.count / need for machine, own, need in stations]


def repair_rates(line: Line, efficiencies: Sequence[float]) -> Point:
    """Return the repair rate μ that gives each machine its efficiency."""
    return tuple(map(repair_rate_at, line.machines, efficiencies, cycle_times(line)))


def highest_efficiency(line: Line, i: int) -> float:
    """Return machine i's upper bound. A geometric machine's repair takes at least one slot."""
    machine = line.machines[i]
    if never_fails(machine):
        return 1.0
    if machine.distribution == "geometric":
        chance = machine.failure_rate * (machine.cycle_time or line.cycle_time)
        return min(machine.max_efficiency, 1 / (1 + chance))
    return machine.max_efficiency


def with_machine(line: Line, i: int, **changes: float) -> Line:
    """Return the line with these fields of machine i changed."""
    machines = list(line.machines)
    machines[i] = replace(machines[i], **changes)  # type: ignore[arg-type]
    return replace(line, machines=machines)


def with_capacities(line: Line, capacities: Iterable[float]) -> Line:
    """Return the line with buffers that need not be whole, as when a model has sized them."""
    changed = copy(line)
    changed._set("buffers", tuple(capacities))
    return changed


# The power. A machine works for the share PR / speed of the time, is down for some, and idles
# for the rest. So at a given rate, the power is linear in the shares of time that machines are up.


def weights(line: Line) -> Point:
    """Return what each station costs for being up rather than down: the paper's P1 and P2."""
    return tuple(m.count * (power_when_idle(m) - m.down_power) for m in line.machines)


def up_share(line: Line, efficiency: Symbolic, working: Symbolic) -> Symbolic:
    """Return the share of time that a machine is up, given the share that it works."""
    if line.failures == "time":
        return efficiency
    return 1 - working * (1 - efficiency) / efficiency


def mean_power(line: Line, efficiencies: Sequence[float], rate: float) -> float:
    """Return z of (8), for a line that makes this rate."""
    stations = zip(weights(line), efficiencies, speeds(line), strict=True)
    while_up = sum(weight * up_share(line, e, rate / speed) for weight, e, speed in stations)
    always = sum(machine.count * machine.down_power for machine in line.machines)
    return while_up + line.extra_power * rate + always


def idle_power(line: Line) -> float:
    """Return what the whole line draws while it is left on with nothing to make."""
    return sum(machine.count * power_when_idle(machine) for machine in line.machines)


def off_power(line: Line) -> float:
    """Return what the whole line draws while it is switched off."""
    return sum(machine.count * power_when_off(machine) for machine in line.machines)


# Checks.


def checked_line(line: object) -> Line:
    """Return `line` if it is a `Line`."""
    if not isinstance(line, Line):
        raise InputError(f"line is {line!r}; it must be an ecnlp.Line")
    return line


def checked_rate(line: Line, rate: object) -> float:
    """Return a required rate that the slowest machine could make, if it never stopped."""
    checked = number("production_rate", rate)
    if 0 < checked < line._slowest_speed:
        return checked
    all_speeds = speeds(line)
    fault = f"production_rate is {rate}; it must lie strictly between 0 and {min(all_speeds):.10g}"
    if set(all_speeds) != {1}:
        slowest = all_speeds.index(min(all_speeds))
        fault += f", which {label(line, slowest)} makes if it never stops"
    raise InputError(fault)


def checked_efficiencies(
    line: Line, efficiencies: Iterable[float], *, perfect: bool = False
) -> Point:
    """Return an efficiency for each machine. With `perfect`, any may have 1."""
    given = sequence("efficiencies", efficiencies, MAX_MACHINES + 1)
    count = len(checked_line(line).machines)
    if len(given) != count:
        raise InputError(f"efficiencies has length {len(given)}; the line has {count} machines")
    point = []
    for i, (machine, e) in enumerate(zip(line.machines, given, strict=True)):
        if isinstance(e, Real) and e == 1 and (perfect or machine.failure_rate == 0):
            point.append(1.0)
            continue
        point.append(fraction(f"efficiency {i + 1}", e))
        if never_fails(machine):
            raise InputError(f"efficiency {i + 1} is {e}, but {label(line, i)} never fails; give 1")
        if machine.distribution == "geometric":
            chance = machine.failure_rate * (machine.cycle_time or line.cycle_time)
            if e * (1 + chance) > 1 + 1e-4:  # beyond what rounding explains
                raise InputError(
                    f"efficiency {i + 1} is {e}, but {label(line, i)} has at most "
                    f"{1 / (1 + chance):.10g}, as a repair takes at least one slot"
                )
            point[-1] = min(point[-1], 1 / (1 + chance))
    return tuple(point)


def _checked_machines(given: Iterable[Machine]) -> tuple[Machine, ...]:
    machines = sequence("machines", given, MAX_MACHINES + 1)
    if not 2 <= len(machines) <= MAX_MACHINES:
        count = len(machines) if len(machines) < 2 else f"more than {MAX_MACHINES}"
        raise InputError(f"machines has length {count}; a line takes 2 to {MAX_MACHINES}")
    for machine in machines:
        if not isinstance(machine, Machine):
            raise InputError(f"machines holds {machine!r}; each must be an ecnlp.Machine")
    return machines


def _one_for_each_buffer(name: str, items: Iterable[Item], names: list[str]) -> tuple[Item, ...]:
    found = sequence(name, items, MAX_MACHINES + 1)
    if len(found) == len(names) - 1:
        return found
    if len(found) < len(names) - 1:
        fault = f"{names[len(found)]} has none, so the line would have two ends"
    else:
        fault = f"{names[-1]} ends the line"
    raise InputError(
        f"{name} has length {len(found)}, but machines has length {len(names)}; "
        f"each machine but the last needs one, and {fault}"
    )


def _checked_feeds(given: Iterable[int] | None, names: list[str]) -> tuple[int, ...] | None:
    """Return what each machine feeds, or None for a serial line, however it was given."""
    if given is None:
        return None
    count = len(names)
    feeds = []
    for i, fed in enumerate(_one_for_each_buffer("feeds", given, names)):
        if fed is None or fed == 0:
            ends = f"{names[i]} and {names[-1]}"
            raise InputError(f"feeds gives the line two ends, {ends}; only the last may end it")
        feeds.append(whole(f"the machine that {names[i]} feeds", fed))
        if feeds[-1] > count:
            raise InputError(f"{names[i]} feeds machine {fed}, but there are only {count}")
    reach_the_end = {count - 1}
    for start in range(count):
        path = [start]
        while path[-1] not in reach_the_end:
            following = feeds[path[-1]] - 1
            if following in path:
                loop = [*path[path.index(following) :], following]
                raise InputError(f"feeds has a loop: {' → '.join(names[i] for i in loop)}")
            path.append(following)
        reach_the_end.update(path)
    is_serial = feeds == list(range(2, count + 1))
    return None if is_serial else tuple(feeds)


def _check_slots(line: Line) -> None:
    """Refuse what machines that work in slots cannot have."""
    first = line.machines[0]
    times = cycle_times(line)
    for i, machine in enumerate(line.machines):
        if times_of(machine) != times_of(first):
            raise InputError(
                f"{label(line, i)} is {machine.distribution}, but {label(line, 0)} is "
                f"{first.distribution}; machines that work in slots do not mix with others"
            )
    for i, machine in enumerate(line.machines):
        if times[i] != times[0]:
            raise InputError(
                f"{label(line, i)} has the cycle time {times[i]:g}, but {label(line, 0)} has "
                f"{times[0]:g}; machines that work in slots share one"
            )
        chance = machine.failure_rate * times[i]
        if chance >= 1:
            raise InputError(
                f"{label(line, i)} has the chance {chance:g} of failing in a slot, its failure "
                "rate times the cycle time; that must be below 1"
            )
        if machine.min_efficiency > highest_efficiency(line, i):
            raise InputError(
                f"{label(line, i)} has the min_efficiency {machine.min_efficiency:g}, but reaches "
                f"at most {highest_efficiency(line, i):g}, as a repair takes at least one slot"
            )
    unsupported = plant_features(line)
    for k, fed in enumerate(successors(line)):
        if fed != k + 1:
            unsupported.append(f"{label(line, k)} feeds {label(line, fed)} and not the next")
    if unsupported:
        raise InputError(
            f"{unsupported[0]}, which a line of {first.distribution} machines does not support"
        )


def efficiencies_for(line: Line, mttrs: Point) -> Point:
    """Return the efficiencies that mean repair times give. An unknown one is NaN."""
    point = []
    for machine, mttr, slot in zip(line.machines, mttrs, cycle_times(line), strict=True):
        if never_fails(machine):
            point.append(1.0)
        elif math.isnan(mttr):
            point.append(math.nan)
        else:
            if machine.distribution == "geometric":  # a repair takes at least one slot
                mttr = max(mttr, slot)
            e = efficiency_at(machine, 1 / mttr if mttr else math.inf, slot)
            is_its_bound = math.isclose(e, machine.max_efficiency, rel_tol=1e-12)
            point.append(machine.max_efficiency if is_its_bound else e)
    return tuple(point)
