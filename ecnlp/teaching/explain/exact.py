"""An exact line's solution, step by step."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import zip_longest
from typing import TYPE_CHECKING

import numpy as np

from ecnlp.comparing import plot_convergence
from ecnlp.errors import positive
from ecnlp.kinds import exact_kind, formula_of, kind_of
from ecnlp.lines.case import Case
from ecnlp.lines.line import Line, speeds, weights
from ecnlp.output.display import Block, Grid, Heading, Paragraph
from ecnlp.planning.options import Options
from ecnlp.plots.optimum import plot_characteristic, plot_region
from ecnlp.plots.sweep import plot_sweep
from ecnlp.solvers.bisection import RELATIVE_EPSILON
from ecnlp.solvers.driver import bisect
from ecnlp.solvers.solution import Solution, Status, Step
from ecnlp.solving import solve, solve_demand
from ecnlp.teaching.explain import Explanation, blocks_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def explain(case: Case, epsilon: float | None) -> Explanation:
    """Explain the case, with the bisection's ε if one is given."""
    best = solve_demand(case.line, case.production_rate, Options("bisection"))
    blocks = list(_blocks(case.line, case.production_rate, epsilon, best))
    if best.status != Status.OPTIMAL:
        return Explanation(blocks)
    return Explanation(blocks, partial(_figure, case.line, case.production_rate))


def _blocks(line: Line, rate: float, given: float | None, best: Solution) -> Iterator[Block]:
    w1, w2 = weights(line)
    epsilon = RELATIVE_EPSILON * w1 / w2 if given is None else positive("--epsilon", given)

    yield Heading("1. The problem")
    yield Paragraph(f"Minimise z = {w1:g} e1 + {w2:g} e2 so that PR(e1, e2) ≥ {rate:g}.")
    if line.extra_power:
        yield Paragraph(
            f"P1 and P2 are the idle powers here. Working adds {line.extra_power:g} PR to z."
        )
    if down := sum(machine.down_power for machine in line.machines):
        yield Paragraph(f"The power while down is taken off P1 and P2, and adds {down:g} to z.")
    if best.status != Status.OPTIMAL:
        yield Paragraph(f"The solve ends as {best.status}: {best.message}.")
        return
    if best.is_slack:
        yield Paragraph(
            f"The lower bounds {_point(best)} already give PR = {best.production_rate:.8g}. "
            f"Nothing allowed is cheaper, so they are optimal, with z* = {best.mean_power:.8g}. "
            "The rate is slack and its multiplier is 0, so there is nothing to search for."
        )
    else:
        yield Paragraph(
            "PR rises in both, so the optimum lies on the contour PR = PR_r (Corollary 3.1)."
        )
        yield from _side(line, rate, epsilon)
        yield from _steps(line, rate, epsilon, best)
        yield from _conditions(line, rate, best)
        yield Heading("6. Sensitivities")
        yield from blocks_for(line, rate)


def _point(solution: Solution) -> str:
    return "({:.9g}, {:.9g})".format(*solution.efficiencies)


def _side(line: Line, rate: float, epsilon: float) -> Iterator[Block]:
    kind = exact_kind(line, "explain", "solve")
    contour = formula_of(line).contour(rate)
    ratio = weights(line)[0] / weights(line)[1]
    yield Heading("2. Which side to search")
    if not kind.in_papers_terms:
        yield Paragraph(
            f"This line has {kind.name}, whose rate has a formula of its own. {kind.uniqueness}"
        )
    crossing = contour.balanced()
    if crossing is None:
        yield Paragraph(
            "There is no ē to start from, so the search covers all that (14) leaves: e1 in "
            f"({contour.least:.7g}, {contour.most:.7g}). Along the contour, a bit more e1 spares "
            f"f times as much e2, and P1/P2 = {ratio:.7g}."
        )
        return
    balanced, f = crossing
    by_17, by_23 = (", by (17)", ", by (23)") if kind.in_papers_terms else ("", "")
    yield Paragraph(
        f"The contour crosses e1 = e2 at ē = {balanced:.9g}{by_17}. Along it, a little more e1 "
        f"spares f times as much e2. At ē, f(ē) = {f:.7g}{by_23}, while P1/P2 = {ratio:.7g}."
    )
    if abs(f - ratio) < epsilon:
        yield Paragraph(
            "They are equal, so no trade pays and (ē, ē) solves the optimality equations."
        )
    elif ratio < f:
        yield Paragraph(
            "P1/P2 < f(ē): more e1 costs less than the e2 it spares. Search right, in (ē, 1)."
        )
    else:
        yield Paragraph(
            "P1/P2 > f(ē): more e1 costs more than the e2 it spares. Search left, in (PR_r, ē)."
        )


def _steps(line: Line, rate: float, epsilon: float, best: Solution) -> Iterator[Block]:
    halvings: list[Step] = []
    iterates: list[Step] = []
    ours = bisect(line, rate, epsilon, callback=halvings.append)
    ipopt = solve(line, rate, "ipopt-p1", callback=iterates.append)
    room = min(
        min(e - rate / c, 1 - e) for e, c in zip(best.efficiencies, speeds(line), strict=True)
    )
    digits = max(7, 3 - math.floor(math.log10(max(room, 1e-12))))

    def cells(*values: float) -> list[str]:
        return [f"{value:.{digits}f}" for value in values]

    yield Heading("3. The bisection, with Ipopt's iterates beside it")
    yield Paragraph(
        "Each step takes the middle of the bracket as e1 and solves the contour for e2. f falls as "
        "e1 rises, so f > P1/P2 keeps the upper half, and otherwise the lower. Ipopt knows nothing "
        "of f: it starts from the square root of PR_r, and may leave the contour."
    )
    rows = [["step", "low", "high", "e1", "e2", "f(e1)", "Ipopt e1", "Ipopt e2"]]
    for number, (step, iterate) in enumerate(zip_longest([None, *halvings], iterates)):
        left = [""] * 5
        if step and step.bracket:
            left = [*cells(*step.bracket, *step.efficiencies), f"{step.f:.7g}"]
        rows.append([str(number), *left, *(cells(*iterate.efficiencies) if iterate else ["", ""])])
    yield Grid(rows, left=())
    yield Paragraph(f"The bisection stops after {ours.iterations} steps, on {ours.solver_status}.")
    if ipopt.status == Status.OPTIMAL:
        mine, its = (
            np.abs(np.subtract(x.efficiencies, best.efficiencies)).max() for x in (ours, ipopt)
        )
        yield Paragraph(
            f"Ipopt stops after {ipopt.iterations} iterations. It ends {its:.1e} from the "
            f"optimum, and the bisection {mine:.1e} from it."
        )
    else:
        yield Paragraph(f"Ipopt gives no answer: {ipopt.message}.")


def _conditions(line: Line, rate: float, best: Solution) -> Iterator[Block]:
    e1, e2 = best.efficiencies
    w1, w2 = weights(line)
    flow = formula_of(line).flow(e1, e2)
    derivatives = float(flow.derivative1), float(flow.derivative2)
    held = [
        f"e{i} stands at its {'lower' if e == low else 'upper'} bound"
        for i, (e, low, high) in enumerate(
            zip((e1, e2), *kind_of(line).bounds(line), strict=True), 1
        )
        if e in (low, high)
    ]
    yield Heading("4. The optimality conditions")
    yield Paragraph(f"The optimum is e = {_point(best)}, with z* = {best.mean_power:.9g}.")
    yield Paragraph("Its repair rates are μ = ({:.6g}, {:.6g}).".format(*best.repair_rates))
    f = derivatives[0] / derivatives[1] if derivatives[1] else math.inf
    rows = [
        ["(12)", "PR(e1, e2)", f"= {best.production_rate:.9g}", f"PR_r = {rate:g}"],
        ["(19)", "f(e1)", f"= {f:.7g}", f"P1/P2 = {w1 / w2:.7g}"],
    ]
    for i, weight, derivative in zip((1, 2), (w1, w2), derivatives, strict=True):
        multiplier = weight / derivative if derivative else math.inf
        rows.append(
            ["", f"P{i} / (∂PR/∂e{i})", f"= {multiplier:.7g}", f"= {weight:g} / {derivative:.7g}"]
        )
    yield Grid(rows, has_header=False, left=(0, 1, 2, 3))
    if held:
        yield Paragraph(
            f"The search ignores bounds, and its point was then slid along the contour: {held[0]}. "
            "So (19) need not hold, and the other machine alone sets the multiplier of the rate."
        )
    else:
        yield Paragraph(
            "More rate costs the same from either machine. Otherwise a trade would pay."
        )

    step = 10 ** math.floor(math.log10(min(rate, min(speeds(line)) - rate) / 100))
    yield Heading("5. The multiplier")
    what = "That ratio plus the power of working" if line.extra_power else "That ratio"
    yield Paragraph(
        f"{what} is the Lagrange "
        f"multiplier, dz*/dPR_r = {best.marginal_power:.7g}: the marginal power. Requiring "
        f"{step:g} more parts per cycle should cost about {best.marginal_power * step:.5g}."
    )
    if (more := solve(line, rate + step)).status == Status.OPTIMAL:
        yield Paragraph(f"Solving again gives {more.mean_power - best.mean_power:.5g}.")


def _figure(line: Line, rate: float) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 8.5), layout="constrained")
    first, second, third, fourth = figure.subplots(2, 2).flat
    plot_region(line, rate, first)
    plot_characteristic(line, rate, second)
    plot_convergence(line, rate, third)
    plot_sweep(line, rate, ax=fourth)
    return figure
