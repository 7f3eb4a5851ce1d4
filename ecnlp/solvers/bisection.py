"""Yan and Zhang's algorithm: Section IV-B and the flowchart of Fig. 4."""

from ecnlp.line import Line, Pair
from ecnlp.power import weights
from ecnlp.solution import Callback, Step
from ecnlp.solvers.bounds import is_slack, slide
from ecnlp.solvers.outcome import Outcome
from ecnlp.solvers.problem import problem_of
from ecnlp.theory.contours import Contour, UnequalContour


def search(
    contour: Contour | UnequalContour, ratio: float, epsilon: float, callback: Callback | None
) -> tuple[Pair, int, str]:
    """Solve f(e1) = ratio, (19), on the contour (12). Return the point, steps and stop."""
    low, high, point, steps = contour.least, 1.0, (1.0, 1.0), 0
    # f falls as e1 rises (docs/proof.md), so f(ē) tells the side. Two speeds have no ē.
    if isinstance(contour, Contour):
        balanced, f = contour.balanced()
        point = balanced, balanced
        if abs(f - ratio) < epsilon:
            return point, 0, "|f - P1/P2| < epsilon"
        low, high = (balanced, high) if ratio < f else (low, balanced)
    # Where f is steep, no float may come within epsilon. The bracket then closes first.
    while low < (e1 := (low + high) / 2) < high:
        e2, f = contour.at(e1)
        point, steps = (e1, e2), steps + 1
        if callback:
            callback(Step(point, (low, high), f))
        if abs(f - ratio) < epsilon:
            return point, steps, "|f - P1/P2| < epsilon"
        if f > ratio:
            low = e1
        else:
            high = e1
    return point, steps, "a closed bracket"


def default_epsilon(line: Line) -> float:
    p1, p2 = weights(line)
    return 1e-10 * p1 / p2


def solve(
    line: Line, rate: float, callback: Callback | None, epsilon: float | None = None
) -> Outcome:
    """Search as the paper does, then respect the bounds."""
    problem = problem_of(line, rate)
    if is_slack(problem):
        return Outcome(problem.lows, 0, 1, "a slack rate")
    p1, p2 = problem.weights
    contours = problem.formula.contour(rate), problem.formula.mirrored().contour(rate)
    point, steps, stop = search(contours[0], p1 / p2, epsilon or default_epsilon(line), callback)
    point = slide(problem, point, lambda i, e, _: contours[i].at(e[i])[0])
    return Outcome(point, steps, sum(contour.evaluations for contour in contours), stop)
