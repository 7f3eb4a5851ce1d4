"""The line that a block's values describe now, and the changes that its algebra cannot follow."""

from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from ecnlp.errors import InputError, positive
from ecnlp.ipopt.components import number_of
from ecnlp.line import Line, with_capacities


def current_line(block: Any) -> Line:
    """Its machines have no bounds, and its buffers need not be whole."""
    machines = []
    for i, machine in enumerate(block._line.machines, 1):
        parameters = {
            "failure_rate": block.failure_rate,
            "power": block.power,
            "idle_power": block.idle_power,
            "down_power": block.down_power,
            "cycle_time": block.machine_cycle_time,
        }
        values: Any = {name: number_of(p[i]) for name, p in parameters.items() if i in p}
        try:
            machines.append(replace(machine, min_efficiency=0.0, max_efficiency=1.0, **values))
        except InputError as error:
            raise InputError(f"in {block.name}, machine {i}: {error}") from None
    line = replace(block._line, machines=machines, cycle_time=number_of(block.cycle_time))
    sizes = (positive(n.name, number_of(n)) for n in block.buffer_capacity.values())
    return with_capacities(line, sizes)


def keeps_the_algebra(block: Any, value: float, index: int | None = None) -> bool:
    """Pyomo asks this of each new cycle time: the line's, or that of machine `index`."""
    line = getattr(block, "_line", None)
    if line is None or not len(block.machine_cycle_time):
        return True
    common = value if index is None else pyo.value(block.cycle_time)
    own = {i: value if i == index else pyo.value(p) for i, p in block.machine_cycle_time.items()}
    before = _order([m.cycle_time or line.cycle_time for m in line.machines])
    after = _order([own.get(i, common) for i in block.machines])
    if after != before:
        raise InputError(
            f"{block.name} was built for a line where {before}, but with a cycle time of {value} "
            f"{after}. That takes other algebra, so build a new block"
        )
    return True


def _order(times: list[float]) -> str:
    if len(set(times)) == 1:
        return "all cycle times are equal"
    return f"machine {times.index(max(times)) + 1} is slower" if len(times) == 2 else "they differ"
