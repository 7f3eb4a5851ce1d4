"""A station's rule for sleeping while it waits: validated, frozen data."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from ecnlp.arrays import Point
from ecnlp.errors import InputError, sequence, whole
from ecnlp.lines.line import Line, label, successors, works_in_slots


@dataclass(frozen=True)
class Sleep:
    """Say when a station sleeps, and at what level of its buffer it starts again.

    Asleep or starting, it makes nothing. A start is never broken off.

    Parameters
    ----------
    wake_below
        It sleeps when its own buffer is full, and starts when that has fallen to so many parts.
    wake_above
        It sleeps when an upstream buffer is empty, and starts when that buffer holds so many
        parts, or is full.

    Examples
    --------
    >>> import ecnlp
    >>> fast = ecnlp.Machine(0, power=10, cycle_time=0.5, startup_time=2)
    >>> line = ecnlp.Line([fast, ecnlp.Machine(0, power=5)], buffers=[10])
    >>> run = ecnlp.simulate(line, [1, 1], sleep=[Sleep(wake_below=4), None])
    >>> round(run.asleep[0], 3), round(run.starting[0], 3)
    (0.375, 0.125)
    """

    wake_below: int | None = None
    wake_above: int | None = None

    def __post_init__(self) -> None:
        for field, least in (("wake_below", 0), ("wake_above", 1)):
            if (level := getattr(self, field)) is not None:
                object.__setattr__(self, field, whole(field, level, least=least))  # it is frozen


Rules: TypeAlias = tuple[Sleep | None, ...]  # one for each machine; empty if none sleeps


def places_downstream(line: Line, i: int) -> int:
    """Return the places of machine i's own buffer. The last machine has none."""
    return line.buffers[i] if i < len(line.buffers) else 0


def places_upstream(line: Line, i: int) -> int:
    """Return the places of the largest buffer that leads to machine i."""
    leading = zip(line.buffers, successors(line), strict=True)
    return max((places for places, taker in leading if taker == i), default=0)


def has_startups(line: Line) -> bool:
    """Tell whether some machine has a start-up time, so that it may sleep and pays for restarts."""
    return any(machine.startup_time is not None for machine in line.machines)


def keeps_to_max_starts(line: Line, starts: Iterable[float], spare: float = 0.0) -> bool:
    """Tell whether each station starts no more often than it may, less a `spare` share of that."""
    return all(
        machine.max_starts is None or count <= (1 - spare) * machine.max_starts
        for count, machine in zip(starts, line.machines, strict=True)
    )


def whole_part_starts(line: Line, rules: Rules, starts: Point) -> Point:
    """Estimate from above how often stations start with whole parts, from their starts in a fluid.

    Whole parts reach a level sooner, most of all where it lies near full or empty. With a level one
    part from the end, a machine may sleep after every part. The factors are fitted to the model in
    comparisons/whole_parts_in_shifts.py.
    """
    found = list(starts)
    for i, rule in enumerate(rules):
        if rule is None:
            continue
        gaps = []
        if rule.wake_below is not None:
            gaps += [places_downstream(line, i) - rule.wake_below, rule.wake_below + 2]
        if rule.wake_above is not None:
            gaps += [rule.wake_above, places_upstream(line, i) - rule.wake_above + 2]
        found[i] *= 20 if min(gaps) == 1 else 1 + 1.3 / (min(gaps) - 0.7)
    return tuple(found)


def check_flowing(line: Line) -> None:
    """Refuse sleep for machines that work in slots."""
    if works_in_slots(line):
        raise InputError(
            f"{label(line, 0)} and the others are {line.machines[0].distribution}, and machines "
            "that work in slots cannot sleep"
        )


def checked_rules(line: Line, given: Iterable[Sleep | None] | None) -> Rules:
    """Return a rule or None for each machine, or nothing if no machine has a rule."""
    if given is None:
        return ()
    rules = tuple(None if rule == Sleep() else rule for rule in sequence("sleep", given))
    if rules and len(rules) != len(line.machines):
        raise InputError(
            f"sleep has length {len(rules)}; the line has {len(line.machines)} machines"
        )
    for i, rule in enumerate(rules):
        if rule is not None:
            _check_rule(line, i, rule)
    return rules if any(rules) else ()


def _check_rule(line: Line, i: int, rule: Sleep) -> None:
    name = label(line, i)
    if not isinstance(rule, Sleep):
        raise InputError(f"the rule of {name} is {rule!r}; it must be an ecnlp.Sleep or None")
    check_flowing(line)
    if line.machines[i].startup_time is None:
        raise InputError(f"{name} has a rule for sleep, but no startup_time")
    downstream = places_downstream(line, i)
    if rule.wake_below is not None and rule.wake_below >= downstream:
        accepted = (
            f"it must be below its buffer's {downstream} places"
            if downstream
            else _none("downstream")
        )
        raise InputError(f"{name} has wake_below={rule.wake_below}, but {accepted}")
    upstream = places_upstream(line, i)
    if rule.wake_above is not None and rule.wake_above > upstream:
        accepted = (
            f"no upstream buffer holds more than {upstream}" if upstream else _none("upstream")
        )
        raise InputError(f"{name} has wake_above={rule.wake_above}, but {accepted}")


def _none(side: str) -> str:
    return f"there are no buffer places {side} of it"
