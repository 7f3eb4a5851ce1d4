"""A line block's equations, in its own components. Machines count from 1 here."""

from collections.abc import Mapping

from pyomo.core.base.block import BlockData

from ecnlp.arrays import Symbolic
from ecnlp.kinds import approximated_kind, kind_of
from ecnlp.kinds.aggregation.algebra import add_folds
from ecnlp.kinds.protocol import ExactKind, Parameters, Shared, parameters_of
from ecnlp.lines.line import Line, parts_per_product, up_share
from ecnlp.lines.machine import never_fails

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
    extra = 0
    for i, machine in enumerate(line.machines, 1):
        own_speed = speed(block, line, i)
        up = up_share(line, block.efficiency[i], rate / own_speed)
        if i in idle:
            draw += machine.count * idle[i] * up
            extra += machine.count * (block.power[i] - idle[i]) / own_speed
        else:
            draw += machine.count * block.power[i] * up
        if i in down:
            draw += machine.count * down[i] * (1 - up)
    return draw + extra * rate
