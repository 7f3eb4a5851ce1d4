"""A line's energy curve as linear constraints with binaries: `CurveBlock`."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData, declare_custom_block

from ecnlp.arrays import Point
from ecnlp.errors import InputError
from ecnlp.ipopt.components import number_of
from ecnlp.lines.line import off_power
from ecnlp.modeling.arguments import for_index
from ecnlp.planning.curves.curve import EnergyCurve, Setting, settings_at

_SOLVERS_TOLERANCE = 1e-5  # by which a solver's rate may lie beyond the curve, relatively


@declare_custom_block("CurveBlock", rule="build")
class CurveBlockData(BlockData):
    """Put a line's energy curve into a Pyomo model, as linear constraints with binaries.

    With the curve's points (r_k, z_k), and f_k from 0 to 1 the part of segment k that is used:

        production_rate = r_0 running + Σ (r_k - r_(k-1)) f_k
        mean_power      = z_0 running + Σ (z_k - z_(k-1)) f_k + off power (1 - running)
        running ≥ f_1 ≥ full_1 ≥ f_2 ≥ full_2 ≥ ...

    This is the incremental formulation. Any mixed-integer linear solver takes it, and finds the
    global optimum of a plant made of such blocks.

    Parameters
    ----------
    curve
        What `energy_curve` returns. On an indexed block it may also be a mapping by index or a
        rule `(model, *index)`.

    Attributes
    ----------
    production_rate, mean_power
        Variables: parts per `cycle_time`, and the least power at that rate.
    running
        A binary variable, fixed at 1. Once it is freed, 0 gives no parts at the off power.
    cycle_time
        The line's, as a Param.

    Examples
    --------
    >>> import ecnlp
    >>> line = ecnlp.Line([ecnlp.Machine(0.5, 0.5), ecnlp.Machine(0.5, 1.0)], buffers=[1])
    >>> m = pyo.ConcreteModel()
    >>> m.line = ecnlp.CurveBlock(curve=ecnlp.energy_curve(line))
    >>> m.demand = pyo.Constraint(expr=m.line.production_rate >= 0.5)
    >>> m.power = pyo.Objective(expr=m.line.mean_power)
    >>> pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m))
    >>> [round(e, 4) for e in m.line.efficiencies()]
    [0.7589, 0.5498]
    """

    def build(self, *index: object, curve: Any = None) -> None:
        """Add the components. Pyomo calls this."""
        curve = for_index(curve, self, index, EnergyCurve)
        if not isinstance(curve, EnergyCurve):
            raise InputError(f"curve is {curve!r}; it must be what ecnlp.energy_curve returns")
        self.curve = curve
        rates = curve.rates
        powers = curve.mean_powers
        off = off_power(curve.line)
        segments = range(1, len(rates))

        self.cycle_time = pyo.Param(initialize=curve.line.cycle_time)
        self.production_rate = pyo.Var(bounds=(0, rates[-1]), initialize=rates[0])
        self.mean_power = pyo.Var(bounds=(0, max(*powers, off)), initialize=powers[0])
        self.running = pyo.Var(within=pyo.Binary, initialize=1)
        self.running.fix()
        self.used = pyo.Var(segments, bounds=(0, 1), initialize=0)
        self.full = pyo.Var(segments[:-1], within=pyo.Binary, initialize=0)

        more_rate = sum((rates[k] - rates[k - 1]) * self.used[k] for k in segments)
        more_power = sum((powers[k] - powers[k - 1]) * self.used[k] for k in segments)
        at_first = off + (powers[0] - off) * self.running
        self.makes = pyo.Constraint(
            expr=self.production_rate == rates[0] * self.running + more_rate
        )
        self.draws = pyo.Constraint(expr=self.mean_power == at_first + more_power)
        self.in_order = pyo.ConstraintList()
        for k in segments:
            self.in_order.add(self.used[k] <= (self.full[k - 1] if k > 1 else self.running))
            if k in self.full:
                self.in_order.add(self.full[k] <= self.used[k])

    def efficiencies(self) -> Point | None:
        """Return the efficiencies that make the block's current rate with the least power.

        Returns
        -------
        tuple or None
            One for each machine, or None if the line is off or its disjunct was not chosen. A curve
            on which machines sleep refuses; use `settings`.
        """
        rate = self._chosen_rate()
        return None if rate is None else self.curve.efficiencies_at(rate)

    def settings(self) -> list[Setting]:
        """Return what to run in the period, to make the block's current rate with its power.

        Returns
        -------
        list
            One or two settings, the longer first. Each has its `share` of the period, the
            `efficiencies`, and in `sleep` a rule or None for each machine. There are two only on a
            curve with rules, and none if the line is off or its disjunct was not chosen.
        """
        rate = self._chosen_rate()
        return [] if rate is None else settings_at(self.curve, rate)

    def _chosen_rate(self) -> float | None:
        if not all(map(_is_on, [*_indicators(self), self.running])):
            return None
        rate = number_of(self.production_rate)
        nearest = min(max(rate, self.curve.rates[0]), self.curve.rates[-1])
        is_close = abs(rate - nearest) <= _SOLVERS_TOLERANCE * self.curve.rates[-1]
        rate = nearest if is_close else rate
        off_the_curve = abs(number_of(self.mean_power) - self.curve(rate))
        if off_the_curve > _SOLVERS_TOLERANCE * self.curve.mean_powers[-1]:
            for full in self.full.values():
                _is_on(full)  # to refuse a relaxed one
        return rate

    def __setattr__(self, name: str, value: object) -> None:
        if name == "curve" and self.__dict__.get(name, value) != value:
            raise InputError(
                f"the constraints of {self.name} hold the curve that it was built with; for "
                "another curve, build a new block"
            )
        super().__setattr__(name, value)


def _indicators(block: BlockData) -> list[pyo.Var]:
    """Return the binary of each disjunct that holds the block, from the outermost in."""
    if block is None:
        return []
    own = getattr(block, "binary_indicator_var", None)
    return _indicators(block.parent_block()) + ([] if own is None else [own])


def _is_on(binary: pyo.Var) -> bool:
    """Read a binary variable. Refuse one that a relaxed model has left between 0 and 1."""
    value = number_of(binary)
    if abs(value - round(value)) > 10 * _SOLVERS_TOLERANCE:
        raise InputError(
            f"{binary.name} is {value:.4g}, so the model was solved with its binaries relaxed, and "
            "no efficiencies give that rate and power; solve it with them"
        )
    return value > 0.5


CurveBlock: Any = globals()["CurveBlock"]  # where declare_custom_block has put it
CurveBlock.__doc__ = CurveBlockData.__doc__
