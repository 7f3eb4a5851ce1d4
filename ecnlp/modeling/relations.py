"""A line block's equations, and the line that its values describe. Machines count from 1 here."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from ecnlp.arrays import Point, Symbolic
from ecnlp.errors import InputError, not_negative, positive
from ecnlp.ipopt.components import number_of
from ecnlp.kinds import approximated_kind, kind_of
from ecnlp.kinds.aggregation.algebra import add_folds
from ecnlp.kinds.protocol import ExactKind, Parameters, Shared, parameters_of
from ecnlp.lines.line import Line, cycle_times, parts_per_product, up_share, with_capacities
from ecnlp.lines.machine import Machine, never_fails

# (14) asks e > PR_r. Asking a little less keeps that constraint from ever binding, which
# would take a share of the rate's dual.
KEEP_UP = 1 - 1e-6


def stated(block: BlockData, name: str) -> Mapping[int, Symbolic]:
    """Return a component by machine. A block that the first release pickled lacks some."""
    component = block.component(name)
    return {} if component is None else component


def cycle_time(block: BlockData, i: int) -> Symbolic:
    """Return machine i's time for one part."""
    own = stated(block, "machine_cycle_time")
    return own[i] if i in own else block.cycle_time  # noqa: SIM401, a Param's get would add it


def speed(block: BlockData, line: Line, i: int) -> Symbolic:
    """Return the good products per cycle of the line that station i allows while it works."""
    own = cycle_time(block, i)
    of_one = 1 if own is block.cycle_time else block.cycle_time / own
    return of_one * (line.machines[i - 1].count / parts_per_product(line)[i - 1])


def reached_rate(block: BlockData, line: Line, shared: Shared) -> Symbolic:
    """Return PR. For a line with no exact formula, this adds its pseudo-machines to the block."""
    parameters = Parameters(
        cycle_time=block.cycle_time,
        cycle_times=[cycle_time(block, i) for i in block.machines],
        failure_rates=list(block.failure_rate.values()),
        buffers=list(block.buffer_capacity.values()),
        slowest=parameters_of(line).slowest,
    )
    kind = kind_of(line)
    if isinstance(kind, ExactKind):
        return kind.algebra(parameters, block.efficiency[1], block.efficiency[2], shared)
    network = approximated_kind(line).network(line, parameters)
    wearing_rate = block.wearing_rate if network.depends_on_rate else 0
    return block.rate_correction * add_folds(block, network, wearing_rate, shared)


def rate_relation(block: BlockData) -> Symbolic:
    """Return (9) or (12). With 0 on the right, its dual is the marginal power, sign included."""
    surplus = block.reached_rate - block.production_rate
    return surplus >= 0 if block.formulation == "P1" else surplus == 0


def keeping_up(block: BlockData, line: Line, i: int) -> Symbolic:
    """Return (14). It follows from the rate, but keeps solvers from wandering where PR is flat."""
    return block.efficiency[i] - KEEP_UP * block.production_rate / speed(block, line, i) >= 0


def repair_rate(block: BlockData, line: Line, i: int) -> Symbolic:
    """Return μ, from (3). A machine that never fails needs no repairs, and has 0."""
    machine = line.machines[i - 1]
    e = block.efficiency[i]
    if machine.distribution == "bernoulli":
        return e / cycle_time(block, i)
    return 0.0 if never_fails(machine) else block.failure_rate[i] * e / (1 - e)


def mean_power(block: BlockData, line: Line) -> Symbolic:
    """Return z. A machine works PR / speed of the time, and idles for the rest of its up time."""
    idle = block.idle_power
    down = stated(block, "down_power")
    rate = block.wearing_rate if line.failures == "operation" else block.reached_rate
    draw = 0
    extras = []
    for i, machine in enumerate(line.machines, 1):
        own_speed = speed(block, line, i)
        up = up_share(line, block.efficiency[i], rate / own_speed)
        if i in idle:
            draw += machine.count * idle[i] * up
            extras.append(machine.count * (block.power[i] - idle[i]) / own_speed)
        else:
            draw += machine.count * block.power[i] * up
        if i in down:
            draw += machine.count * down[i] * (1 - up)
    return draw + sum(extras) * rate if extras else draw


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


def current_point(block: BlockData) -> Point:
    return tuple(number_of(e) for e in block.efficiency.values())


def update_pseudo_machines(block: BlockData, made: float | None = None) -> float:
    """Put the pseudo-machines where the block's values put them, and return the estimated rate.

    `made` is the rate at which the machines wear, if that is known from a simulation.
    """
    line = current_line(block, keep_bounds=True)
    estimate = approximated_kind(line).estimate(line)
    if made is None:
        made = rate = estimate.rate(current_point(block))
    else:
        rate = estimate.given_rate(current_point(block), made)[0]
    for (k, j), variable in block.stand_in.items():
        variable.value = float(estimate.nodes[j, k])
    if line.failures == "operation":
        block.wearing_rate.set_value(made, skip_validation=True)
    return rate
