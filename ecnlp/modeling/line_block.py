"""The line as plain algebraic Pyomo: `LineBlock` and `build_model`."""

import math
import zlib
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.core.base.constraint import ScalarConstraint
from pyomo.core.expr.numeric_expr import NPV_MinExpression

from ecnlp.arrays import Point, Symbolic
from ecnlp.errors import InputError, one_of
from ecnlp.ipopt.components import number_of
from ecnlp.kinds import approximated_kind, formula_of, is_exact, kind_of
from ecnlp.kinds.algebra import Parts
from ecnlp.kinds.protocol import parameters_of
from ecnlp.lines.line import Line, checked_line, checked_rate, speeds, traits_of
from ecnlp.lines.machine import never_fails
from ecnlp.modeling import relations
from ecnlp.modeling.arguments import by_machine, for_index
from ecnlp.modeling.relations import COMPONENT_OF_FIELD, check_cycle_time, current_line
from ecnlp.simulation.result import Simulation
from ecnlp.simulation.run import simulate

FORMULATIONS = ("P1", "P2")
# (10) is open, so the variables stop just short of 0 and 1, where the formula is 0/0.
LOWEST_EFFICIENCY = 1e-12
HIGHEST_EFFICIENCY = 1 - 1e-12
# Ipopt loses its way where an optimum rests this close to a pole of the algebra.
_HIGHEST_IF_BEST_AT_ONE = 1 - 1e-6
_LOWEST_IF_APPROXIMATED = 0.01
# Of the slowest machine's speed; PR has no derivative where every e is 1.
_HIGHEST_FREE_RATE = 0.9999
# Equal lines that start alike stay alike in every step of Ipopt, even where their even split is a
# maximum. So each block with a free rate starts lower by its own share of this, chosen by its name.
_SPREAD = 0.02
_PRECISE: dict[str, object] = {"tol": 1e-10, "acceptable_tol": 1e-8, "bound_relax_factor": 0.0}


class RateConstraint(ScalarConstraint):
    """Takes `keeps_up` along, so that switching off the rate leaves no trace of it."""

    def activate(self) -> None:
        super().activate()
        self._keeps_up().activate()

    def deactivate(self) -> None:
        super().deactivate()
        self._keeps_up().deactivate()

    def _keeps_up(self) -> pyo.Constraint:
        # Pyomo's scaling puts a prefix before every name.
        name = self.local_name.replace("meets_rate", "keeps_up")
        return self.parent_block().component(name)


@declare_custom_block("LineBlock", rule="build")
class LineBlockData(BlockData):
    """Put one line into a Pyomo model, as smooth algebra. It brings no objective.

    On an indexed block, each argument may also be a mapping by index or a rule `(model, *index)`.

    Parameters
    ----------
    line
        The `Line`.
    production_rate
        If it is a number, the variable of that name starts fixed at it. If it is a Param or
        another Pyomo expression, the block follows that. Otherwise the variable is free.
    formulation
        "P1" asks for at least the rate, as in (9); "P2" for exactly the rate, as in (12).
    failure_rate, power
        Your own Params, Vars or expressions, by machine from 1, in place of the line's numbers.

    Attributes
    ----------
    efficiency, production_rate, buffer_capacity
        The variables. The last is fixed until you free it.
    meets_rate
        The constraint (9) or (12). Its dual is the marginal power.
    reached_rate, mean_power, repair_rate
        Expressions for PR, z and each μ.

    Examples
    --------
    >>> import ecnlp
    >>> line = ecnlp.Line([ecnlp.Machine(0.5, 0.5), ecnlp.Machine(0.5, 1.0)], buffers=[1])
    >>> m = pyo.ConcreteModel()
    >>> m.line = ecnlp.LineBlock(line=line, production_rate=0.5)
    >>> m.power = pyo.Objective(expr=m.line.mean_power)
    >>> pyo.assert_optimal_termination(pyo.SolverFactory("ecnlp.ipopt").solve(m))
    >>> round(m.line.efficiency[1](), 4)
    0.7589
    """

    # For "ecnlp.ipopt". Ipopt's own 1e-8 can leave an efficiency 1e-6 off, and the formula
    # means nothing beyond e = 1. The second recovers where a stale start makes the first cycle.
    ipopt_settings = (_PRECISE, _PRECISE | {"mu_strategy": "adaptive"})

    def build(
        self,
        *index: object,
        line: Any = None,
        production_rate: Any = None,
        formulation: Any = "P1",
        failure_rate: Any = None,
        power: Any = None,
    ) -> None:
        """Add the components. Pyomo calls this."""
        line = checked_line(for_index(line, self, index))
        count = len(line.machines)
        self.formulation = one_of("formulation", for_index(formulation, self, index), FORMULATIONS)
        self._add_parameters(line)
        self._add_data(
            line, "failure_rate", by_machine("failure_rate", failure_rate, self, index, count)
        )
        self._add_data(line, "power", by_machine("power", power, self, index, count))
        self._add_variables(line, for_index(production_rate, self, index))

        self.reached_rate = pyo.Expression(expr=relations.reached_rate(self, line, self._shared))
        self.meets_rate = RateConstraint(expr=relations.rate_relation(self))
        self.keeps_up = pyo.Constraint(self.machines)
        self.repair_rate = pyo.Expression(self.machines)
        for i in self.machines:
            self.keeps_up[i] = relations.keeping_up(self, line, i)
            self.repair_rate[i] = relations.repair_rate(self, line, i)
        self._limit_repairs_to_slots(line)
        if line.failures == "operation":
            self.wears = pyo.Constraint(expr=self.wearing_rate == self.reached_rate)
        self.mean_power = pyo.Expression(expr=relations.mean_power(self, line))
        self._line = line
        if not is_exact(line):
            with suppress(ArithmeticError, InputError):  # then Ipopt starts from zeros
                update_pseudo_machines(self)

    def calibrate(self, seed: int = 0, *, precision: float = 1e-3) -> Simulation:
        """Simulate the block's current values, and set `rate_correction` to match.

        The block's rate then equals the simulated one at this point. Solve and calibrate in
        turn until the correction converges. An exact line's correction stays 1.

        Parameters
        ----------
        seed, precision
            As in `simulate`.

        Returns
        -------
        Simulation
            The run.
        """
        line = current_line(self)
        run = simulate(line, _current_point(self), seed, precision=precision)
        if not is_exact(line):
            try:
                estimate = update_pseudo_machines(self, run.production_rate)
            except ArithmeticError:
                raise InputError(
                    f"the pseudo-machines of {self.name} do not converge here"
                ) from None
            self.rate_correction.set_value(run.production_rate / estimate)
        return run

    def accepts_cycle_time(self, value: float, machine: int | None = None) -> bool:
        """Refuse a new cycle time that would change the algebra. Pyomo calls this."""
        check_cycle_time(self, value, machine)
        return True

    def _add_parameters(self, line: Line) -> None:
        def stated(field: str, unless: float | None, **options: Any) -> pyo.Param:
            values = {i: getattr(machine, field) for i, machine in enumerate(line.machines, 1)}
            values = {i: value for i, value in values.items() if value != unless}
            index = self.machines if len(values) == len(line.machines) else tuple(values)
            return pyo.Param(index, initialize=values, mutable=True, **options)

        as_time = {"within": pyo.PositiveReals, "validate": LineBlockData.accepts_cycle_time}
        self.machines = pyo.Set(initialize=range(1, len(line.machines) + 1))
        self.cycle_time = pyo.Param(initialize=line.cycle_time, mutable=True, **as_time)
        self.machine_cycle_time = stated("cycle_time", None, **as_time)
        # A machine that states no idle power idles at `power`, also after that changes.
        self.idle_power = stated("idle_power", None, within=pyo.NonNegativeReals)
        self.down_power = stated("down_power", 0, within=pyo.NonNegativeReals)
        self.rate_correction = pyo.Param(initialize=1.0, mutable=True, within=pyo.PositiveReals)

    def _add_data(self, line: Line, field: str, given: dict[int, Symbolic]) -> None:
        """Add a mutable Param for a field, or an Expression if the modeller gives their own."""
        values = {i: getattr(machine, field) for i, machine in enumerate(line.machines, 1)}
        if not given:
            within = pyo.PositiveReals if all(values.values()) else pyo.NonNegativeReals
            param = pyo.Param(self.machines, initialize=values, mutable=True, within=within)
            self.add_component(field, param)
            return
        for i, own in given.items():
            if field == "failure_rate" and not values[i]:
                raise InputError(f"failure_rate is given for machine {i}, which has none")
            if getattr(own, "is_variable_type", bool)() and own.value is None:
                own.set_value(values[i], skip_validation=True)
        self.add_component(field, pyo.Expression(self.machines, initialize=values | given))

    def _add_variables(self, line: Line, rate: Any) -> None:
        all_speeds = speeds(line)
        slowest = min(all_speeds)
        lowered = 1 - _SPREAD * zlib.crc32(self.name.encode(errors="replace")) / 2**32
        start = 0.8 * slowest * lowered
        if hasattr(rate, "is_expression_type"):
            known = pyo.value(rate, exception=False)
            if known and 0 < known < slowest:
                start = known if rate.is_fixed() else known * lowered
            self.production_rate = pyo.Expression(expr=rate)
        else:
            most = relations.speed(self, line, all_speeds.index(slowest) + 1)
            if rate is None:
                most = _HIGHEST_FREE_RATE * most
            else:
                start = checked_rate(line, rate)
            self.production_rate = pyo.Var(bounds=(0, most), initialize=start)
            self.production_rate.fixed = rate is not None

        self.efficiency = pyo.Var(self.machines)
        _start_efficiencies(self, line, start)

        sizes = dict(enumerate(line.buffers, 1))
        self.buffer_capacity = pyo.Var(tuple(sizes), initialize=sizes)
        for k, places in sizes.items():
            self.buffer_capacity[k].setlb(min(places, 1))
        self.buffer_capacity.fix()
        if line.failures == "operation":
            self.wearing_rate = pyo.Var(bounds=(1e-9 * slowest, None), initialize=start)

    def _limit_repairs_to_slots(self, line: Line) -> None:
        """Hold a geometric machine's chance of repair to 1, also as its failure rate changes."""
        for i, machine in enumerate(line.machines, 1):
            if machine.distribution != "geometric":
                continue
            limit = 1 / (1 + self.failure_rate[i] * relations.cycle_time(self, i))
            e = self.efficiency[i]
            if not limit.is_potentially_variable():
                e.setub(NPV_MinExpression((machine.max_efficiency, limit)))
                continue
            if self.component("within_a_slot") is None:
                self.within_a_slot = pyo.Constraint(self.machines)
            e.setub(min(machine.max_efficiency, HIGHEST_EFFICIENCY))
            self.within_a_slot[i] = e <= limit

    def _shared(self, expression: Symbolic) -> Symbolic:
        """Name a part of the algebra, so that Pyomo's writers work it out once."""
        if self.component("parts") is None:
            self.parts = Parts(pyo.PositiveIntegers)
        self.parts[len(self.parts) + 1] = expression
        return self.parts[len(self.parts)]


LineBlock: Any = globals()["LineBlock"]  # where declare_custom_block has put it
LineBlock.__doc__ = LineBlockData.__doc__


def shape_of(line: Line) -> Hashable:
    """Return what exact lines have in common if their blocks differ in numbers alone."""
    stated = tuple(
        (m.idle_power is not None, m.cycle_time is not None, m.down_power != 0)
        for m in line.machines
    )
    return traits_of(line), parameters_of(line).slowest, stated


def restate(block: LineBlockData, line: Line, rate: float) -> None:
    """Give a block the numbers, bounds and start of another exact line of the same shape."""
    del block._line  # so that the cycle times may pass through any order on the way
    block.cycle_time = line.cycle_time
    for field, name in COMPONENT_OF_FIELD.items():
        for i, parameter in block.component(name).items():
            parameter.set_value(getattr(line.machines[i - 1], field))
    block._line = line
    block.buffer_capacity[1].fix(line.buffers[0])
    block.production_rate.fix(rate, skip_validation=True)
    _start_efficiencies(block, line, rate)
    block._limit_repairs_to_slots(line)


def _start_efficiencies(block: LineBlockData, line: Line, rate: float) -> None:
    machines = zip(
        block.efficiency.values(), _default_bounds(line, rate), speeds(line), strict=True
    )
    for efficiency, (low, high), speed in machines:
        efficiency.bounds = low, high
        # With no buffer at all, this start would just let the paper's line meet the rate.
        efficiency.value = min(max(math.sqrt(rate / speed), low), high)


def _default_bounds(line: Line, rate: float) -> list[tuple[float, float]]:
    """Return each machine's bounds, kept clear of where the algebra breaks down."""
    lows, highs = kind_of(line).bounds(line)
    if is_exact(line):
        lowest = LOWEST_EFFICIENCY
        best_at_one = formula_of(line).wants_bound
    else:
        lowest = min(_LOWEST_IF_APPROXIMATED, rate / max(speeds(line)))
        best_at_one = None
    bounds = []
    for i, (machine, low, high) in enumerate(zip(line.machines, lows, highs, strict=True)):
        low = min(max(low, lowest), high)
        if i == best_at_one and high == 1 and rate < 0.999 * min(speeds(line)):
            high = _HIGHEST_IF_BEST_AT_ONE
        elif not never_fails(machine):
            high = min(high, HIGHEST_EFFICIENCY)
        bounds.append((low, max(high, low)))
    return bounds


def _current_point(block: LineBlockData) -> Point:
    return tuple(number_of(e) for e in block.efficiency.values())


def update_pseudo_machines(block: LineBlockData, made: float | None = None) -> float:
    """Put the pseudo-machines where the block's values put them, and return the estimated rate.

    `made` is the rate at which the machines wear, if that is known from a simulation.
    """
    line = current_line(block, keep_bounds=True)
    estimate = approximated_kind(line).estimate(line)
    if made is None:
        made = rate = estimate.rate(_current_point(block))
    else:
        rate = estimate.given_rate(_current_point(block), made)[0]
    for (k, j), variable in block.stand_in.items():
        variable.value = float(estimate.nodes[j, k])
    if line.failures == "operation":
        block.wearing_rate.set_value(made, skip_validation=True)
    return rate


def build_model(line: Line, production_rate: float, formulation: str = "P1") -> pyo.ConcreteModel:
    """Build (P1′) or (P2) as a complete Pyomo model.

    Parameters
    ----------
    line
        Any line.
    production_rate
        PR_r, in parts per `line.cycle_time`.
    formulation
        "P1" asks for at least the rate, and "P2" for exactly the rate.

    Returns
    -------
    pyomo.environ.ConcreteModel
        With the block `line`, an `objective` and a `dual` suffix.

    Examples
    --------
    >>> import ecnlp
    >>> line = ecnlp.Line([ecnlp.Machine(0.5, 0.5), ecnlp.Machine(0.5, 1.0)], buffers=[1])
    >>> model = build_model(line, production_rate=0.5)
    >>> pyo.assert_optimal_termination(pyo.SolverFactory("ecnlp.ipopt").solve(model))
    >>> round(model.objective(), 4)
    0.9292
    """
    # Checked here, because Pyomo logs a second message for an error inside a block.
    rate = checked_rate(checked_line(line), production_rate)
    model = pyo.ConcreteModel(name=one_of("formulation", formulation, FORMULATIONS))
    model.line = LineBlock(line=line, production_rate=rate, formulation=formulation)
    model.objective = pyo.Objective(expr=model.line.mean_power)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model
