"""Yan and Zhang's algorithm: Section IV-B and the flowchart of Fig. 4."""

from ecnlp.line import Line, Pair
from ecnlp.solution import Callback, Step
from ecnlp.solvers.bounds import slack_corner, slide
from ecnlp.solvers.outcome import Outcome
from ecnlp.theory.contours import Contour


def search(
    contour: Contour, ratio: float, epsilon: float, callback: Callback | None
) -> tuple[Pair, int, str]:
    """Solve f(e1) = ratio, (19), on the contour (12). Return the point, steps and stop."""
    balanced, f = contour.balanced()
    if abs(f - ratio) < epsilon:
        return (balanced, balanced), 0, "|f - P1/P2| < epsilon"
    # f falls as e1 rises (Numerical Fact 4.1), so f(ē) tells the side.
    low, high = (balanced, 1.0) if ratio < f else (contour.rate, balanced)
    point, steps = (balanced, balanced), 0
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
    p1, p2 = line.idle_powers
    return 1e-10 * p1 / p2


def solve(
    line: Line, rate: float, callback: Callback | None, epsilon: float | None = None
) -> Outcome:
    """Search as the paper does, then respect the bounds."""
    if corner := slack_corner(line, rate):
        return Outcome(corner, 0, 1, "a slack rate")
    a1, a2 = line.scaled_failure_rates
    p1, p2 = line.idle_powers
    contours = Contour(a1, a2, rate), Contour(a2, a1, rate)
    point, steps, stop = search(contours[0], p1 / p2, epsilon or default_epsilon(line), callback)
    point = slide(line, point, lambda i, e: contours[i].at(e)[0])
    return Outcome(point, steps, sum(contour.evaluations for contour in contours), stop)
