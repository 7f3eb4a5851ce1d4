"""`SolverFactory("ecnlp.bisection")`."""

import math
from collections import defaultdict
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from time import perf_counter
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.compare import compare_expressions
from pyomo.opt import TerminationCondition as Ending

from ecnlp import modeling, solvers
from ecnlp.errors import InputError
from ecnlp.ipopt.components import active_parts, number_of
from ecnlp.ipopt.conventions import Answer, Plugin, Request
from ecnlp.ipopt.terms import split
from ecnlp.line import Line, checked_rate, require_exact, with_capacities
from ecnlp.modeling import relations
from ecnlp.modeling.values import current_line
from ecnlp.power import weights
from ecnlp.solution import Solution, Status
from ecnlp.solvers.exact import slack_fault
from ecnlp.solvers.problem import problem_of
from ecnlp.theory.exact import formula_of

_ADVICE = "; use ecnlp.ipopt for this model"


@pyo.SolverFactory.register("ecnlp.bisection", doc="The bisection, for independent lines")
class BisectionPlugin(Plugin):
    """The paper's bisection, for models made of independent line blocks with fixed rates."""

    name = "ecnlp.bisection"

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version("ecnlp").split(".")[:3])

    def _answer(self, model: Any, request: Request) -> Answer:
        if unknown := sorted(request.options.keys() - {"epsilon"}):
            raise InputError(f"{self.name} has no option {unknown[0]!r}; it has only epsilon")
        blocks, objective = _blocks(model)
        cases = [_case(block) for block in blocks]
        prices = _prices(objective, blocks, [line for line, _ in cases])
        suffixes: dict[str, list[tuple[Any, float]]] = defaultdict(list)
        answer, log = Answer(Ending.optimal, f"lines solved: {len(blocks)}", [], suffixes), ""
        for block, (line, rate), price in zip(blocks, cases, prices, strict=True):
            if request.deadline is not None and perf_counter() > request.deadline:
                return Answer(Ending.maxTimeLimit, f"the time ran out before {block.name}")
            solution = _solve(block, line, rate, request.options.get("epsilon"))
            log += f"{block.name}: {solution.status} after {solution.iterations} steps\n"
            if solution.status != Status.OPTIMAL:
                ending = Ending.infeasible if solution.status == Status.INFEASIBLE else Ending.error
                answer = Answer(ending, f"{block.name}: {solution.message}")
                break
            answer.iterations += solution.iterations
            _add(answer, block, line, solution, price)
        if request.tee:
            print(log, end="")
        if request.logfile:
            Path(request.logfile).write_text(log)
        return answer


def _blocks(model: Any) -> tuple[list[Any], Any]:
    """The active line blocks and the objective, if nothing else constrains them."""
    objective, constraints = active_parts(model)
    # By identity, since a Reference leads to a block a second time.
    distinct = {id(block): block for block in model.block_data_objects(active=True)}
    blocks = [block for block in distinct.values() if isinstance(block, modeling.LineBlockData)]
    if not blocks:
        raise InputError(f"{model.name} has no active LineBlock{_ADVICE}")
    own = {}
    for block in blocks:
        if not block.meets_rate.active:
            raise InputError(f"{block.meets_rate.name} is deactivated{_ADVICE}")
        line = require_exact(block._line, f"ecnlp.bisection, in {block.name},", "ecnlp.ipopt")
        if not _is_as_built(block, line):
            raise InputError(f"{block.reached_rate.name} has been changed{_ADVICE}")
        own[id(block.meets_rate)] = relations.rate_relation(block)
        own.update({id(c): relations.keeping_up(block, i) for i, c in block.keeps_up.items()})
    for constraint in constraints:
        if id(constraint) not in own:
            raise InputError(f"the constraint {constraint.name} is no part of a line{_ADVICE}")
        if not compare_expressions(constraint.expr, own[id(constraint)]):
            raise InputError(f"the constraint {constraint.name} has been changed{_ADVICE}")
    return blocks, objective


def _is_as_built(block: Any, line: Line) -> bool:
    parts, same = iter(getattr(block, "parts", {}).values()), []

    def shared(expression: Any) -> Any:
        same.append(compare_expressions((part := next(parts)).expr, expression))
        return part

    formula = relations.reached_rate(block, line, shared)
    return all(same) and compare_expressions(block.reached_rate.expr, formula)


def _case(block: Any) -> tuple[Line, float]:
    """The line and the rate that the block's components describe now."""
    for variable in (block.production_rate, block.buffer_capacity[1]):
        if not variable.is_fixed():
            raise InputError(f"{variable.name} is not fixed{_ADVICE}")
    line, machines = current_line(block), []
    for e, machine in zip(block.efficiency.values(), line.machines, strict=True):
        if not e.is_continuous():
            raise InputError(f"{e.name} is an integer variable")
        low, high = max(e.lb or 0.0, 0.0), 1.0 if e.ub is None else min(e.ub, 1.0)
        if e.fixed and not low <= number_of(e) <= high:
            raise InputError(f"{e.name} is fixed at {e.value}, outside its bounds")
        low, high = (e.value, e.value) if e.fixed else (low, high)
        try:
            machines.append(replace(machine, min_efficiency=low, max_efficiency=high))
        except InputError as error:
            raise InputError(f"the bounds of {e.name}: {error}") from None
    line = with_capacities(Line(machines, [1], line.cycle_time), line.buffers)
    rate, (low, high) = number_of(block.production_rate), (0, math.inf)
    if block.production_rate.is_variable_type():
        low, high = block.production_rate.lb or low, block.production_rate.ub or high
    try:
        if not low <= checked_rate(line, rate) <= high:
            raise InputError(f"production_rate is {rate}; it must lie within its bounds")
    except InputError as error:
        raise InputError(f"{block.name}.{error}") from None
    return line, rate


def _prices(objective: Any, blocks: list[Any], lines: list[Line]) -> list[float]:
    """The weight of each block's mean power in the objective, which may hold nothing else."""
    if objective is None:
        return [1.0] * len(blocks)
    parts = [(*block.efficiency.values(), block.reached_rate) for block in blocks]
    shares = {id(part): 0.0 for three in parts for part in three}
    refusal = f"the objective {objective.name} must minimise the lines' mean_power"
    for scale, factors, term in split(objective.expr, {}, whole=shares):
        if id(term) in shares:
            for operation, factor in factors:
                scale *= number_of(factor) ** (1 if operation == "multiply" else -1)
            shares[id(term)] += scale
        elif not pyo.is_fixed(term):
            raise InputError(f"{refusal}, but it holds {str(term)[:80]}{_ADVICE}")
    prices = []
    for block, line, three in zip(blocks, lines, parts, strict=True):
        found, expected = [shares[id(p)] for p in three], (*weights(line), line.extra_power)
        price = found[0] / expected[0]
        same = all(math.isclose(a, price * b) for a, b in zip(found, expected, strict=True))
        if not same or price * (1 if objective.is_minimizing() else -1) <= 0:
            raise InputError(f"{refusal}, and does not do so for {block.name}{_ADVICE}")
        prices.append(price)
    return prices


def _solve(block: Any, line: Line, rate: float, epsilon: float | None) -> Solution:
    if epsilon is None:
        solution = solvers.solve(line, rate, "bisection")
    else:
        solution = solvers.bisect(line, rate, epsilon)
    if block.formulation == "P2" and (reason := slack_fault(problem_of(line, rate))):
        return Solution(Status.INFEASIBLE, reason)
    return solution


def _add(answer: Answer, block: Any, line: Line, solution: Solution, price: float) -> None:
    """The block's values, and the multipliers that Ipopt would give for it."""
    assert answer.values is not None
    marginal = solution.marginal_power
    answer.suffixes["dual"].append((block.meets_rate, price * marginal))
    answer.suffixes["dual"] += [(c, 0.0) for c in block.keeps_up.values() if c.active]
    slopes = formula_of(line).flow(*solution.efficiencies)[3:]
    for variable, e, weight, slope in zip(
        block.efficiency.values(), solution.efficiencies, weights(line), slopes, strict=True
    ):
        if not variable.fixed:
            answer.values.append((variable, e))
            reduced_cost = price * (weight + (line.extra_power - marginal) * slope)
            for name, bound in (("ipopt_zL_out", variable.lb), ("ipopt_zU_out", variable.ub)):
                answer.suffixes[name].append((variable, reduced_cost if e == bound else 0.0))
