"""The line as plain algebraic Pyomo: `LineBlock` and `build_model`."""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.core.base.constraint import ScalarConstraint

from ecnlp.errors import InputError
from ecnlp.ipopt.components import number_of
from ecnlp.line import Kind, Line, checked_line, checked_rate, kind_of, speeds
from ecnlp.modeling import decomposition, relations
from ecnlp.modeling.values import current_line, keeps_the_algebra
from ecnlp.simulation import Simulation, simulate
from ecnlp.theory.decomposition import ceiling

# (10) is open, so the variables stop just short of 0 and 1, where the formula is 0/0.
LOWEST_EFFICIENCY = 1e-12
HIGHEST_EFFICIENCY = 1 - 1e-12
_PRECISE: dict[str, Any] = {"tol": 1e-10, "acceptable_tol": 1e-8, "bound_relax_factor": 0.0}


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
    if isinstance(option, Mapping) or (hasattr(option, "is_indexed") and option.is_indexed()):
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
        If it is a number, the variable of that name starts fixed at it. If it is a Param or
        another Pyomo expression, the block follows that. Otherwise the variable is free.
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
        self._add_parameters(line)
        self._add_variables(line, rate)
        self.reached_rate = pyo.Expression(expr=relations.reached_rate(self, line, self._shared))
        self.meets_rate = _RateConstraint(expr=relations.rate_relation(self))
        self.keeps_up = pyo.Constraint(self.machines, rule=relations.keeping_up)
        self.repair_rate = pyo.Expression(self.machines)
        for i, e in self.efficiency.items():
            self.repair_rate[i] = self.failure_rate[i] * e / (1 - e)
        self.mean_power = pyo.Expression(expr=relations.mean_power(self))
        self._line = line
        if kind_of(line) is Kind.APPROXIMATED:
            decomposition.settle(self, line)

    def calibrate(self, seed: int = 0, *, precision: float = 1e-3) -> Simulation:
        """Simulate the block's current values, set `rate_correction`, and return the run.

        The block's rate then equals the simulated one at this point. Solve and calibrate in
        turn until the correction settles. An exact line's correction stays 1.
        """
        line, point = current_line(self), [number_of(e) for e in self.efficiency.values()]
        run = simulate(line, point, seed, precision=precision)
        if kind_of(line) is Kind.APPROXIMATED:
            if math.isnan(estimate := decomposition.settle(self, line)):
                raise InputError(f"the stand-ins of {self.name} do not settle at these values")
            self.rate_correction.set_value(run.production_rate / estimate)
        return run

    def _add_parameters(self, line: Line) -> None:
        def stated(field: str, **options: Any) -> Any:
            found = {i: getattr(m, field) for i, m in enumerate(line.machines, 1)}
            found = {i: value for i, value in found.items() if value}
            everyone = len(found) == len(line.machines)
            return _parameter(found, self.machines if everyone else tuple(found), **options)

        self.machines = pyo.Set(initialize=range(1, len(line.machines) + 1))
        self.cycle_time = _parameter(line.cycle_time, validate=keeps_the_algebra)
        self.failure_rate, self.power = stated("failure_rate"), stated("power")
        # A machine that states no idle power idles at `power`, also after that changes.
        self.idle_power = stated("idle_power")
        self.down_power = stated("down_power", within=pyo.NonNegativeReals)
        self.machine_cycle_time = stated("cycle_time", validate=keeps_the_algebra)
        self.rate_correction = _parameter(1.0)

    def _add_variables(self, line: Line, rate: Any) -> None:
        paces, follows = speeds(line), hasattr(rate, "is_expression_type")
        usual = 0.8 * min(paces)
        if follows:
            known = pyo.value(rate, exception=False)
            start = known if known and 0 < known < min(paces) else usual
            self.production_rate = pyo.Expression(expr=rate)
        else:
            start = usual if rate is None else checked_rate(line, rate)
            most = relations.speed(self, paces.index(min(paces)) + 1)
            self.production_rate = pyo.Var(bounds=(0, most), initialize=start)
            self.production_rate.fixed = rate is not None
        self.efficiency = pyo.Var(self.machines)
        for e, machine, pace in zip(self.efficiency.values(), line.machines, paces, strict=True):
            low = min(max(machine.min_efficiency, LOWEST_EFFICIENCY), machine.max_efficiency)
            high = ceiling(machine) if kind_of(line) is Kind.APPROXIMATED else HIGHEST_EFFICIENCY
            e.bounds = (low, max(min(machine.max_efficiency, high), low))
            # With no buffer at all, this start would just let the paper's line meet the rate.
            e.value = min(max(math.sqrt(start / pace), low), e.ub)
        sizes = dict(enumerate(line.buffers, 1))
        self.buffer_capacity = pyo.Var(tuple(sizes), bounds=(1, None), initialize=sizes)
        self.buffer_capacity.fix()

    def _shared(self, expression: Any) -> Any:
        """Name a part of the algebra, so that Pyomo's writers work it out once."""
        if self.component("parts") is None:
            self.parts = pyo.Expression(pyo.PositiveIntegers)
        self.parts[len(self.parts) + 1] = expression
        return self.parts[len(self.parts)]


LineBlock: Any = globals()["LineBlock"]  # where declare_custom_block has put it
LineBlock.__doc__ = LineBlockData.__doc__


def _checked_formulation(formulation: str) -> str:
    if formulation not in ("P1", "P2"):
        raise InputError(f"formulation is {formulation!r}; it must be 'P1' or 'P2'")
    return formulation


def _parameter(value: Any, *index: Any, within: Any = pyo.PositiveReals, **options: Any) -> Any:
    return pyo.Param(*index, initialize=value, mutable=True, within=within, **options)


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
    rate = checked_rate(checked_line(line), production_rate)
    model = pyo.ConcreteModel(name=_checked_formulation(formulation))
    model.line = LineBlock(line=line, production_rate=rate, formulation=formulation)
    model.objective = pyo.Objective(expr=model.line.mean_power)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model
