"""Which machine feeds which, checked. `names` has what a message calls each machine."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from ecnlp.errors import InputError, whole

MOST_MACHINES = 500


def listed(name: str, items: object) -> tuple[Any, ...]:
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise InputError(f"{name} is {items!r}; it must be a list")
    return tuple(islice(items, MOST_MACHINES + 1))


def one_for_each_buffer(name: str, items: object, names: Sequence[str]) -> tuple[Any, ...]:
    found, count = listed(name, items), len(names)
    if len(found) != count - 1:
        fault = (
            f"{names[len(found)]} has none, so the line would have two ends"
            if len(found) < count - 1
            else f"{names[count - 1]} ends the line"
        )
        raise InputError(
            f"{name} has length {len(found)}, but machines has length {count}; "
            f"each machine but the last needs one, and {fault}"
        )
    return found


def checked_feeds(given: object, names: Sequence[str]) -> tuple[int, ...] | None:
    """None for a serial line, however it was given."""
    if given is None:
        return None
    count, feeds = len(names), []
    for i, fed in enumerate(one_for_each_buffer("feeds", given, names)):
        if fed is None or fed == 0:
            ends = f"{names[i]} and {names[count - 1]}"
            raise InputError(f"feeds gives the line two ends, {ends}; only the last may end it")
        feeds.append(whole(f"the machine that {names[i]} feeds", fed))
        if feeds[-1] > count:
            raise InputError(f"{names[i]} feeds machine {fed}, but there are only {count}")
    ending = {count - 1}
    for start in range(count):
        path = [start]
        while path[-1] not in ending:
            if (following := feeds[path[-1]] - 1) in path:
                loop = [*path[path.index(following) :], following]
                raise InputError(f"feeds has a loop: {' → '.join(names[i] for i in loop)}")
            path.append(following)
        ending.update(path)
    return None if feeds == list(range(2, count + 1)) else tuple(feeds)
