"""The paper's Table I: the iterations, times and errors of the bisection, Ipopt and the others."""

import warnings
from time import perf_counter

import matplotlib.pyplot as plt
import pyomo.environ as pyo
from record import RESULTS, markdown, record

import ecnlp
from ecnlp.comparison.tables import on_time_ratio, text_rows
from ecnlp.output.display import rounded

SOLVERS = ["bisection", "ipopt-p1", "ipopt-p2", "newton", "slsqp"]
REPEATS = 7


def public_plugin(line: ecnlp.Line, rate: float) -> ecnlp.Solution:
    """Solve as a modeller would. Only `build_model` is taken off the clock."""
    began = perf_counter()
    model = ecnlp.build_model(line, rate)
    built = perf_counter() - began
    results = pyo.SolverFactory("ecnlp.ipopt").solve(model)
    pyo.assert_optimal_termination(results)
    return ecnlp.Solution(
        ecnlp.Status.OPTIMAL,
        efficiencies=tuple(e.value for e in model.line.efficiency.values()),
        iterations=results.solver.iterations,
        build_seconds=built,
    )


def main() -> None:
    warnings.filterwarnings("error", "the machine was busy")
    compared = ecnlp.compare("table1", [*SOLVERS, public_plugin], repeats=REPEATS)
    assert compared.agree
    table = ecnlp.work_precision("table1", SOLVERS, repeats=REPEATS)
    assert not table["failed"].any()
    figure, ax = plt.subplots(figsize=(6.4, 3), layout="constrained")
    ecnlp.plot_work_precision(table, ax)
    figure.savefig(RESULTS / "table1.png", dpi=150)

    rows = [["solver", "tolerance", "error in e", "ms", "iterations"]]
    for row in table.itertuples():
        work = rounded(1e3 * row.seconds, 3), f"{row.iterations:g}"
        rows.append([row.solver, f"{row.tolerance:.0e}", f"{row.e_error:.1e}", *work])
    record(
        __file__,
        "Table I",
        f"{compared.verdict} Each time is the median of {REPEATS} interleaved repeats. "
        + on_time_ratio(SOLVERS[0]),
        markdown(text_rows(compared.summary.to_dict("index"))),
        "## Work and precision",
        "Each method at a range of its own tolerance, as medians over the cases.",
        "![The error of each method against its time](table1.png)",
        markdown(rows),
    )


if __name__ == "__main__":
    main()
