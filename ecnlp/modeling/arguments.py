"""The arguments of an indexed block: one value for all, a mapping by index, or a rule."""

from typing import Any

from pyomo.core.base.block import BlockData

from ecnlp.errors import InputError

Index = tuple[object, ...]


def is_mapping(argument: object) -> bool:
    """Tell whether this has a value for each key, as a dict, a Series or an indexed Param has."""
    if hasattr(argument, "is_indexed"):
        return argument.is_indexed()
    return hasattr(argument, "keys")


def for_index(argument: Any, block: BlockData, index: Index, value_type: Any = ()) -> Any:
    """Return one block's share of an argument. A `value_type` is a value even if it is callable."""
    if isinstance(argument, value_type):
        return argument
    if is_mapping(argument):
        if block.index() not in argument:
            raise InputError(f"{block.name} has no entry for its index, {block.index()!r}")
        return argument[block.index()]
    if callable(argument) and not hasattr(argument, "is_indexed"):
        return argument(block.parent_block(), *(() if index == (None,) else index))
    return argument


def by_machine(name: str, argument: Any, block: BlockData, index: Index, count: int) -> dict:
    """Return one block's share of an argument that is itself a mapping by machine."""
    if argument is None:
        return {}
    if not is_mapping(argument) or any(is_mapping(value) for _, value in argument.items()):
        argument = for_index(argument, block, index)
    if not is_mapping(argument):
        raise InputError(
            f"{name} is {argument!r}; it must map machines to values, as {{1: m.x}} does"
        )
    given = dict(argument.items())
    for machine in given:
        if machine not in range(1, count + 1):
            raise InputError(f"{name} has the key {machine!r}; the machines are 1 to {count}")
    return given
