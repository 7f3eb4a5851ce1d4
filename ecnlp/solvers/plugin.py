"""`SolverFactory("ecnlp.bisection")`."""

import math
from collections import defaultdict
from importlib.metadata import version
from pathlib import Path
from time import perf_counter
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.compare import compare_expressions
from pyomo.opt import TerminationCondition as Ending

from ecnlp import modeling, solvers
from ecnlp.errors import InputError, positive
from ecnlp.ipopt.components import active_parts, number_of
from ecnlp.ipopt.conventions import Answer, Plugin, Request
from ecnlp.ipopt.terms import split
from ecnlp.line import Line, Machine
from ecnlp.solution import Solution, Status
from ecnlp.theory.rate import flow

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
        if not compare_expressions(block.reached_rate.expr, modeling.rate_formula(block)):
            raise InputError(f"{block.reached_rate.name} has been changed{_ADVICE}")
        own[id(block.meets_rate)] = modeling.rate_relation(block)
        own.update({id(c): modeling.keeping_up(block, i) for i, c in block.keeps_up.items()})
    for constraint in constraints:
        if id(constraint) not in own:
            raise InputError(f"the constraint {constraint.name} is no part of a line{_ADVICE}")
        if not compare_expressions(constraint.expr, own[id(constraint)]):
            raise InputError(f"the constraint {constraint.name} has been changed{_ADVICE}")
    return blocks, objective


def _case(block: Any) -> tuple[Line, float]:
    """The line and the rate that the block's components describe now."""
    for variable in (block.production_rate, block.buffer_capacity[1]):
        if not variable.fixed:
            raise InputError(f"{variable.name} is not fixed{_ADVICE}")
    machines = []
    for i, e in block.efficiency.items():
        if not e.is_continuous():
            raise InputError(f"{e.name} is an integer variable")
        low, high = max(e.lb or 0.0, 0.0), 1.0 if e.ub is None else min(e.ub, 1.0)
        if e.fixed and not low <= number_of(e) <= high:
            raise InputError(f"{e.name} is fixed at {e.value}, outside its bounds")
        low, high = (e.value, e.value) if e.fixed else (low, high)
        idle = number_of(block.idle_power[i]) if i in block.idle_power else None
        try:
            rate, power = number_of(block.failure_rate[i]), number_of(block.power[i])
            machines.append(Machine(rate, power, idle, low, high))
        except InputError as error:
            raise InputError(f"in {block.name}, machine {i}: {error}") from None
    # Only N τ matters, and a model may well fix N at a fraction.
    capacity = positive(block.buffer_capacity[1].name, number_of(block.buffer_capacity[1]))
    line = Line(machines, [1], capacity * number_of(block.cycle_time))
    rate = block.production_rate
    if not (rate.lb or 0) <= number_of(rate) <= (rate.ub or 1) or not 0 < rate.value < 1:
        raise InputError(f"{rate.name} is {rate.value}; it must lie within its bounds and (0, 1)")
    return line, rate.value


def _prices(objective: Any, blocks: list[Any], lines: list[Line]) -> list[float]:
    """The weight of each block's mean power in the objective, which may hold nothing else."""
    if objective is None:
        return [1.0] * len(blocks)
    parts = [(*block.efficiency.values(), block.reached_rate) for block in blocks]
    weights = {id(part): 0.0 for three in parts for part in three}
    refusal = f"the objective {objective.name} must minimise the lines' mean_power"
    for scale, factors, term in split(objective.expr, {}, whole=weights):
        if id(term) in weights:
            for operation, factor in factors:
                scale *= number_of(factor) ** (1 if operation == "multiply" else -1)
            weights[id(term)] += scale
        elif not pyo.is_fixed(term):
            raise InputError(f"{refusal}, but it holds {str(term)[:80]}{_ADVICE}")
    prices = []
    for block, line, three in zip(blocks, lines, parts, strict=True):
        found, expected = [weights[id(p)] for p in three], (*line.idle_powers, line.extra_power)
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
    if block.formulation == "P2" and (reason := solvers.overshoot(line, rate)):
        return Solution(Status.INFEASIBLE, reason)
    return solution


def _add(answer: Answer, block: Any, line: Line, solution: Solution, price: float) -> None:
    """The block's values, and the multipliers that Ipopt would give for it."""
    assert answer.values is not None
    marginal = solution.marginal_power
    answer.suffixes["dual"].append((block.meets_rate, price * marginal))
    answer.suffixes["dual"] += [(c, 0.0) for c in block.keeps_up.values() if c.active]
    slopes = flow(*solution.efficiencies, *line.scaled_failure_rates)[3:]
    for variable, e, weight, slope in zip(
        block.efficiency.values(), solution.efficiencies, line.idle_powers, slopes, strict=True
    ):
        if not variable.fixed:
            answer.values.append((variable, e))
            reduced_cost = price * (weight + (line.extra_power - marginal) * slope)
            for name, bound in (("ipopt_zL_out", variable.lb), ("ipopt_zU_out", variable.ub)):
                answer.suffixes[name].append((variable, reduced_cost if e == bound else 0.0))
