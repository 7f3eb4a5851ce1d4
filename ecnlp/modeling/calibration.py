"""Solve a model and simulate its approximated lines in turn, until each makes its rate.

A block's rate is its estimate times the correction c. Solving at c and simulating gives g(c), the
simulated rate over the estimate. Wegstein's method finds c = g(c). It damps by itself where g falls
steeply, as it does if buffers are free or the line is near its capacity.
"""

import logging
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.opt import SolverStatus
from pyomo.opt import TerminationCondition as Ending

from ecnlp.arrays import Pair, Point
from ecnlp.errors import InputError, warn, whole
from ecnlp.kinds import is_exact
from ecnlp.lines.line import speeds
from ecnlp.modeling.relations import built_line, current_line, current_point, update_pseudo_machines
from ecnlp.output.display import listed
from ecnlp.output.progress import working
from ecnlp.simulation.result import half_width
from ecnlp.simulation.run import within_budget

MAX_ROUNDS = 30
TOLERANCE = 1.5e-3  # of a block's rate; the precision of the last runs too
_ROUGHEST = 6e-3  # the precision of a run that is still far from the end
_WIDEST = 2.5e-3  # a wider interval than this is made up for by a margin on the rate
_LEAST_WEIGHT = 0.1  # of a round's new correction
_IDLE = 1e-6  # of its speed; a line that makes less is taken to stand still

_log = logging.getLogger("ecnlp")


def calibrate(model: Any, solver: Any, seed: int = 0) -> Any:
    """Solve a model, so that each `LineBlock` with no exact formula makes its rate in a simulation.

    It solves, corrects each such block's `rate_correction` by a simulation, and repeats until every
    block's rate is within 0.15% of the simulated one. Progress shows on standard error.

    Parameters
    ----------
    model
        A Pyomo model. A block whose rate is no number must be built with `confirm=False`.
    solver
        Any Pyomo NLP solver, or its name.
    seed
        Of the simulations.

    Returns
    -------
    pyomo.opt.SolverResults
        Those of the last solve, whose values the model holds. If 30 rounds do not converge, there
        is a warning and the termination condition is `maxIterations`.

    Examples
    --------
    >>> import ecnlp
    >>> line = ecnlp.Line([ecnlp.Machine(0.02, p) for p in (30, 10, 20)], [8, 8])
    >>> model = ecnlp.build_model(line, 0.7, confirm=False)
    >>> pyo.check_optimal_termination(calibrate(model, "ecnlp.ipopt"))
    True
    """
    if isinstance(solver, str):
        solver = pyo.SolverFactory(solver)
    if not isinstance(model, BlockData):
        raise InputError(f"model is {model!r}; it must be a concrete Pyomo model")
    if not (hasattr(solver, "solve") and solver.available(exception_flag=False)):
        raise InputError(
            f"solver is {getattr(solver, 'name', solver)!r}, which is no installed solver"
        )
    with working("calibrating"):
        results = calibrated_solve(model, solver, whole("seed", seed, least=0))
    if not pyo.check_optimal_termination(results):
        warn(
            f"the calibration ended with {results.solver.termination_condition}: "
            f"{results.solver.message}"
        )
    return results


def calibrated_solve(model: BlockData, solver: Any, seed: int) -> Any:
    """Do the rounds of `calibrate`, with no word on the terminal."""
    blocks = model.block_data_objects(active=True)
    searches = [_Search(block, seed) for block in blocks if not is_exact(built_line(block))]
    for number in range(1, MAX_ROUNDS + 1):
        results = solver.solve(model, load_solutions=False)
        if not pyo.check_optimal_termination(results):
            has_moved = [search.retreat() for search in searches]
            if any(has_moved):
                continue
            return results
        model.solutions.load_from(results)
        misses = [search.measure() for search in searches]
        _log.info("round %d: the rates are within %.2f%%", number, 100 * max(misses, default=0))
        if all(search.has_converged for search in searches):
            return results
        for search in searches:
            search.step()
    results.solver.status = SolverStatus.warning
    results.solver.termination_condition = Ending.maxIterations
    unsettled = listed([each.block.name for each in searches if not each.has_converged])
    results.solver.message = f"after {MAX_ROUNDS} rounds, {unsettled} still missed its rate"
    return results


def correction_for(block: BlockData, made: float) -> float:
    """Return the correction under which the block's current values make this rate."""
    try:
        return made / update_pseudo_machines(block, made)
    except ArithmeticError:
        raise InputError(f"the pseudo-machines of {block.name} do not converge here") from None


@dataclass
class _Search:
    """Wegstein's method on one block's correction."""

    block: BlockData
    seed: int
    has_converged: bool = False
    _now: Pair | None = None  # c and g(c), of the last solve that was optimal
    _before: Pair | None = None
    _precision: float = _ROUGHEST
    _knows_capacity: bool = False

    def measure(self) -> float:
        """Simulate the block's values, and return the share by which its rate is off."""
        block = self.block
        correction = block.rate_correction.value
        stands_still = pyo.value(block.production_rate) < _IDLE * min(speeds(built_line(block)))
        if stands_still or not block.meets_rate.active:
            self.has_converged = True
            return 0.0
        claimed = pyo.value(block.reached_rate)
        made = self._made(current_point(block), self._precision)
        self._before = self._now
        self._now = correction, correction * made / claimed
        miss = abs(made / claimed - 1)
        self.has_converged = miss <= TOLERANCE and self._precision == TOLERANCE
        if miss < 3 * _ROUGHEST:
            self._precision = TOLERANCE
        return miss

    def step(self) -> None:
        """Move the correction to where the secant through the last two rounds has c = g(c)."""
        if self._now is None or self.has_converged:
            return
        c, g = self._now
        weight = 1.0
        if self._before and abs(c - self._before[0]) > TOLERANCE / 10:
            slope = (g - self._before[1]) / (c - self._before[0])
            weight = max(1 / (1 - min(slope, 0.0)), _LEAST_WEIGHT)
        self.block.rate_correction.set_value(c + weight * (g - c))

    def retreat(self) -> bool:
        """After a solve with no optimum, change the correction if that may help. Tell if it did."""
        block = self.block
        correction = block.rate_correction
        if not self._knows_capacity:  # the estimate may underrate the most that the line makes
            self._knows_capacity = True
            for e in block.efficiency.values():
                e.set_value(e.value if e.fixed or e.ub is None else e.ub)
            at_capacity = correction_for(block, self._made(current_point(block), TOLERANCE))
            if self._now is None or at_capacity > correction.value:
                correction.set_value(at_capacity)
                return True
        if self._now and abs(self._now[0] - correction.value) > TOLERANCE:
            correction.set_value((self._now[0] + correction.value) / 2)
            return True
        return False

    def _made(self, point: Point, precision: float) -> float:
        run = within_budget(current_line(self.block), point, self.seed, precision)
        margin = max(half_width(run) - max(_WIDEST, precision), 0.0)
        return run.production_rate * (1 - margin)
