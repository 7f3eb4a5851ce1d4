"""Yan and Zhang's paper, reproduced: Table I, Figs. 2 and 3, and its theorems and facts."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import printed
from made_up import PAPER_SUITES
from matplotlib.figure import Figure
from record import RESULTS, markdown, record

import ecnlp
from ecnlp import theory
from ecnlp.kinds.paper import reference
from ecnlp.kinds.paper.reference import mp
from ecnlp.lines.case import Case, case_of, row_of
from ecnlp.plots.canvas import BLUE, GREEN, VERMILION

CASES = 1000


def symbols(case: Case) -> tuple[float, ...]:
    """N, λ1 and λ2. The suites have τ = 1."""
    return case.line.buffers[0], *(machine.failure_rate for machine in case.line.machines)


def table_one() -> Iterator[str]:
    rows = []
    worst = 0.0
    misrounded = []
    for case in ecnlp.suite("table1"):
        s = ecnlp.solve(case.line, case.production_rate, "bisection")
        found = (*s.efficiencies, s.mean_power)
        given = row_of(case)
        assert case.printed
        worst = np.maximum(worst, np.abs(np.subtract(found, case.printed)).max())
        if tuple(round(value, 4) for value in found) != case.printed:
            misrounded.append(case.name)
        inputs = (f"{given[key]:g}" for key in ("p1", "n", "pr", "lambda1", "lambda2"))
        rows.append([case.name, *inputs, *(f"{value:.6f}" for value in found)])
    yield (
        f"By the bisection. The largest difference from the printed values is {worst:.1e}. "
        "Rounding to four decimals gives them all, but for a last digit in rows "
        f"{' and '.join(misrounded)}."
    )
    yield markdown([["row", "P1/P2", "N", "PR_r", "λ1", "λ2", "e1", "e2", "z"], *rows])


def figures() -> None:
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    base = {"p1": 1.0, "p2": 1.0, "n": 2, "pr": 0.5, "lambda1": 0.5, "lambda2": 0.5}
    sweeps = {"pr": (0.3, 0.5, 0.7), "n": (1, 3, 10), "lambda1": (0.05, 0.5, 5)}
    labels = {"pr": "$PR_r$", "n": "$N$", "lambda1": r"$\lambda_1$"}
    for (above, below), key in zip(figure.subplots(2, 3).T, sweeps, strict=True):
        styles = zip((BLUE, VERMILION, GREEN), ("-", "--", "-."), strict=True)
        for value, (colour, dashes) in zip(sweeps[key], styles, strict=True):
            case = case_of("", base | {key: value})
            line = case.line
            rate = case.production_rate
            shares = [*np.geomspace(1e-12, 1e-3, 50), *np.linspace(0, 1, 400)[1:-1]]
            e1 = [rate + float(share) * (1 - rate) for share in shares]
            style = {"color": colour, "ls": dashes, "label": f"{labels[key]} = {value}"}
            above.plot([rate, *e1], [1, *(theory.contour(line, rate, e) for e in e1)], **style)
            below.semilogy(e1, [theory.characteristic(line, rate, e) for e in e1], **style)
        above.set(xlabel="$e_1$", ylabel="$e_2$ on the contour")
        below.set(xlabel="$e_1$", ylabel="$f(e_1)$", ylim=(1e-3, 1e3))
        below.legend(loc="upper right")
    figure.suptitle(r"Unless varied, $PR_r$ = 0.5, $N$ = 2 and $\lambda_1 = \lambda_2$ = 0.5")
    figure.savefig(RESULTS / "paper.png", dpi=90)


def power_rises(case: Case) -> bool:
    """Theorem 3.1, over 99 rates."""
    powers = ecnlp.solve_batch(row_of(case) | {"pr": np.arange(1, 100) / 100})["mean_power"]
    return all(low < high for low, high in pairwise(powers))


def one_root(case: Case) -> bool:
    """Theorem 3.2: the cubic has one root in (0, 1), (17) gives it, and it is on the contour."""
    rate = mp.mpf(case.production_rate)
    n, l1, l2 = map(mp.mpf, symbols(case))
    h = n * l1 * l2 / (l1 + l2)
    roots = mp.polyroots([1, -1, -h - rate, rate * (h + 1)], maxsteps=200, extraprec=200)
    inside = [root for root in roots if not mp.im(root) and 0 < root < 1]
    e = printed.balanced_efficiency(rate, n, l1, l2)
    off = abs(reference.production_rate(e, e, n, l1, l2) - rate)
    return len(inside) == 1 and abs(inside[0] - e) < 1e-60 and off < 1e-60


def precise_f(case: Case, e1: reference.Real, mirrored: bool = False) -> reference.Real:
    """f as printed, at a point of the contour that is good to 50 digits."""
    rate = case.production_rate
    n, l1, l2 = symbols(case)
    if mirrored:
        case = case_of("", row_of(case) | {"lambda1": l2, "lambda2": l1})
        return precise_f(case, e1)

    def surplus(e2: reference.Real) -> reference.Real:
        return reference.production_rate(e1, e2, n, l1, l2) - rate

    e2 = mp.mpf(theory.contour(case.line, rate, float(e1)))
    for _ in range(4):  # Newton's method, from 15 digits
        if abs(off := surplus(e2)) < 1e-60:
            return printed.characteristic(e1, e2, n, l1, l2)
        e2 -= off * 1e-40 / (surplus(e2 + 1e-40) - off)
    return printed.characteristic(e1, printed.contour(e1, rate, n, l1, l2), n, l1, l2)


def ipopt_checks(case: Case) -> tuple[bool, bool]:
    """Theorem 3.3 and Corollary 3.1, at the points of Ipopt, which knows nothing of either."""
    rate = case.production_rate
    w1, w2 = case.line.idle_powers
    p1, p2 = (ecnlp.solve(case.line, rate, solver) for solver in ("ipopt-p1", "ipopt-p2"))
    if not p1.status == p2.status == "optimal":
        return False, False
    reached = reference.production_rate(*p1.efficiencies, *symbols(case))
    tight = abs(reached / rate - 1) < 1e-8 and abs(p1.mean_power / p2.mean_power - 1) < 1e-8
    # Along the larger efficiency, which is the one that moves on the contour.
    mirrored = p2.efficiencies[1] > p2.efficiencies[0]
    e = max(p2.efficiencies)
    ratio = w2 / w1 if mirrored else w1 / w2
    before = mp.inf if e - 1e-6 <= rate else precise_f(case, e - 1e-6, mirrored)
    after = 0 if e + 1e-6 >= 1 else precise_f(case, e + 1e-6, mirrored)
    return bool(before > ratio > after), bool(tight)


def fact(case: Case) -> tuple[int, int]:
    """Numerical Fact 4.1 on the paper's grid: the apparent counterexamples, and the true."""
    line = case.line
    rate = case.production_rate
    step = min(1e-4, 0.005 * (1 - rate))
    apparent = 0
    true = 0
    for k in range(1, 100):
        e1 = rate + 0.01 * k * (1 - rate)
        if not theory.characteristic(line, rate, e1 + step) < theory.characteristic(line, rate, e1):
            apparent += 1
            true += not 0 < precise_f(case, e1 + step) < precise_f(case, e1)
    return apparent, true


def claims(name: str) -> list[str]:
    cases = list(ecnlp.suite(name, CASES, seed=1))
    stationary, tight = np.sum([ipopt_checks(case) for case in cases], axis=0)
    apparent, true = np.sum([fact(case) for case in cases], axis=0)
    counts = sum(map(power_rises, cases)), sum(map(one_root, cases)), stationary, tight
    return [name, *(f"{count:,}" for count in (*counts, 99 * CASES, apparent, true))]


def main() -> None:
    RESULTS.mkdir(exist_ok=True)
    figures()
    labels = [
        "",
        "Theorem 3.1: z* rises over 99 rates",
        "Theorem 3.2: (17) is the only root in (0, 1), to 60 digits",
        "Theorem 3.3: the printed f crosses P1/P2 within 1e-6 of Ipopt's optimum",
        "Corollary 3.1: Ipopt's (P1′) is tight and costs what (P2) does, to 1e-8",
        "Numerical Fact 4.1: steps tried",
        "steps where f does not fall in double precision",
        "of those, steps where it does not fall at 100 digits",
    ]
    record(
        __file__,
        "The paper, reproduced",
        "## Its claims",
        f"The lines for which each holds, of {CASES:,} made-up lines from each suite. Fact 4.1, "
        "which is [proved](../../docs/proof.md), is also tried on the paper's grid, with a step of "
        "1e-4, or less where that would pass e1 = 1. "
        "Doubles overflow or underflow where |βN| is large, so every apparent counterexample is "
        "worked again with (21) and (22) as printed.",
        markdown(list(zip(labels, *map(claims, PAPER_SUITES), strict=True))),
        "## The contour and f",
        "![The contour and f, the subjects of Figs. 2 and 3](paper.png)",
        "## Table I",
        *table_one(),
    )


if __name__ == "__main__":
    main()
