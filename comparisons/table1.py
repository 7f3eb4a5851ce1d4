"""The paper's Table I: the iterations and times of the bisection, Ipopt and the others."""

from record import markdown, record

import ecnlp

SOLVERS = ["bisection", "ipopt-p1", "ipopt-p2", "newton", "slsqp"]
REPEATS = 7


def main() -> None:
    compared = ecnlp.compare(ecnlp.suite("table1"), SOLVERS, repeats=REPEATS)
    assert compared.agree
    seconds = compared.runs.pivot(index="case", columns="solver", values="seconds")
    rows = [["solver", "median iterations", "median ms", "time over the bisection's"]]
    for name, runs in compared.runs.groupby("solver", sort=False):
        ratios = seconds[name] / seconds["bisection"]
        rows.append(
            [
                f"`{name}`",
                f"{runs['iterations'].median():g}",
                f"{1e3 * runs['seconds'].median():.3g}",
                f"{ratios.median():.2f} ({ratios.min():.2f} to {ratios.max():.2f})",
            ]
        )
    record(
        __file__,
        "Table I",
        f"All {len(SOLVERS)} solvers agree on all {len(seconds)} cases. Each time is from "
        f"{REPEATS} interleaved repeats, and leaves out building a Pyomo model. A ratio is the "
        "median over the cases, with the range in brackets. It depends much on the machine.",
        markdown(rows),
    )


if __name__ == "__main__":
    main()
