"""The line as plain algebraic Pyomo: `LineBlock` and `build_model`."""

import math
import zlib
from collections.abc import Hashable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.core.base.constraint import ScalarConstraint
from pyomo.core.expr.numeric_expr import NPV_MinExpression
from pyomo.opt import TerminationCondition as Ending

from ecnlp.arrays import Point, Symbolic
from ecnlp.errors import InputError, one_of
from ecnlp.ipopt.plugin import IpoptPlugin
from ecnlp.kinds import formula_of, is_exact, kind_of, why_approximated
from ecnlp.kinds.algebra import Parts
from ecnlp.kinds.protocol import parameters_of
from ecnlp.lines.line import Line, checked_line, checked_rate, speeds, traits_of, weights
from ecnlp.lines.machine import never_fails
from ecnlp.modeling import relations
from ecnlp.modeling.arguments import by_machine, for_index
from ecnlp.modeling.calibration import calibrated_solve, correction_for
from ecnlp.modeling.relations import (
    COMPONENT_OF_FIELD,
    check_cycle_time,
    current_line,
    current_point,
    update_pseudo_machines,
)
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
    confirm
        A line with no exact formula is calibrated by simulation at its rate, which must then be a
        number. With False the block holds the bare approximation, for `ecnlp.calibrate` to correct.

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
        confirm: Any = True,
    ) -> None:
        """Add the components. Pyomo calls this."""
        line = checked_line(for_index(line, self, index))
        count = len(line.machines)
        self.formulation = one_of("formulation", for_index(formulation, self, index), FORMULATIONS)
        rate = for_index(production_rate, self, index)
        is_calibrated = for_index(confirm, self, index) and not is_exact(line)
        if is_calibrated and (rate is None or hasattr(rate, "is_expression_type")):
            raise InputError(
                f"{self.name} has no exact formula, as {why_approximated(line)}, and its rate is "
                "no number at which to calibrate it. Use a CurveBlock, or give confirm=False and "
                "solve with ecnlp.calibrate(model, solver)"
            )
        self._add_parameters(line)
        self._add_data(
            line, "failure_rate", by_machine("failure_rate", failure_rate, self, index, count)
        )
        self._add_data(line, "power", by_machine("power", power, self, index, count))
        self._add_variables(line, rate)

        self.reached_rate = pyo.Expression(expr=relations.reached_rate(self, line, self._shared))
        self.meets_rate = RateConstraint(expr=relations.rate_relation(self))
        self.keeps_up = pyo.Constraint(self.machines)
        self.repair_rate = pyo.Expression(self.machines)
        for i in self.machines:
            self.keeps_up[i] = relations.keeping_up(self, line, i)
            self.repair_rate[i] = relations.repair_rate(self, line, i)
        self._limit_repairs_to_slots(line)
        self._hold_repair_times(line)
        if line.failures == "operation":
            self.wears = pyo.Constraint(expr=self.wearing_rate == self.reached_rate)
        self.mean_power = pyo.Expression(expr=relations.mean_power(self, line))
        self._line = line
        if is_calibrated:
            correction, point = _calibrated(current_line(self, keep_bounds=True), float(rate))
            self.rate_correction.set_value(correction)
            for variable, e in zip(self.efficiency.values(), point, strict=True):
                variable.set_value(e, skip_validation=True)
        if not is_exact(line):
            with suppress(ArithmeticError, InputError):  # then Ipopt starts from zeros
                update_pseudo_machines(self)

    def calibrate(self, seed: int = 0, *, precision: float = 1e-3) -> Simulation:
        """Simulate the block's current values, and set `rate_correction` to match.

        The block's rate then equals the simulated one at this point. This is one undamped round of
        `ecnlp.calibrate`. An exact line's correction stays 1.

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
        run = simulate(line, current_point(self), seed, precision=precision)
        if not is_exact(line):
            self.rate_correction.set_value(correction_for(self, run.production_rate))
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

    def _hold_repair_times(self, line: Line) -> None:
        """Let the bounds that were given as times follow the failure rates."""
        for i, machine in enumerate(line.machines, 1):
            if machine.repair_times is None:
                continue
            shortest, longest, _ = machine.repair_times
            e = self.efficiency[i]
            rate = getattr(self.failure_rate[i], "expr", self.failure_rate[i])
            low = 1 / (1 + rate * longest) if longest else machine.min_efficiency
            high = 1 / (1 + rate * shortest) if shortest else machine.max_efficiency
            if pyo.is_potentially_variable(rate):
                if self.component("repair_limits") is None:
                    self.repair_limits = pyo.ConstraintList()
                e.bounds = (
                    LOWEST_EFFICIENCY if longest else e.lb,
                    HIGHEST_EFFICIENCY if shortest else e.ub,
                )
                if longest:
                    self.repair_limits.add(e >= low)
                if shortest:
                    self.repair_limits.add(e <= high)
                continue
            if shortest and machine.distribution == "geometric":
                high = NPV_MinExpression((high, 1 / (1 + rate * relations.cycle_time(self, i))))
            is_best_up = e.lb == e.ub and machine.min_efficiency < e.lb  # being down saves nothing
            if shortest:
                e.bounds = high if is_best_up else e.lower, high
            if longest and not is_best_up:
                e.setlb(low)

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


@lru_cache(maxsize=256)  # an indexed block often has one line many times
def _calibrated(line: Line, rate: float) -> tuple[float, Point]:
    """Return the correction under which the line's least power makes the rate, and that point."""
    model = pyo.ConcreteModel()
    model.line = LineBlock(line=line, production_rate=rate, confirm=False)
    model.power = pyo.Objective(expr=model.line.mean_power / (sum(weights(line)) or 1))
    solver = IpoptPlugin({"bound_push": 1e-6, "mu_init": 1e-4, "option_file_name": ""})
    results = calibrated_solve(model, solver, seed=0)
    if results.solver.termination_condition not in (Ending.optimal, Ending.infeasible):
        raise InputError(
            f"the line cannot be calibrated at the rate {rate:g}: {results.solver.message}; use "
            "solve or a CurveBlock, or give confirm=False for the bare approximation"
        )
    return model.line.rate_correction.value, current_point(model.line)


def build_model(
    line: Line, production_rate: float, formulation: str = "P1", *, confirm: bool = True
) -> pyo.ConcreteModel:
    """Build (P1′) or (P2) as a complete Pyomo model.

    Parameters
    ----------
    line
        Any line.
    production_rate
        PR_r, in parts per `line.cycle_time`.
    formulation
        "P1" asks for at least the rate, and "P2" for exactly the rate.
    confirm
        Whether a line with no exact formula is calibrated by simulation, so that its optimum makes
        the rate. With False, the model holds the bare approximation.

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
    model.line = LineBlock(
        line=line, production_rate=rate, formulation=formulation, confirm=confirm
    )
    model.objective = pyo.Objective(expr=model.line.mean_power)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model
