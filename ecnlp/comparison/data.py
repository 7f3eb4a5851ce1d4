"""A case's data as JSON, in full. Equal data give equal text in every process.

What JSON lacks is written as {"type": ..., "value": ...}. Reading runs no code that a file names,
so it restores only the types below, and ecnlp's own dataclasses.
"""

import dataclasses
import datetime
import json
import re
from collections.abc import Callable, Mapping, Set
from enum import Enum
from typing import Any

import numpy as np

from ecnlp.errors import InputError

_TIMES = {kind.__name__: kind for kind in (datetime.date, datetime.time, datetime.datetime)}
_TIMES["Timestamp"] = datetime.datetime
_CONTAINERS: dict[str, Callable[[Any], object]] = {
    **{kind.__name__: kind for kind in (tuple, set, frozenset, dict, float)},
    "ndarray": np.array,
    "range": lambda ends: range(*ends),
}


def encoded(thing: Any, within: tuple[int, ...] = ()) -> Any:
    """Return anything as JSON's types. `within` are the objects that hold it."""
    if isinstance(thing, np.generic) and thing.dtype.kind in "biufU":
        thing = thing.item()
    if thing is None or type(thing) in (bool, int, str):
        return thing
    if type(thing) is float and np.isfinite(thing):
        return thing
    if id(thing) in within:
        return {"type": "cycle", "value": within.index(id(thing))}
    if type(thing) is list:
        return [encoded(each, (*within, id(thing))) for each in thing]
    kind, content = _content(thing)
    value = encoded(content, (*within, id(thing)))
    return {
        "type": kind,
        "value": sorted(value, key=json.dumps) if isinstance(thing, Set) else value,
    }


def _content(thing: Any) -> tuple[str, object]:
    """Name an object's type, and return what it holds as lists and simpler objects."""
    kind = type(thing).__name__
    if isinstance(thing, Enum):
        return kind, thing.name
    if isinstance(thing, Mapping):
        return "dict", [list(pair) for pair in thing.items()]
    if isinstance(thing, tuple | Set):
        return "tuple" if isinstance(thing, tuple) else kind, list(thing)
    if isinstance(thing, range):
        return kind, [thing.start, thing.stop, thing.step]
    if kind == "DataFrame":
        return kind, [list(thing.index), [[name, list(cells)] for name, cells in thing.items()]]
    if kind == "Series":
        return kind, [list(thing.index), list(thing)]
    if hasattr(thing, "tolist"):
        return "ndarray", thing.tolist()
    if kind in _TIMES:
        return kind, thing.isoformat()
    if dataclasses.is_dataclass(thing) and not isinstance(thing, type):
        values = ((each, getattr(thing, each.name)) for each in dataclasses.fields(thing))
        return kind, [[each.name, value] for each, value in values if value is not each.default]
    if hasattr(thing, "__dict__") and not hasattr(thing, "__qualname__"):
        return kind, [list(pair) for pair in vars(thing).items()]
    return kind, re.sub(" at 0x[0-9a-fA-F]+", "", repr(thing))


def decoded(stored: Any, classes: Mapping[str, type]) -> Any:
    """Restore what `encoded` gave. `classes` are the dataclasses that may be made, by name."""
    if isinstance(stored, list):
        return [decoded(each, classes) for each in stored]
    if not isinstance(stored, dict):
        return stored
    kind = stored["type"]
    content = decoded(stored["value"], classes)
    if kind in _CONTAINERS:
        return _CONTAINERS[kind](content)
    if kind in _TIMES:
        return _TIMES[kind].fromisoformat(content)  # type: ignore[attr-defined]
    if kind in classes:
        return classes[kind](**dict(content))
    if kind not in ("DataFrame", "Series"):
        raise InputError(
            f"the case holds a {kind}, which only your program can make; repeat it there"
        )
    import pandas as pd  # slow to import

    index, cells = content
    return pd.Series(cells, index) if kind == "Series" else pd.DataFrame(dict(cells), index)
