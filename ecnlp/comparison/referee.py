"""Score the solvers' points by a route of its own, believing nothing that they report.

That is (1)-(3) as printed for the paper's line, and the fluid queue for two speeds. Any other
line's decomposition is settled afresh at the point, in double precision.
"""

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any

from ecnlp.cases import Case, row_of
from ecnlp.line import Kind, Line, Pair, Point, cycle_times, kind_of
from ecnlp.power import mean_power
from ecnlp.rules import BEYOND
from ecnlp.solution import Solution, Status, solution_row
from ecnlp.theory.decomposition import ceiling
from ecnlp.theory.estimate import Estimate

Row = dict[str, Any]

RATE_TOLERANCE = 1e-8  # relative, on (9) and on its tightness
PRINTED_TOLERANCE = 6e-5  # Table I has four decimals, and two of its digits are off by one


@dataclass(frozen=True)
class Tolerances:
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
    exact_rate: Container[str] = (),
    wide: bool = False,
) -> list[Row]:
    """A row for each solver, with the verdict "agree", "disagree" or "failed" and its reason.

    The solvers in `exact_rate` solve (P2), which a slack rate makes infeasible. `wide` adds the
    columns for lines beyond the paper's.
    """
    scores = {
        name: _score(case, solution, tolerances, name in exact_rate)
        for name, solution in solutions.items()
    }
    majority = _majority(list(scores.values()), tolerances)
    rows, columns = [], {k: v for k, v in row_of(case).items() if wide or k not in BEYOND}
    for name, score in scores.items():
        distance, excess = _differences(score, majority)
        if distance > tolerances.efficiency or excess > tolerances.cost:
            score.fault = score.fault or (
                f"it differs from the others by {distance:.2g} in e and {excess:.2g} in cost"
            )
        from_centre = _differences(score, majority[:1])
        failed = solutions[name].status == Status.FAILED
        rows.append(
            {
                **solution_row(case.name, solutions[name]),
                "solver": name,
                "verdict": "failed" if failed else "disagree" if score.fault else "agree",
                "reason": score.fault,
                "referee_rate": score.rate,
                "referee_power": score.cost,
                "e_difference": from_centre[0],
                "cost_difference": from_centre[1],
                "printed_difference": score.printed_difference,
                **columns,
            }
        )
        if wide:
            rows[-1]["efficiencies"] = " ".join(map(repr, solutions[name].efficiencies))
    return rows


def _rate(line: Line, point: Point) -> Any:
    if kind_of(line) is Kind.APPROXIMATED:
        inside = [ceiling(m) if e == 1 else e for m, e in zip(line.machines, point, strict=True)]
        try:
            return Estimate(line).rate(inside) if min(point) > 0 else 0.0
        except ArithmeticError:
            return math.nan
    from ecnlp.theory import fluid, printed  # loads mpmath

    mp = printed.mp
    edge = mp.mpf(10) ** (-40 if kind_of(line) is Kind.PAPER else -25)  # they hold inside (0, 1)
    e1, e2 = (min(max(mp.mpf(e), edge), 1 - edge) for e in point)
    (tau1, tau2), (l1, l2) = map(mp.mpf, cycle_times(line)), (m.failure_rate for m in line.machines)
    if kind_of(line) is Kind.PAPER:
        made = printed.production_rate(e1, e2, line.buffers[0], tau1 * l1, tau1 * l2) / tau1
    else:
        made = fluid.production_rate(e1, e2, line.buffers[0], l1, l2, 1 / tau1, 1 / tau2)
    return made * line.cycle_time


def _lowest_rate(line: Line) -> Any:
    return _rate(line, tuple(machine.min_efficiency for machine in line.machines))


def _score(case: Case, solution: Solution, tolerances: Tolerances, exact_rate: bool) -> _Score:
    line, required = case.line, case.production_rate
    if solution.status == Status.FAILED:
        return _Score(solution.message or "it gave no reason")
    if solution.status == Status.INFEASIBLE:
        highest = _rate(line, tuple(machine.max_efficiency for machine in line.machines))
        if highest < required * (1 + 1e-13) or (exact_rate and _lowest_rate(line) > required):
            return _Score()
        return _Score(f"it says infeasible, but the line can reach {float(highest):.10g}")

    point = solution.efficiencies
    if len(point) != len(line.machines):
        return _Score(f"it gives {len(point)} efficiencies for {len(line.machines)} machines")
    for e, machine in zip(point, line.machines, strict=True):
        if not (0 < e < 1 and machine.min_efficiency <= e <= machine.max_efficiency):
            return _Score(f"its efficiency {e} is outside the bounds")
    if math.isnan(rate := float(_rate(line, point))):
        return _Score("the decomposition does not settle at its point")
    score = _Score("", point, rate, mean_power(line, point, rate))
    if case.printed:
        pairs = zip((*point, score.cost), case.printed, strict=True)
        score.printed_difference = max(abs(found - printed) for found, printed in pairs)
    if rate < required * (1 - RATE_TOLERANCE):
        score.fault = f"its point reaches only the rate {rate:.10g}"
    elif rate > max(required, _lowest_rate(line)) * (1 + RATE_TOLERANCE):
        score.fault = f"its rate {rate:.10g} is slack, against Corollary 3.1"
    elif abs(solution.mean_power - score.cost) > max(tolerances.cost, 1e-12) * score.cost:
        score.fault = f"it reports {solution.mean_power:.10g} for a cost of {score.cost:.10g}"
    elif score.printed_difference > PRINTED_TOLERANCE:
        score.fault = f"it differs from Table I by {score.printed_difference:.2g}"
    return score


def _majority(scores: list[_Score], tolerances: Tolerances) -> list[_Score]:
    """The points to measure from, so that one wrong solver does not taint the rest.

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
    """The largest difference from the others in an efficiency, and relatively in cost."""
    if not others or math.isnan(score.cost):
        return math.nan, math.nan
    return (
        max(abs(a - b) for each in others for a, b in zip(score.point, each.point, strict=True)),
        max(abs(score.cost - other.cost) / other.cost for other in others),
    )
