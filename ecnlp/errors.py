"""The package's error and its warning, and the checks that every entry point shares."""

import contextlib
import math
import os
import reprlib
import sys
import warnings
from collections.abc import Collection, Iterable, Mapping
from itertools import islice, takewhile
from numbers import Integral, Real
from traceback import walk_stack
from typing import Any, TypeVar

import numpy as np

Item = TypeVar("Item")

_PACKAGE = os.path.join(os.path.dirname(__file__), "")


class InputError(ValueError):
    """A value, file or model that ecnlp cannot accept. The message names the cause.

    Examples
    --------
    >>> import ecnlp
    >>> ecnlp.Machine(failure_rate=0.1, power=-5)
    Traceback (most recent call last):
    ecnlp.errors.InputError: power is -5; it must be 0 or more
    """


class EcnlpWarning(UserWarning):
    """The class of every warning that ecnlp gives, by which a program can filter them.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=EcnlpWarning):
    ...     warn("an example")
    Traceback (most recent call last):
    ecnlp.errors.EcnlpWarning: an example
    """


def warn(message: str) -> None:
    """Give an `EcnlpWarning`, at the nearest line of code outside the package."""
    files = (frame.f_code.co_filename for frame, _ in walk_stack(sys._getframe()))
    depth = len(
        list(takewhile(lambda file: file.startswith((_PACKAGE, contextlib.__file__)), files))
    )
    warnings.warn(message, EcnlpWarning, stacklevel=depth + 1)


def quoted(text: object) -> str:
    """Quote a user's text for a message: short, and with no control character."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def number(name: str, value: object) -> float:
    """Return `value` as a float, refusing text, booleans, NaN and infinity."""
    if type(value) is float and math.isfinite(value):
        return value
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real):
        if hasattr(value, "is_potentially_variable"):
            raise InputError(f"{name} is Pyomo's {value}; it must be a number, as pyo.value gives")
        raise InputError(f"{name} is {reprlib.repr(value)}; it must be a number")
    try:
        converted = float(value)
    except OverflowError:  # an integer of more than 308 digits
        raise InputError(f"{name} is too large; it must be a finite number") from None
    if not abs(converted) < 1e308:
        raise InputError(f"{name} is {value}; it must be a finite number")
    return converted


def positive(name: str, value: object) -> float:
    """Return `value` as a float above 0."""
    checked = number(name, value)
    if checked <= 0:
        raise InputError(f"{name} is {value}; it must be above 0")
    return checked


def not_negative(name: str, value: object) -> float:
    """Return `value` as a float that is 0 or more."""
    checked = number(name, value)
    if checked < 0:
        raise InputError(f"{name} is {value}; it must be 0 or more")
    return checked


def fraction(name: str, value: object) -> float:
    """Return `value` as a float strictly between 0 and 1."""
    checked = number(name, value)
    if not 0 < checked < 1:
        raise InputError(f"{name} is {value}; it must lie strictly between 0 and 1")
    return checked


def whole(name: str, value: object, least: int = 1) -> int:
    """Return `value` as an integer that is `least` or more."""
    checked = number(name, value)
    if checked < least or not checked.is_integer():
        raise InputError(f"{name} is {value}; it must be a whole number, {least} or more")
    return int(value) if isinstance(value, Integral) else int(checked)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is one of the words in `choices`."""
    if not isinstance(value, str) or value not in choices:
        *first, last = map(repr, choices)
        raise InputError(f"{name} is {value!r}; it must be {', '.join(first)} or {last}")
    return value


def paired_by_label(columns: Mapping[str, object]) -> tuple[dict[str, object], object]:
    """Put the pandas Series among these columns in one order. Also return that index, or None."""
    series: dict[str, Any] = {name: each for name, each in columns.items() if hasattr(each, "iloc")}
    paired = dict(columns)
    index = None
    for name, each in series.items():
        index = each.index if index is None else index
        if each.index.equals(index):
            continue
        odd = each.index.symmetric_difference(index, sort=False)
        if len(odd) or not (each.index.is_unique and index.is_unique):
            fault = f"only one has {odd[0]!r}" if len(odd) else "a label stands twice"
            raise InputError(
                f"the Series {next(iter(series))} and {name} cannot be paired by label: {fault}"
            )
        paired[name] = each.loc[index]
    return paired, index


def sequence(name: str, items: Iterable[Item], most: int | None = None) -> tuple[Item, ...]:
    """Return the items of a list or the like, but no more than `most`."""
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise InputError(f"{name} is {items!r}; it must be a list")
    return tuple(islice(items, most))
