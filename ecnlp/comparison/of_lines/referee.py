"""Score the solvers' points by a route of its own, believing nothing that they report.

That route is the reference of the line's kind: (1)-(3) as printed, a fluid queue or a Markov chain,
each at high precision. Every answer is measured from the referee's own optimum. A line with no
exact formula has none, so there the cheapest feasible answer is the reference, and needs another
solver's answer to bear it out.
"""

import math
from collections.abc import Callable, Container, Hashable, Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple, TypeVar

from ecnlp.arrays import Pair, Point
from ecnlp.comparison.of_lines.reference_optimum import optimum
from ecnlp.comparison.protocol import Proof, Proved, Tolerances, Verdict
from ecnlp.errors import InputError
from ecnlp.kinds import is_exact, kind_of
from ecnlp.kinds.special import BELOW_ONE
from ecnlp.lines.case import Case
from ecnlp.lines.line import Line, highest_efficiency, mean_power, traits_of
from ecnlp.solvers.certificate import certify
from ecnlp.solvers.solution import Solution, Status

PRINTED_TOLERANCE = 6e-5  # Table I has four decimals, and two of its digits are off by one
_CERTIFIED = 1e-6
_ROUNDING = 1e-13  # relative, of a rate or a cost in double precision
# Relative. With the user's tolerance, a point could become the reference by falling short.
_REFERENCE_SHORTFALL = 1e-8
_BY_APPROXIMATION = "; that is by the approximation alone, which the real line may differ from"

Key = TypeVar("Key", bound=Hashable)


APPROXIMATED_TOLERANCES = Tolerances(1e-4, 1e-6)


class Ruling(NamedTuple):
    """A verdict with its reason, and the values that the referee recomputed."""

    verdict: Verdict
    reason: str = ""
    rate: float = math.nan
    cost: float = math.nan
    e_error: float = math.nan
    cost_error: float = math.nan
    printed_difference: float = math.nan


class _Measured(NamedTuple):
    """A point, with the rate and the cost that the referee finds there."""

    point: Point
    rate: float
    cost: float
    beyond_bounds: float  # by how much; the rate is then that of the nearest point within


def judge(
    case: Case,
    solutions: Mapping[Key, Solution],
    tolerances: Tolerances,
    solve_p2: Container[Key] = (),
    solver_of: Callable[[Key], Hashable] = lambda key: key,
) -> dict[Key, Ruling]:
    """Rule on each answer. To those in `solve_p2`, a slack rate is infeasible."""
    line = case.line
    measured = {
        name: _measured(line, solution.efficiencies)
        for name, solution in solutions.items()
        if solution.status != Status.INFEASIBLE and not _not_a_point(line, solution.efficiencies)
    }
    best = _best(case, measured.values()) if measured else None
    rulings = {}
    for name, solution in solutions.items():
        if name in measured:
            rulings[name] = _of_point(case, measured[name], solution.mean_power, best, tolerances)
            if solution.status == Status.FAILED:  # it stopped at a limit, with a last point
                rulings[name] = rulings[name]._replace(
                    verdict=Verdict.FAILED, reason=solution.message
                )
        elif solution.status == Status.OPTIMAL:
            rulings[name] = Ruling(Verdict.DISAGREE, _not_a_point(line, solution.efficiencies))
        elif solution.status == Status.INFEASIBLE:
            rulings[name] = _of_infeasible(case, name in solve_p2)
        else:
            rulings[name] = Ruling(Verdict.FAILED, solution.message or "it gave no reason")
    if is_exact(line):
        return rulings
    accepted = {key: measured[key] for key in measured if rulings[key].verdict == Verdict.AGREE}
    for key, own in accepted.items():
        others = [each for other, each in accepted.items() if solver_of(other) != solver_of(key)]
        if own is best or not others:
            rulings[key] = _borne_out(rulings[key], own, others)
    return rulings


def proof_of(case: Case) -> Proof:
    """Say what the theorem or the certificate proves of a line's optimum."""
    line = case.line
    if not is_exact(line):
        return Proof(proof_message="the line has no exact formula")
    if _of_infeasible(case, solves_p2=False).verdict == Verdict.AGREE:
        return Proof(Proved.INFEASIBLE.value)
    best = _best(case, ())
    if best is None:
        return Proof(proof_message="the referee could not find the optimum")
    traits = traits_of(line)
    if traits.one_cycle_time and traits.times in ("exponential", "bernoulli"):
        return Proof(Proved.UNIQUE.value, best.cost, 0.0)
    try:
        found = certify(line, case.production_rate, [min(e, BELOW_ONE) for e in best.point])
    except InputError as error:
        return Proof(proof_message=str(error))
    if found.gap > _CERTIFIED:
        return Proof("", found.lower_bound, found.gap, "the certificate leaves a gap")
    message = "the theorem does not cover unequal cycle times or geometric machines"
    return Proof(Proved.GLOBAL.value, found.lower_bound, found.gap, message)


def errors_of(case: Case, points: Iterable[Point]) -> list[Pair]:
    """Return the error of each point in the efficiencies and in the cost."""
    line = case.line
    best = _best(case, ())
    if best is None:
        return []
    return [
        (math.nan, math.nan)
        if _not_a_point(line, point)
        else (_distance(point, best.point), abs(_measured(line, point).cost / best.cost - 1))
        for point in points
    ]


def _borne_out(ruling: Ruling, own: _Measured, others: list[_Measured]) -> Ruling:
    """Measure the reference itself from the nearest accepted answer of another solver."""
    if not others:
        reason = "this line has no exact optimum, and no other solver's answer bears this one out"
        return Ruling(Verdict.UNSETTLED, reason, ruling.rate, ruling.cost)
    nearest = min(others, key=lambda each: _distance(own.point, each.point))
    return ruling._replace(
        e_error=_distance(own.point, nearest.point), cost_error=abs(nearest.cost / own.cost - 1)
    )


def _not_a_point(line: Line, point: Point) -> str:
    if len(point) != len(line.machines):
        return f"it gives {len(point)} efficiencies for {len(line.machines)} machines"
    for e in point:
        if not 0 < e < math.inf:
            return f"its efficiency {e} is outside the bounds"
    return ""


def _measured(line: Line, point: Point) -> _Measured:
    within = tuple(
        min(max(e, machine.min_efficiency), highest_efficiency(line, i))
        for i, (e, machine) in enumerate(zip(point, line.machines, strict=True))
    )
    rate = kind_of(line).reference_rate(line, within)
    return _Measured(point, rate, mean_power(line, point, rate), _distance(point, within))


def _distance(one: Point, other: Point) -> float:
    return max(abs(a - b) for a, b in zip(one, other, strict=True))


def _best(case: Case, answers: Iterable[_Measured]) -> _Measured | None:
    """Return the point to measure from, or None if the referee finds none."""
    if is_exact(case.line):
        return _optimum(case.line, case.production_rate)
    least = case.production_rate * (1 - _REFERENCE_SHORTFALL)
    feasible = [each for each in answers if each.rate >= least and each.beyond_bounds < _ROUNDING]
    return min(feasible, key=lambda each: (each.cost, each.point), default=None)


@lru_cache(maxsize=1)  # a case's rulings, its proof and its iterates each ask
def _optimum(line: Line, rate: float) -> _Measured | None:
    point = optimum(line, rate)
    return _measured(line, point) if point else None


def _lowest_rate(line: Line) -> float:
    kind = kind_of(line)
    return kind.reference_rate(line, kind.bounds(line)[0])


def _of_infeasible(case: Case, solves_p2: bool) -> Ruling:
    line = case.line
    kind = kind_of(line)
    highest = kind.reference_rate(line, kind.bounds(line)[1])
    if highest < case.production_rate * (1 + _ROUNDING):
        return Ruling(Verdict.AGREE)
    if solves_p2 and _lowest_rate(line) > case.production_rate:
        return Ruling(Verdict.AGREE)
    if math.isnan(highest):
        return Ruling(Verdict.UNSETTLED, "the approximation does not converge at the upper bounds")
    fault = f"it says infeasible, but the line can reach {highest:.10g}"
    return Ruling(Verdict.DISAGREE, fault if is_exact(line) else fault + _BY_APPROXIMATION)


def _of_point(
    case: Case, found: _Measured, reported: float, best: _Measured | None, tolerances: Tolerances
) -> Ruling:
    ruling = Ruling(Verdict.AGREE, "", found.rate, found.cost)
    if best:
        ruling = ruling._replace(
            e_error=_distance(found.point, best.point),
            cost_error=abs(found.cost - best.cost) / best.cost,
        )
    if case.printed:
        difference = _distance((*found.point, found.cost), case.printed)
        ruling = ruling._replace(printed_difference=difference)

    fault = _fault(case, found, reported, tolerances)
    if not fault and (ruling.e_error > tolerances.x or ruling.cost_error > tolerances.objective):
        origin = "the optimum" if is_exact(case.line) else "the cheapest feasible answer"
        fault = f"it is {ruling.e_error:.2g} in e and {ruling.cost_error:.2g} in cost from {origin}"
    if fault := fault or _against_table1(case, found, tolerances):
        if not is_exact(case.line) and found.beyond_bounds <= tolerances.x:
            fault += _BY_APPROXIMATION
        return ruling._replace(verdict=Verdict.DISAGREE, reason=fault)
    if math.isnan(ruling.cost_error):
        return ruling._replace(verdict=Verdict.UNSETTLED, reason=_why_unsettled(case, found))
    return ruling


def _fault(case: Case, found: _Measured, reported: float, tolerances: Tolerances) -> str:
    """Say what is wrong with a point by itself, or return ""."""
    required = case.production_rate
    margin = max(tolerances.objective, _ROUNDING)
    if found.beyond_bounds > tolerances.x:
        return f"its point is {found.beyond_bounds:.2g} outside the bounds"
    if found.rate < required * (1 - margin):
        return f"its point reaches only the rate {found.rate:.10g}"
    is_slack = found.rate > required * (1 + margin)
    if is_slack and found.rate > _lowest_rate(case.line) * (1 + margin):
        return f"its rate {found.rate:.10g} is slack, against Corollary 3.1"
    if abs(reported - found.cost) > 10 * _ROUNDING * found.cost + tolerances.objective * found.cost:
        return f"it reports {reported:.10g} for a cost of {found.cost:.10g}"
    return ""


def _against_table1(case: Case, found: _Measured, tolerances: Tolerances) -> str:
    """Say how far a point is from the printed one, if that is beyond rounding and tolerances."""
    if case.printed is None:
        return ""
    *point, cost = case.printed
    in_e = _distance(found.point, tuple(point))
    in_cost = abs(found.cost - cost)
    beyond = max(in_e - tolerances.x, in_cost - tolerances.objective * cost)
    if beyond > PRINTED_TOLERANCE:
        return f"it differs from Table I by {max(in_e, in_cost):.2g}"
    return ""


def _why_unsettled(case: Case, found: _Measured) -> str:
    if is_exact(case.line):
        return "the referee could not find the optimum"
    if math.isnan(found.rate):
        return "the approximation does not converge at its point"
    return f"no answer meets the rate to {_REFERENCE_SHORTFALL:g}, so there is none to measure from"
