"""Derivatives from Ipopt's multipliers, on a model in which every parameter is a Param."""

import pyomo.environ as pyo

from ecnlp.arrays import Symbolic
from ecnlp.errors import InputError
from ecnlp.ipopt.plugin import IpoptPlugin
from ecnlp.kinds import is_exact, kind_of
from ecnlp.lines.line import Line, speeds, up_share, weights
from ecnlp.lines.machine import never_fails
from ecnlp.modeling.line_block import HIGHEST_EFFICIENCY, build_model
from ecnlp.modeling.relations import update_pseudo_machines
from ecnlp.solvers.sensitivity import NO_DERIVATIVE, Parameter, Sensitivity
from ecnlp.solvers.solution import Solution

_FROM_THE_OPTIMUM = {
    "mu_init": 1e-9,
    "bound_push": 1e-10,
    "bound_frac": 1e-10,
    "option_file_name": "",  # as in `solve`, another project's ipopt.opt is not read
}


def derivatives_at(line: Line, best: Solution, parameters: list[Parameter]) -> list[Sensitivity]:
    """Return the derivatives of an optimum in each parameter. The first is the required rate."""
    model = _model(line, parameters[0].value)
    block = model.line
    for variable, e in zip(block.efficiency.values(), best.efficiencies, strict=True):
        variable.set_value(e, skip_validation=True)
    if not is_exact(line):
        update_pseudo_machines(block)
    ipopt = IpoptPlugin()
    results = ipopt.solve(model, options=_FROM_THE_OPTIMUM, load_solutions=False)
    if not pyo.check_optimal_termination(results):
        raise InputError(f"Ipopt gives no multipliers for this line: {results.solver.message}")
    model.solutions.load_from(results)

    components = [_component(model, parameter) for parameter in parameters]
    found = ipopt.sensitivities(model, components, [model.objective, block.efficiency])
    if found.isna().iloc[0, 0]:
        raise InputError(NO_DERIVATIVE)
    scale = sum(weights(line))
    return [Sensitivity(scale * power, tuple(rest)) for power, *rest in found.to_numpy().T.tolist()]


def _model(line: Line, rate: float) -> pyo.ConcreteModel:
    """Build (P1′), with Params for what its block holds as plain numbers or leaves out."""
    model = build_model(line, rate, confirm=False)
    block = model.line
    for name in ("min_efficiency", "max_efficiency", "down_power"):
        values = {i: getattr(machine, name) for i, machine in enumerate(line.machines, 1)}
        model.add_component(name, pyo.Param(block.machines, initialize=values, mutable=True))

    power = block.mean_power
    made = block.wearing_rate if line.failures == "operation" else block.reached_rate
    rows = zip(line.machines, speeds(line), *kind_of(line).bounds(line), strict=True)
    for i, (machine, speed, low, high) in enumerate(rows, 1):
        e = block.efficiency[i]
        more_when_down = model.down_power[i] - machine.down_power
        power += machine.count * more_when_down * (1 - up_share(line, e, made / speed))
        if never_fails(machine):
            e.fix(1)
        elif low == high != machine.max_efficiency:  # the approximation's ceiling holds it
            e.fix(high)
        else:
            if low == machine.min_efficiency > 0:
                e.setlb(model.min_efficiency[i])
            elif low == high:  # it costs nothing to keep up, so only the upper bound counts
                e.setlb(machine.min_efficiency)
            if high == machine.max_efficiency:
                e.setub(model.max_efficiency[i] - (high == 1) * (1 - HIGHEST_EFFICIENCY))
    model.objective.expr = power / sum(weights(line))
    return model


def _component(model: pyo.ConcreteModel, parameter: Parameter) -> Symbolic:
    name, i, _ = parameter
    if i is None:
        return model.line.production_rate
    if name == "buffer":
        return model.line.buffer_capacity[i + 1]
    owner = model.line if model.component(name) is None else model
    return owner.component(name)[i + 1]
