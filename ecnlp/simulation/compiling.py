"""Compile a kernel with Numba, whatever state its cache is in."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar, cast

import numba
from numba.core.caching import FunctionCache

from ecnlp.simulation import records

Function = TypeVar("Function", bound=Callable[..., object])


class _ForgivingCache(FunctionCache):
    """A cache that is full or damaged costs a compilation, and no more."""

    def _index_key(self, signature: object, codegen: object) -> object:
        # Numba watches only a kernel's own file, and the kernels inline this one's constants.
        return super()._index_key(signature, codegen), inspect.getsource(records)

    def load_overload(self, signature: object, target_context: object) -> object:
        try:
            return super().load_overload(signature, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, data: object) -> None:
        with suppress(Exception):  # it reads the index too
            super().save_overload(signature, data)


def compiled(function: Function) -> Function:
    """Compile a function that allocates nothing, so that threads can run it side by side."""
    # A call that is not inlined copies the descriptions of all the state's arrays, at every event.
    settings = {"nogil": True, "error_model": "numpy", "_nrt": False, "forceinline": True}
    dispatcher = numba.njit(**settings)(function)  # type: ignore[call-overload]
    with suppress(RuntimeError, OSError):  # neither the package's folder nor the user's is writable
        dispatcher._cache = _ForgivingCache(function)
    return cast(Function, dispatcher)
