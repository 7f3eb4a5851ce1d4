"""Why the formulation matters: the same Ipopt on (2) as printed, and on the stable form."""

import math
from collections import Counter
from statistics import median
from typing import Any

import numpy as np
import pyomo.environ as pyo
from made_up import PAPER_SUITES
from record import markdown, record

import ecnlp
from ecnlp.lines.case import Case
from ecnlp.solvers.nlp import formula_options

CASES = 300


def printed_parts(block: Any) -> tuple[Any, Any]:
    """The numerator and the denominator of Q in (2)."""
    e1, e2 = block.efficiency.values()
    l1, l2 = block.failure_rate.values()
    m1, m2 = block.repair_rate.values()
    beta = (l1 + l2 + m1 + m2) * (l1 * m2 - l2 * m1) / ((l1 + l2) * (m1 + m2))
    phi = e1 * (1 - e2) / (e2 * (1 - e1))
    return (1 - e1) * (1 - phi), 1 - phi * pyo.exp(-beta * block.buffer_capacity[1])


def attempt(case: Case, form: str, apart: bool) -> tuple[str, int]:
    """How one solve of (P2) ends, and its iterations. Only the rate's constraint varies."""
    rate = case.production_rate
    model = ecnlp.build_model(case.line, rate, "P2")
    model.objective.expr = model.line.mean_power / sum(case.line.idle_powers)
    e1, e2 = model.line.efficiency.values()
    above, below = printed_parts(model.line)
    if form == "(2) as printed":
        model.line.meets_rate.set_value(e2 * (1 - above / below) == rate)
    elif form == "denominator cleared":
        model.line.meets_rate.set_value(e2 * (below - above) == rate * below)
    if apart:
        e1.value += 0.1 * (1 - math.sqrt(rate))
    options = formula_options(rate) | {"mu_strategy": "monotone", "tol": 1e-10}
    results = pyo.SolverFactory("ecnlp.ipopt").solve(model, options=options, load_solutions=False)
    if not pyo.check_optimal_termination(results):
        return "failed", 0
    model.solutions.load_from(results)
    truth = ecnlp.solve(case.line, rate, "bisection").efficiencies
    right = np.abs(np.subtract([e1(), e2()], truth)).max() <= 1e-6
    return "right" if right else "wrong", results.solver.iterations


def main() -> None:
    cases = [case for name in PAPER_SUITES for case in ecnlp.suite(name, CASES, seed=1)]
    rows: list[list[Any]] = [
        ["form", "start", "right", "failed", "success elsewhere", "iterations if right"]
    ]
    for form in ("(2) as printed", "denominator cleared", "stable"):
        for apart in (False, True):
            endings = [attempt(case, form, apart) for case in cases]
            counts = Counter(ending for ending, _ in endings)
            steps = [iterations for ending, iterations in endings if ending == "right"]
            tally = (counts[ending] for ending in ("right", "failed", "wrong"))
            start = "e1 ≠ e2" if apart else "e1 = e2"
            rows.append([form, start, *tally, f"{median(steps):g}" if steps else ""])
    record(
        __file__,
        "The formulation",
        f"One Ipopt solve of (P2) for each of {len(cases)} made-up lines, {CASES} from each "
        "suite, with the same options and bounds. It starts from e = √PR_r, or with e1 a tenth "
        'of the way from there to 1. "Right" is within 1e-6 of the bisection; "success '
        'elsewhere" is a reported success that is further off. Iterations are medians.',
        markdown(rows),
    )


if __name__ == "__main__":
    main()
