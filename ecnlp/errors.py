"""The package's errors, and the checks that every entry point shares."""

import math
from numbers import Integral, Real


class InputError(ValueError):
    """A value, file or model that ecnlp cannot accept. The message names the cause."""


def quoted(text: object) -> str:
    """A user's text in a message: short, and with no control character."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def number(name: str, value: object) -> float:
    """Return `value` as a float, refusing text, booleans, NaN and infinity."""
    if type(value) is float and math.isfinite(value):
        return value
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} is {value!r}; it must be a number")
    if not abs(value) < 1e308:  # type: ignore[operator]
        raise InputError(f"{name} is {value}; it must be a finite number")
    return float(value)


def positive(name: str, value: object) -> float:
    checked = number(name, value)
    if checked <= 0:
        raise InputError(f"{name} is {value}; it must be above 0")
    return checked


def fraction(name: str, value: object) -> float:
    checked = number(name, value)
    if not 0 < checked < 1:
        raise InputError(f"{name} is {value}; it must lie strictly between 0 and 1")
    return checked


def whole(name: str, value: object, least: int = 1) -> int:
    checked = number(name, value)
    if checked < least or not checked.is_integer():
        raise InputError(f"{name} is {value}; it must be a whole number, {least} or more")
    return int(value) if isinstance(value, Integral) else int(checked)
