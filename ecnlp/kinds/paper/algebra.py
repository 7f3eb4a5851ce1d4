"""The paper's rate as plain algebra, for Pyomo. docs/model.md derives this form."""

import pyomo.environ as pyo

from ecnlp.arrays import Symbolic
from ecnlp.kinds.algebra import x_coth_x
from ecnlp.kinds.protocol import Parameters, Shared


def rate(parameters: Parameters, e1: Symbolic, e2: Symbolic, _: Shared) -> Symbolic:
    """Return PR of (1)-(3), without the singularity at e1 = e2."""
    tau = parameters.cycle_times[0]
    filling_time = parameters.buffers[0] * tau
    a1 = filling_time * parameters.failure_rates[0]
    a2 = filling_time * parameters.failure_rates[1]
    u1 = 1 - e1
    u2 = 1 - e2
    only1 = e1 * u2  # the chance that just machine 1 is up
    only2 = e2 * u1
    v = (a1 + a2) * (a1 * only1 + a2 * only2) / (a1 * a2 * (a1 * u2 + a2 * u1))
    gain = v * x_coth_x((e2 - e1) / (2 * u1 * u2 * v)) / (e1 * e2)
    # exp(log()) shows interval arithmetic that the gain is positive, so Pyomo finds a big M.
    per_own_cycle = e1 * e2 + 1 / (pyo.exp(pyo.log(gain)) + 0.5 / only1 + 0.5 / only2)
    if tau is parameters.cycle_time:
        return per_own_cycle
    return parameters.cycle_time / tau * per_own_cycle
