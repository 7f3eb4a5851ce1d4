"""Score the solvers' points by a route of its own, believing nothing that they report.

That route is the reference of the line's kind: (1)-(3) as printed, a fluid queue or a Markov chain,
each at high precision. A line with no exact formula has its approximation settled afresh.
"""

import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ecnlp.arrays import Pair, Point
from ecnlp.cases import Case
from ecnlp.comparison.campaign import case_columns
from ecnlp.kinds import kind_of
from ecnlp.line import Line, highest_efficiency, mean_power
from ecnlp.machine import never_fails
from ecnlp.solution import Solution, Status
from ecnlp.tables.layouts import STORED
from ecnlp.tables.results import solution_row

Row = dict[str, Any]  # as JSON has it

RATE_TOLERANCE = 1e-8  # relative, on (9) and on its tightness
PRINTED_TOLERANCE = 6e-5  # Table I has four decimals, and two of its digits are off by one


@dataclass(frozen=True)
class Tolerances:
    """How far the solvers' answers may differ."""

    efficiency: float = 1e-6  # absolute
    cost: float = 1e-8  # relative


APPROXIMATED_TOLERANCES = Tolerances(1e-4, 1e-6)


@dataclass
class _Score:
    """What the referee found of one solution. `fault` is empty if it found nothing wrong."""

    fault: str = ""
    point: Point = (math.nan, math.nan)
    rate: float = math.nan
    cost: float = math.nan
    printed_difference: float = math.nan


def judge(
    case: Case,
    solutions: Mapping[str, Solution],
    tolerances: Tolerances,
    solve_p2: Container[str] = (),
    columns: Sequence[str] = STORED,
) -> list[Row]:
    """Give each solver a row, with the verdict "agree", "disagree" or "failed" and its reason.

    To the solvers in `solve_p2`, a slack rate is infeasible. `columns` describe the case.
    """
    scores = {
        name: _score(case, solution, tolerances, name in solve_p2)
        for name, solution in solutions.items()
    }
    majority = _majority(list(scores.values()), tolerances)
    described = case_columns(case, columns)
    rows = []
    for name, score in scores.items():
        solution = solutions[name]
        distance, excess = _differences(score, majority)
        if not score.fault and (distance > tolerances.efficiency or excess > tolerances.cost):
            score.fault = (
                f"it differs from the others by {distance:.2g} in e and {excess:.2g} in cost"
            )
        verdict = "disagree" if score.fault else "agree"
        e_difference, cost_difference = _differences(score, majority[:1])
        row: Row = {
            **solution_row(case.name, solution),
            "solver": name,
            "verdict": "failed" if solution.status == Status.FAILED else verdict,
            "reason": score.fault,
            "referee_rate": score.rate,
            "referee_power": score.cost,
            "e_difference": e_difference,
            "cost_difference": cost_difference,
            "printed_difference": score.printed_difference,
            **described,
        }
        if "efficiencies" in row:
            row["efficiencies"] = " ".join(map(repr, solution.efficiencies))
        rows.append(row)
    return rows


def _rate(line: Line, point: Point) -> float:
    return kind_of(line).reference_rate(line, point)


def _lowest_rate(line: Line) -> float:
    return _rate(line, kind_of(line).bounds(line)[0])


def _score(case: Case, solution: Solution, tolerances: Tolerances, solves_p2: bool) -> _Score:
    line = case.line
    required = case.production_rate
    highs = tuple(highest_efficiency(line, i) for i in range(len(line.machines)))
    if solution.status == Status.FAILED:
        return _Score(solution.message or "it gave no reason")
    if solution.status == Status.INFEASIBLE:
        highest = _rate(line, highs)
        if highest < required * (1 + 1e-13) or (solves_p2 and _lowest_rate(line) > required):
            return _Score()
        return _Score(f"it says infeasible, but the line can reach {highest:.10g}")

    point = solution.efficiencies
    if len(point) != len(line.machines):
        return _Score(f"it gives {len(point)} efficiencies for {len(line.machines)} machines")
    for e, machine, high in zip(point, line.machines, highs, strict=True):
        may_be_one = machine.distribution == "bernoulli" or never_fails(machine)
        if not (e > 0 and machine.min_efficiency <= e <= high and (e < 1 or may_be_one)):
            return _Score(f"its efficiency {e} is outside the bounds")
    if math.isnan(rate := _rate(line, point)):
        return _Score("the approximation does not settle at its point")
    score = _Score("", point, rate, mean_power(line, point, rate))
    if case.printed:
        pairs = zip((*point, score.cost), case.printed, strict=True)
        score.printed_difference = max(abs(found - printed) for found, printed in pairs)
    if rate < required * (1 - RATE_TOLERANCE):
        score.fault = f"its point reaches only the rate {rate:.10g}"
    elif rate > required * (1 + RATE_TOLERANCE) and rate > _lowest_rate(line) * (
        1 + RATE_TOLERANCE
    ):
        score.fault = f"its rate {rate:.10g} is slack, against Corollary 3.1"
    elif abs(solution.mean_power - score.cost) > max(tolerances.cost, 1e-12) * score.cost:
        score.fault = f"it reports {solution.mean_power:.10g} for a cost of {score.cost:.10g}"
    elif score.printed_difference > PRINTED_TOLERANCE:
        score.fault = f"it differs from Table I by {score.printed_difference:.2g}"
    return score


def _majority(scores: list[_Score], tolerances: Tolerances) -> list[_Score]:
    """Return the points to measure from, so that one wrong solver does not taint the rest.

    They are the largest group around one sound point, and the most central comes first.
    Between equals, the cheaper is right.
    """
    sound = sorted((s for s in scores if s.cost > 0 and not s.fault), key=lambda s: s.cost)

    def close(one: _Score, other: _Score) -> bool:
        distance, excess = _differences(one, [other])
        return distance <= tolerances.efficiency and excess <= tolerances.cost

    group = max(([s for s in sound if close(s, centre)] for centre in sound), key=len, default=[])
    return sorted(group, key=lambda s: sum(math.dist(s.point, other.point) for other in group))


def _differences(score: _Score, others: list[_Score]) -> Pair:
    """Return the largest difference from the others in an efficiency, and relatively in cost."""
    if not others or math.isnan(score.cost):
        return math.nan, math.nan
    return (
        max(abs(a - b) for each in others for a, b in zip(score.point, each.point, strict=True)),
        max(abs(score.cost - other.cost) / other.cost for other in others),
    )
