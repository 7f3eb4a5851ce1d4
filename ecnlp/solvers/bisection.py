"""Yan and Zhang's algorithm: Section IV-B and the flowchart of Fig. 4."""

from ecnlp.arrays import Pair
from ecnlp.kinds.protocol import Contour
from ecnlp.lines.line import Line
from ecnlp.solvers.bounds import is_slack, slide
from ecnlp.solvers.problem import Problem
from ecnlp.solvers.protocol import Outcome
from ecnlp.solvers.solution import Callback, Step

RELATIVE_EPSILON = 1e-10  # the default ε, over P1/P2


def search(
    contour: Contour, ratio: float, epsilon: float, callback: Callback | None
) -> tuple[Pair, int, str]:
    """Solve f(e1) = P1/P2, (19), on the contour (12). Return the point, the steps and the stop."""
    low = contour.least
    high = contour.most
    point = high, high
    steps = 0
    # f falls as e1 rises, so f(ē) tells which side of ē to search.
    if balanced := contour.balanced():
        e, f = balanced
        point = e, e
        if abs(f - ratio) < epsilon:
            return point, steps, "|f - P1/P2| < epsilon"
        if f > ratio:
            low = e
        else:
            high = e
    # Where f is steep, no float may come within epsilon. The bracket then closes first.
    while low < (e1 := (low + high) / 2) < high:
        e2, f = contour.at(e1)
        point = e1, e2
        steps += 1
        if callback:
            callback(Step(point, (low, high), f))
        if abs(f - ratio) < epsilon:
            return point, steps, "|f - P1/P2| < epsilon"
        if f > ratio:
            low = e1
        else:
            high = e1
    return point, steps, "a closed bracket"


def solve(
    line: Line,
    problem: Problem,
    callback: Callback | None,
    tolerance: float = RELATIVE_EPSILON,
    epsilon: float | None = None,
) -> Outcome:
    """Search as the paper does, then respect the bounds. ε is by default tolerance times P1/P2."""
    if is_slack(problem):
        return Outcome(tuple(map(float, problem.lows)), 0, 1, "a slack rate")
    rate = float(problem.rate)
    ratio = float(problem.weights[0] / problem.weights[1])
    contours = problem.formula.contour(rate), problem.formula.mirrored().contour(rate)
    free, steps, stop = search(contours[0], ratio, epsilon or tolerance * ratio, callback)
    point = slide(problem, free, lambda i, e, _: contours[i].at(float(e[i]))[0])
    evaluations = sum(contour.evaluations for contour in contours)
    return Outcome(tuple(map(float, point)), steps, evaluations, stop)
