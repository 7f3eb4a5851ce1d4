"""The time spent on building Pyomo models, which a comparison takes off a solver's clock."""

import threading
from time import perf_counter


class _Total(threading.local):
    seconds = 0.0


_total = _Total()


def since(began: float) -> float:
    """Return the seconds of a build that has just ended, and add them to this thread's total."""
    seconds = perf_counter() - began
    _total.seconds += seconds
    return seconds


def total() -> float:
    """Return the seconds that this thread has spent on building so far."""
    return _total.seconds
