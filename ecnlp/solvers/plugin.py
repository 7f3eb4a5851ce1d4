"""`SolverFactory("ecnlp.bisection")`."""

import math
from collections import defaultdict
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from time import perf_counter

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.expr.visitor import identify_variables
from pyomo.opt import TerminationCondition as Ending

from ecnlp.arrays import Symbolic
from ecnlp.errors import InputError
from ecnlp.ipopt.components import active_parts, number_of
from ecnlp.ipopt.conventions import Plugin, PluginResult, Request
from ecnlp.ipopt.terms import split
from ecnlp.kinds import exact_kind, formula_of
from ecnlp.lines.line import Line, checked_rate, speeds, weights, with_capacities
from ecnlp.modeling.line_block import LineBlockData
from ecnlp.modeling.relations import KEEP_UP, built_line, current_line
from ecnlp.solvers import driver
from ecnlp.solvers.exact import slack_fault
from ecnlp.solvers.problem import problem_of
from ecnlp.solvers.solution import Solution, Status

_ADVICE = "; use ecnlp.ipopt for this model"
_PROBES = (0.23, 0.41), (0.47, 0.31)  # efficiencies that any machine can have


@pyo.SolverFactory.register("ecnlp.bisection", doc="The bisection, for independent lines")
class BisectionPlugin(Plugin):
    """The paper's bisection, for models made of independent line blocks with fixed rates."""

    name = "ecnlp.bisection"

    def version(self) -> tuple[int, ...]:
        """Return ecnlp's version."""
        return tuple(int(part) for part in version("ecnlp").split(".")[:3])

    def answer(self, model: BlockData, request: Request) -> PluginResult:
        if unknown := sorted(request.options.keys() - {"epsilon"}):
            raise InputError(f"{self.name} has no option {unknown[0]!r}; it has only epsilon")
        objective, constraints = active_parts(model)
        blocks = _line_blocks(model)
        cases = [_case(block) for block in blocks]
        _check_constraints(blocks, constraints)
        for block, (line, rate) in zip(blocks, cases, strict=True):
            _check_algebra(block, line, rate)
        prices = _prices(objective, blocks, [line for line, _ in cases])

        answer = PluginResult(Ending.optimal, f"lines solved: {len(blocks)}", [], defaultdict(list))
        log = ""
        for block, (line, rate), price in zip(blocks, cases, prices, strict=True):
            if request.deadline is not None and perf_counter() > request.deadline:
                return PluginResult(Ending.maxTimeLimit, f"the time ran out before {block.name}")
            solution = _solve(block, line, rate, request.options.get("epsilon"))
            log += f"{block.name}: {solution.status} after {solution.iterations} steps\n"
            if solution.status != Status.OPTIMAL:
                ending = Ending.infeasible if solution.status == Status.INFEASIBLE else Ending.error
                answer = PluginResult(ending, f"{block.name}: {solution.message}")
                break
            answer.iterations += solution.iterations
            _add(answer, block, line, solution, price)
        for stream in request.streams:
            stream.write(log)
        if request.logfile:
            Path(request.logfile).write_text(log, encoding="utf-8", errors="replace")
        return answer


def _line_blocks(model: BlockData) -> list[LineBlockData]:
    # By identity, since a Reference leads to a block a second time.
    distinct = {id(block): block for block in model.block_data_objects(active=True)}
    blocks = [block for block in distinct.values() if isinstance(block, LineBlockData)]
    if not blocks:
        raise InputError(f"{model.name} has no active LineBlock{_ADVICE}")
    for block in blocks:
        if not block.meets_rate.active:
            raise InputError(f"{block.meets_rate.name} is deactivated{_ADVICE}")
        exact_kind(built_line(block), f"ecnlp.bisection, in {block.name},", "ecnlp.ipopt")
    return blocks


def _check_constraints(blocks: list[LineBlockData], constraints: list[pyo.Constraint]) -> None:
    own = set()
    for block in blocks:
        own |= {id(block.meets_rate), *map(id, block.keeps_up.values())}
        if block.component("within_a_slot") is not None:
            own.update(map(id, block.within_a_slot.values()))
    for constraint in constraints:
        if id(constraint) not in own:
            raise InputError(f"the constraint {constraint.name} is no part of a line{_ADVICE}")


def _check_algebra(block: LineBlockData, line: Line, rate: float) -> None:
    """Refuse a block whose equations are not the line's, going by their values at two points."""
    efficiencies = list(block.efficiency.values())
    for row in (block.meets_rate, *block.keeps_up.values()):
        is_equality = row is block.meets_rate and block.formulation == "P2"
        free = identify_variables(row.body, include_fixed=False)
        has_others = not {id(variable) for variable in free} <= set(map(id, efficiencies))
        if has_others or (row.lb, row.ub) != (0, 0 if is_equality else None):
            raise InputError(f"the constraint {row.name} has been changed{_ADVICE}")

    before = [e.value for e in efficiencies]
    try:
        for point in _PROBES:
            _set_values(efficiencies, point)
            reached = float(formula_of(line).flow(*point).rate)
            expected = [(block.reached_rate, block.reached_rate.expr, reached)]
            expected.append((block.meets_rate, block.meets_rate.body, reached - rate))
            for row, e, speed in zip(block.keeps_up.values(), point, speeds(line), strict=True):
                expected.append((row, row.body, e - KEEP_UP * rate / speed))
            for component, expression, value in expected:
                if not math.isclose(pyo.value(expression), value, abs_tol=1e-9 * min(speeds(line))):
                    raise InputError(f"{component.name} has been changed{_ADVICE}")
    finally:
        _set_values(efficiencies, before)


def _set_values(variables: list[pyo.Var], values: list[float] | tuple[float, ...]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(value, skip_validation=True)


def _case(block: LineBlockData) -> tuple[Line, float]:
    """Return the line and the rate that the block's components describe now."""
    data = block.production_rate, block.buffer_capacity[1]
    for component in (*data, *block.failure_rate.values(), *block.power.values()):
        if not pyo.is_fixed(component):
            raise InputError(f"{component.name} is not fixed{_ADVICE}")
    line = current_line(block)
    machines = []
    for e, machine in zip(block.efficiency.values(), line.machines, strict=True):
        if not e.is_continuous():
            raise InputError(f"{e.name} is an integer variable")
        low = max(e.lb or 0.0, 0.0)
        high = 1.0 if e.ub is None else min(e.ub, 1.0)
        if e.fixed:
            if not low <= number_of(e) <= high:
                raise InputError(f"{e.name} is fixed at {e.value}, outside its bounds")
            low = high = e.value
        try:
            machines.append(replace(machine, min_efficiency=low, max_efficiency=high))
        except InputError as error:
            raise InputError(f"the bounds of {e.name}: {error}") from None
    line = with_capacities(Line(machines, [1], line.cycle_time), line.buffers)
    exact_kind(line, f"ecnlp.bisection, in {block.name},", "ecnlp.ipopt")

    rate = number_of(block.production_rate)
    low, high = getattr(block.production_rate, "bounds", (None, None))
    try:
        if not (low or 0) <= checked_rate(line, rate) <= (high or math.inf):
            raise InputError(f"production_rate is {rate}; it must lie within its bounds")
    except InputError as error:
        raise InputError(f"{block.name}.{error}") from None
    return line, rate


def _prices(
    objective: ObjectiveData | None, blocks: list[LineBlockData], lines: list[Line]
) -> list[float]:
    """Return the weight of each block's mean power in the objective, which holds nothing else."""
    if objective is None:
        return [1.0] * len(blocks)
    refusal = f"the objective {objective.name} must minimise the lines' mean_power"
    parts = [(*block.efficiency.values(), block.reached_rate) for block in blocks]
    coefficients = {id(part): 0.0 for of_block in parts for part in of_block}
    for scale, factors, term in split(objective.expr, {}, coefficients, _is_fixed):
        if id(term) in coefficients:
            for operation, factor in factors:
                scale *= number_of(factor) ** (1 if operation == "multiply" else -1)
            coefficients[id(term)] += scale
        elif not pyo.is_fixed(term):
            raise InputError(f"{refusal}, but it holds {str(term)[:80]}{_ADVICE}")
    prices = []
    for block, line, of_block in zip(blocks, lines, parts, strict=True):
        found = [coefficients[id(part)] for part in of_block]
        expected = (*weights(line), line.extra_power)
        price = found[0] / expected[0]
        matches = all(math.isclose(a, price * b) for a, b in zip(found, expected, strict=True))
        if not matches or price * (1 if objective.is_minimizing() else -1) <= 0:
            raise InputError(f"{refusal}, and does not do so for {block.name}{_ADVICE}")
        prices.append(price)
    return prices


def _is_fixed(node: Symbolic) -> bool:
    """Tell whether a factor is a number here. A fixed efficiency is still the line's own."""
    if not pyo.is_fixed(node):
        return False
    owners = (variable.parent_component().local_name for variable in identify_variables(node))
    return "efficiency" not in owners


def _solve(block: LineBlockData, line: Line, rate: float, epsilon: float | None) -> Solution:
    if block.formulation == "P2" and (reason := slack_fault(problem_of(line, rate))):
        return Solution(Status.INFEASIBLE, reason)
    if epsilon is None:
        return driver.solve_unconfirmed(line, rate, "bisection")
    return driver.bisect(line, rate, epsilon)


def _add(
    answer: PluginResult, block: LineBlockData, line: Line, solution: Solution, price: float
) -> None:
    """Add the block's values to the answer, and the multipliers that Ipopt would give for it."""
    assert answer.values is not None
    marginal = solution.marginal_power
    answer.suffixes["dual"].append((block.meets_rate, price * marginal))
    answer.suffixes["dual"] += [(row, 0.0) for row in block.keeps_up.values() if row.active]
    flow = formula_of(line).flow(*solution.efficiencies)
    derivatives = float(flow.derivative1), float(flow.derivative2)
    for i, variable in enumerate(block.efficiency.values()):
        if variable.fixed:
            continue
        e = solution.efficiencies[i]
        answer.values.append((variable, e))
        reduced_cost = price * (weights(line)[i] + (line.extra_power - marginal) * derivatives[i])
        for name, bound in (("ipopt_zL_out", variable.lb), ("ipopt_zU_out", variable.ub)):
            answer.suffixes[name].append((variable, reduced_cost if e == bound else 0.0))
