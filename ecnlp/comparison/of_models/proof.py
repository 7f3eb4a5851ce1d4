"""Prove the referee's best optimum global and unique, by MAiNGO's branch and bound.

1. If no feasible point can cost less than the optimum by more than the gap, it is global.
2. If, besides, each feasible point outside a small ball around it costs more by the gap, and the
   second-order sufficient condition holds at it, it is unique.

MAiNGO's tolerances are absolute, so it gets the model in units of the optimum's scales. It works in
floating point, without directed rounding.
"""

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ecnlp.arrays import Array
from ecnlp.comparison.of_models.nlp import NLP, Scales
from ecnlp.comparison.of_models.optima import Optima
from ecnlp.comparison.of_models.refinement import Optimum
from ecnlp.comparison.protocol import Proof, Proved
from ecnlp.ipopt import ONE_AT_A_TIME
from ecnlp.output.display import counted, listed
from ecnlp.solvers.pyomo_solver import quietly

GAP = 1e-6
RADIUS = 0.01
_FEASIBILITY = 1e-9  # the least that MAiNGO takes
_ROUNDS = 4  # each of which may find a better optimum
# The work that a search may take. A node's is the variables times the operands, plus a floor.
_WORK = 5e6
_WORK_OF_A_NODE = 500
_FUNCTIONS = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh"


class _Search(NamedTuple):
    """How a branch and bound ended."""

    bound: float  # on the cost less the optimum's, over its scale; infinite if nothing is feasible
    point: Array | None  # the best that it found


def prove(nlp: NLP, optima: Optima, nodes: int | None) -> Proof:
    """Prove what can be proved within so many nodes a search. Better points go to `optima`."""
    if nodes == 0:
        return Proof(proof_message="no proof was asked for")
    try:
        import maingopy  # noqa: F401
    except ImportError as error:
        return Proof(proof_message=f"the proof needs maingopy, which does not load here: {error}")
    box = _box(nlp)
    unbounded = [nlp.variables[k].name for k in np.flatnonzero(~np.isfinite(box[1] - box[0]))]
    if unbounded:
        return Proof(proof_message=f"a proof needs bounds on {listed(unbounded)}")
    nodes = nodes or max(int(_WORK / (_WORK_OF_A_NODE + nlp.size * len(nlp.precise))), 1)
    try:
        for _ in range(_ROUNDS):
            before = optima.found[:1]
            proof = _proved(nlp, optima, box, nodes)
            if not optima.found or (before and optima.found[0] is before[0]):
                return proof
    except NotImplementedError as error:
        return Proof(proof_message=f"MAiNGO lacks {error}")
    except Exception as error:  # it raises several kinds, as where a denominator can be 0
        return Proof(proof_message=f"MAiNGO cannot bound the model: {' '.join(str(error).split())}")
    return Proof(proof_message="each search for a proof found a better optimum")


def _proved(nlp: NLP, optima: Optima, box: tuple[Array, Array], nodes: int) -> Proof:
    scales = optima.scales()
    best = optima.found[0] if optima.found else None
    centre = best.point if best else np.clip(nlp.start, *box)
    origin = best.cost if best else 0.0
    search = partial(_branch_and_bound, nlp, box, scales, centre, origin, nodes)
    first = search(outside_the_ball=False)
    if first.point is not None:
        optima.follow(first.point)
    if first.bound == math.inf and not (best or optima.unrefined):
        return Proof(Proved.INFEASIBLE.value)
    if first.bound == math.inf or (best and first.bound > GAP):
        return Proof(proof_message="MAiNGO's bound contradicts a feasible point, so it is no proof")
    bound = nlp.sign * (origin + min(first.bound, 0.0 if best else math.inf) * scales.cost)
    if best is None:
        return Proof("", bound, math.nan, "the referee has no verified optimum to prove")
    gap = max(-first.bound, 0.0)
    if gap > GAP:
        message = f"a gap of {gap:.2g} is left within the budget of {counted(nodes, 'node')}"
        return Proof("", bound, gap, message)

    def only_global(message: str) -> Proof:
        return Proof(Proved.GLOBAL.value, bound, gap, message)

    if not best.is_isolated:
        return only_global("the second-order sufficient condition does not hold at the optimum")
    if optima.found[0] is best and _rival(optima, scales) is None:
        second = search(outside_the_ball=True)
        if second.bound == math.inf:
            return Proof(Proved.UNIQUE.value, bound, gap)
        if second.point is None:
            return only_global(f"uniqueness is not settled within {counted(nodes, 'node')}")
        optima.follow(second.point)
    return only_global(f"a point at a scaled distance of {RADIUS:g} or more is as good, to {GAP:g}")


def _rival(optima: Optima, scales: Scales) -> Optimum | None:
    best, *others = optima.found
    return next((each for each in others if each.cost - best.cost <= GAP * scales.cost), None)


def _box(nlp: NLP) -> tuple[Array, Array]:
    """Return the variables' bounds. One that is missing may follow from the constraints."""
    from pyomo.contrib.fbbt.fbbt import fbbt  # slow to import

    lower = nlp.data.lower
    upper = nlp.data.upper
    if np.isfinite(upper - lower).all():
        return lower, upper
    # It raises on contradictions and on functions that it lacks, and keeps what it had by then.
    with suppress(Exception), quietly():
        fbbt(nlp.model)
    low, high = np.array([v.bounds for v in nlp.variables], dtype=float).T  # None becomes NaN
    margin = 1e-6 * np.fmax(np.abs(low), np.abs(high))  # for its rounding
    margin[margin > 1e12] = np.nan  # Ipopt takes so wide a bound for none
    lower = np.fmax(lower, np.where(lower == -np.inf, low - margin, lower))
    upper = np.fmin(upper, np.where(upper == np.inf, high + margin, upper))
    return lower, upper


def _branch_and_bound(
    nlp: NLP,
    box: tuple[Array, Array],
    scales: Scales,
    centre: Array,
    origin: float,
    nodes: int,
    outside_the_ball: bool,
) -> _Search:
    """Bound the cost from below. Outside the ball, only points within the gap count as feasible."""
    import maingopy

    lower, upper = box
    sizes = np.where(upper > lower, np.minimum(scales.x, upper - lower), scales.x)
    row_sizes = nlp.row_sizes(centre, scales.x).tolist()
    count = len(nlp.constraints)

    class Model(maingopy.MAiNGOmodel):
        def get_variables(self) -> list[Any]:
            ends = zip((lower / sizes).tolist(), (upper / sizes).tolist(), strict=True)
            return [maingopy.OptimizationVariable(maingopy.Bounds(*each)) for each in ends]

        def get_initial_point(self) -> list[float]:
            return (np.clip(centre, lower, upper) / sizes).tolist()

        def evaluate(self, scaled: list[Any]) -> Any:
            x = [y * size for y, size in zip(scaled, sizes.tolist(), strict=True)]
            cost, *levels = nlp.precise.replayed(x, _operations(maingopy))
            excess = maingopy.FFVar(0) + (cost - origin) / scales.cost
            equalities = []
            inequalities = []
            rows = zip(
                levels[:count], nlp.lower.tolist(), nlp.upper.tolist(), row_sizes, strict=False
            )
            for level, low, high, size in rows:
                if low == high:
                    equalities.append((level - low) / size)
                    continue
                inequalities += [(low - level) / size] if low > -math.inf else []
                inequalities += [(level - high) / size] if high < math.inf else []
            if outside_the_ball:
                offsets = (y - c for y, c in zip(scaled, self.get_initial_point(), strict=True))
                inequalities += [
                    1 - sum(maingopy.sqr(d) for d in offsets) / RADIUS**2,
                    excess - GAP,
                ]
            result = maingopy.EvaluationContainer()
            result.objective = excess
            result.eq = equalities
            result.ineq = inequalities
            return result

    model = Model()
    with ONE_AT_A_TIME:  # it has an Ipopt inside
        solver = maingopy.MAiNGO(model)
        for name, value in {
            "loggingDestination": maingopy.LOGGING_NONE,
            "writeResultFile": 0,
            "epsilonA": GAP / 2,
            "epsilonR": 1e-9,
            "deltaEq": _FEASIBILITY,
            "deltaIneq": _FEASIBILITY,
            "BAB_maxIterations": min(nodes, 2**31 - 1),
            "terminateOnFeasiblePoint": outside_the_ball,
            # Its local solvers stop by the clock, and the referee refines each point anyway.
            "PRE_maxLocalSearches": 0,
            "UBP_solverPreprocessing": maingopy.UBP_SOLVER_EVAL,
            "UBP_solverBab": maingopy.UBP_SOLVER_EVAL,
        }.items():
            solver.set_option(name, value)
        status = solver.solve()
    if status == maingopy.INFEASIBLE:
        return _Search(math.inf, None)
    has_point = status in (maingopy.GLOBALLY_OPTIMAL, maingopy.FEASIBLE_POINT)
    point = np.array(solver.get_solution_point()) * sizes if has_point else None
    return _Search(solver.get_final_LBD(), point)


def _operations(maingopy: Any) -> dict[str, Callable[..., Any]]:
    """Return MAiNGO's operations by Pyomo's names."""

    def power(base: Any, exponent: Any) -> Any:
        if isinstance(base, float):
            return maingopy.exp(exponent * math.log(base))
        is_whole = isinstance(exponent, float) and exponent.is_integer()
        return maingopy.pow(base, int(exponent) if is_whole else exponent)

    def folded(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *operands: reduce(function, (maingopy.FFVar(0) + x for x in operands))

    return {
        "sum": lambda *terms: reduce(operator.add, terms),
        "neg": operator.neg,
        "prod": operator.mul,
        "mon": operator.mul,
        "div": operator.truediv,
        "pow": power,
        "abs": maingopy.fabs,
        "log10": lambda x: maingopy.log(x) / math.log(10),
        "max": folded(maingopy.max),
        "min": folded(maingopy.min),
        **{name: getattr(maingopy, name) for name in _FUNCTIONS.split()},
    }
