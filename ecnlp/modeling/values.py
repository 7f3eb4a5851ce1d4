"""The line that a block's values describe now, and the changes that its algebra cannot follow."""

from collections.abc import Sequence
from dataclasses import replace

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from ecnlp.errors import InputError, not_negative, positive
from ecnlp.ipopt.components import number_of
from ecnlp.lines.line import Line, cycle_times, with_capacities
from ecnlp.lines.machine import Machine
from ecnlp.modeling.relations import stated

# The first release's blocks kept no line. Theirs was the paper's, and its numbers are in the block.
_PAPERS_LINE = Line([Machine(1.0, 1.0)] * 2, [1])
COMPONENT_OF_FIELD = {
    "failure_rate": "failure_rate",
    "power": "power",
    "idle_power": "idle_power",
    "down_power": "down_power",
    "cycle_time": "machine_cycle_time",
}


def built_line(block: BlockData) -> Line:
    """Return the line that the block's algebra was built for."""
    return getattr(block, "_line", _PAPERS_LINE)


def current_line(block: BlockData, keep_bounds: bool = False) -> Line:
    """Return the line with the block's current numbers. Its buffers need not be whole."""
    built = built_line(block)
    machines = []
    for i, machine in enumerate(built.machines, 1):
        changes: dict = {"off_power": None, "startup_power": None}
        if not keep_bounds:
            changes |= {"min_efficiency": 0.0, "max_efficiency": 1.0}
        for field, name in COMPONENT_OF_FIELD.items():
            if i in stated(block, name):
                changes[field] = number_of(stated(block, name)[i])
        try:
            machines.append(replace(machine, **changes))
        except InputError as error:
            raise InputError(f"in {block.name}, machine {i}: {error}") from None
    line = replace(built, machines=machines, cycle_time=number_of(block.cycle_time))
    capacities = []
    for variable, at_first in zip(block.buffer_capacity.values(), built.buffers, strict=True):
        check = positive if at_first else not_negative
        capacities.append(check(variable.name, number_of(variable)))
    return with_capacities(line, capacities)


def check_cycle_time(block: BlockData, value: float, machine: int | None = None) -> bool:
    """Refuse a new cycle time, the line's or a machine's, that takes other algebra."""
    line = getattr(block, "_line", None)
    if line is None or not len(block.machine_cycle_time):
        return True
    common = value if machine is None else pyo.value(block.cycle_time)
    own = {i: pyo.value(time) for i, time in block.machine_cycle_time.items()}
    if machine is not None:
        own[machine] = value
    before = _order(cycle_times(line))
    after = _order([own.get(i, common) for i in block.machines])
    if after != before:
        raise InputError(
            f"{block.name} was built for a line where {before}, but with a cycle time of {value} "
            f"{after}. That takes other algebra, so build a new block"
        )
    return True


def _order(times: Sequence[float]) -> str:
    if len(set(times)) == 1:
        return "all cycle times are equal"
    return f"machine {times.index(max(times)) + 1} is slower" if len(times) == 2 else "they differ"
