"""The line as plain algebraic Pyomo: `LineBlock` and `build_model`."""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.core.base.constraint import ScalarConstraint

from ecnlp.errors import InputError, fraction
from ecnlp.line import Line, checked_line

# (10) is open, so the variables stop just short of 0 and 1, where the formula is 0/0.
LOWEST_EFFICIENCY = 1e-12
HIGHEST_EFFICIENCY = 1 - 1e-12
DELTA = 1e-3
# (14) asks e > PR_r. Asking a little less keeps that constraint from ever binding, which
# would take a share of the rate's dual.
KEEP_UP = 1 - 1e-6
_PRECISE: dict[str, Any] = {"tol": 1e-10, "acceptable_tol": 1e-8, "bound_relax_factor": 0.0}


def rate_formula(block: Any) -> Any:
    """PR of (1)-(3) in a block's variables, without the singularity. See docs/model.md."""
    e1, e2 = block.efficiency[1], block.efficiency[2]
    filling_time = block.buffer_capacity[1] * block.cycle_time
    a1, a2 = filling_time * block.failure_rate[1], filling_time * block.failure_rate[2]
    u1, u2 = 1 - e1, 1 - e2
    only1, only2 = e1 * u2, e2 * u1  # the chances that just this machine is up
    v = (a1 + a2) * (a1 * only1 + a2 * only2) / (a1 * a2 * (a1 * u2 + a2 * u1))
    gain = v * x_coth_x((e2 - e1) / (2 * u1 * u2 * v)) / (e1 * e2)
    # In this order, interval arithmetic bounds PR by 0 and 2, which gives a sound big M.
    return e1 * e2 + 1 / (gain + 0.5 / only1 + 0.5 / only2)


def x_coth_x(x: Any) -> Any:
    """x / tanh(x), with no branch, no 0/0 and no tanh, which some of Pyomo's tools lack.

    It is taken at x² + δ² and x² + 2 δ², and extrapolated to x², which leaves δ⁴/6.
    """
    square = x**2
    near, far = (pyo.sqrt(square + k * DELTA**2) for k in (1, 2))
    near, far = (s * (2 / (1 - pyo.exp(-2 * s)) - 1) for s in (near, far))
    return near**2 / far


def rate_relation(block: Any) -> Any:
    """(9) or (12). With 0 on the right, its dual is the marginal power, sign included."""
    surplus = block.reached_rate - block.production_rate
    return surplus >= 0 if block.formulation == "P1" else surplus == 0


def keeping_up(block: Any, machine: int) -> Any:
    """(14). It follows from the rate, but keeps solvers from wandering where PR is flat."""
    return block.efficiency[machine] - KEEP_UP * block.production_rate >= 0


class _RateConstraint(ScalarConstraint):
    """Takes `keeps_up` along, so that switching off the rate leaves no trace of it."""

    def activate(self) -> None:
        super().activate()
        self.parent_block().keeps_up.activate()

    def deactivate(self) -> None:
        super().deactivate()
        self.parent_block().keeps_up.deactivate()


def _for_index(option: Any, block: Any, index: tuple[Any, ...]) -> Any:
    """One block's share of an option that is a value, a mapping by index or a rule."""
    if callable(option) and not hasattr(option, "is_indexed"):
        return option(block.parent_block(), *index)
    if isinstance(option, Mapping):
        if block.index() not in option:
            raise InputError(f"{block.name} has no entry for its index, {block.index()!r}")
        return option[block.index()]
    return option


@declare_custom_block("LineBlock", rule="build")
class LineBlockData(BlockData):
    """One line in a Pyomo model, made by `LineBlock`. It brings no objective.

    Parameters
    ----------
    line
        The `Line`.
    production_rate
        If given, the variable of that name starts fixed at it. Otherwise it is free.
    formulation
        "P1" asks for at least the rate, as in (9); "P2" for exactly the rate, as in (12).

    For an indexed block, each may also be a mapping by index or a rule `(model, *index)`.
    docs/embedding.md lists the components.
    """

    # For "ecnlp.ipopt". Ipopt's own 1e-8 can leave an efficiency 1e-6 off, and the formula
    # means nothing beyond e = 1. The second recovers where a stale start makes the first cycle.
    ipopt_settings = (_PRECISE, _PRECISE | {"mu_strategy": "adaptive"})

    def build(
        self, *index: Any, line: Any = None, production_rate: Any = None, formulation: Any = "P1"
    ) -> None:
        index = () if index == (None,) else index
        line = checked_line(_for_index(line, self, index))
        rate = _for_index(production_rate, self, index)
        self.formulation = _checked_formulation(_for_index(formulation, self, index))
        start = 0.8 if rate is None else fraction("production_rate", rate)
        machines = dict(zip((1, 2), line.machines, strict=True))
        idle = {i: m.idle_power for i, m in machines.items() if m.idle_power is not None}

        self.machines = pyo.Set(initialize=(1, 2))
        self.cycle_time = _parameter(line.cycle_time)
        self.failure_rate = _parameter({i: machines[i].failure_rate for i in (1, 2)}, self.machines)
        self.power = _parameter({i: machines[i].power for i in (1, 2)}, self.machines)
        # A machine that states no idle power idles at `power`, also after that changes.
        self.idle_power = _parameter(idle, tuple(idle))

        self.efficiency = pyo.Var(self.machines)
        for i, machine in machines.items():
            low = min(max(machine.min_efficiency, LOWEST_EFFICIENCY), machine.max_efficiency)
            high = max(min(machine.max_efficiency, HIGHEST_EFFICIENCY), low)
            self.efficiency[i].bounds = (low, high)
            # With no buffer at all, this start would meet the rate exactly.
            self.efficiency[i].value = min(max(math.sqrt(start), low), high)
        self.production_rate = pyo.Var(bounds=(0, 1), initialize=start)
        self.production_rate.fixed = rate is not None
        self.buffer_capacity = pyo.Var((1,), bounds=(1, None), initialize=line.buffers[0])
        self.buffer_capacity.fix()

        self.reached_rate = pyo.Expression(expr=rate_formula(self))
        self.meets_rate = _RateConstraint(expr=rate_relation(self))
        self.keeps_up = pyo.Constraint(self.machines, rule=keeping_up)

        e, reached = self.efficiency, self.reached_rate
        self.repair_rate = pyo.Expression(self.machines)
        for i in machines:
            self.repair_rate[i] = self.failure_rate[i] * e[i] / (1 - e[i])
        # A machine is up e of the time, and works PR of the time.
        draw = sum((self.idle_power[i] if i in idle else self.power[i]) * e[i] for i in machines)
        if idle:
            draw += sum(self.power[i] - self.idle_power[i] for i in idle) * reached
        self.mean_power = pyo.Expression(expr=draw)


LineBlock: Any = globals()["LineBlock"]  # where declare_custom_block has put it
LineBlock.__doc__ = LineBlockData.__doc__


def _checked_formulation(formulation: str) -> str:
    if formulation not in ("P1", "P2"):
        raise InputError(f"formulation is {formulation!r}; it must be 'P1' or 'P2'")
    return formulation


def _parameter(value: Any, *index: Any) -> Any:
    return pyo.Param(*index, initialize=value, mutable=True, within=pyo.PositiveReals)


def build_model(line: Line, production_rate: float, formulation: str = "P1") -> pyo.ConcreteModel:
    """(P1′) or (P2) as a complete model: the block `line`, `objective` and the `dual` suffix.

    >>> import ecnlp
    >>> line = ecnlp.Line([ecnlp.Machine(0.5, 0.5), ecnlp.Machine(0.5, 1.0)], buffers=[1])
    >>> model = build_model(line, production_rate=0.5)
    >>> pyo.assert_optimal_termination(pyo.SolverFactory("ecnlp.ipopt").solve(model))
    >>> round(model.objective(), 4)
    0.9292
    """
    # Checked here, because Pyomo logs a second message for an error inside a block.
    line, rate = checked_line(line), fraction("production_rate", production_rate)
    model = pyo.ConcreteModel(name=_checked_formulation(formulation))
    model.line = LineBlock(line=line, production_rate=rate, formulation=formulation)
    model.objective = pyo.Objective(expr=model.line.mean_power)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model
