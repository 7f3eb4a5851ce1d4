"""`ecnlp.ipopt` against Pyomo's NL writer with an `ipopt` executable, which must be on the path."""

import os
import resource
from collections.abc import Callable
from functools import partial
from statistics import geometric_mean, median
from typing import Any, NamedTuple

import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401
from record import markdown, record
from sparse_models import SIZES
from threadpoolctl import threadpool_limits

import ecnlp

ROUNDS = 3
Solve = Callable[..., Any]


class Timed(NamedTuple):
    first: float
    again: float
    cost: float  # of the objective that is minimised


def cpu_seconds() -> float:
    """Count this process, and the executables that it has waited for."""
    used = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(each.ru_utime + each.ru_stime for each in used)


def timed(solve: Solve, model: pyo.ConcreteModel) -> Timed:
    """Solve twice, each time from the model's own start."""
    starts = [(v, v.value) for v in model.component_data_objects(pyo.Var)]
    seconds = []
    for _ in range(2):
        for variable, value in starts:
            variable.set_value(value, skip_validation=True)
        began = cpu_seconds()
        pyo.assert_optimal_termination(solve(model))
        seconds.append(cpu_seconds() - began)
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    return Timed(seconds[0], seconds[1], objective.sense * objective())


def raced(solvers: dict[str, Solve], build: Callable[[], pyo.ConcreteModel]) -> dict[str, Timed]:
    """Return each solver's medians over interleaved rounds."""
    rounds = [{name: timed(each, build()) for name, each in solvers.items()} for _ in range(ROUNDS)]
    return {
        name: Timed(*map(median, zip(*(each[name] for each in rounds), strict=True)))
        for name in solvers
    }


def on_sparse_models(ours: Solve, stock: Solve) -> list[str]:
    solvers: dict[str, Solve] = {
        "stock": stock,
        "ours": ours,
        "cyipopt": partial(ours, build="cyipopt"),
    }
    rows = [["model", "variables", "stock, s", "first", "again", "first, cyipopt", "cost"]]
    ratios = []
    for model, sizes in SIZES.items():
        for size in sizes:
            peer, found, other = raced(solvers, partial(model, size)).values()
            ratios.append([found.first / peer.first, found.again / peer.again])
            ratios[-1].append(other.first / peer.first)
            cells = [f"{number:.2f}" for number in (peer.first, *ratios[-1])]
            excess = (found.cost - peer.cost) / abs(peer.cost)
            rows.append([model.__name__, f"{size:,}", *cells, f"{excess:+.0e}"])
    for label, summed_up in (("geometric mean", geometric_mean), ("worst", max)):
        columns = zip(*ratios, strict=True)
        rows.append([label, "", "", *(f"{summed_up(each):.2f}" for each in columns), ""])
    return [
        f"{len(ratios)} made-up sparse models. The ratios are the plugin's CPU time over the stock "
        f"route's, as medians of {ROUNDS} interleaved rounds. Solving again starts from the same "
        "point. The last column is the plugin's cost less the stock route's, relatively.",
        markdown(rows),
    ]


def on_table_one(solvers: dict[str, Solve]) -> list[str]:
    builds = [partial(ecnlp.build_model, c.line, c.production_rate) for c in ecnlp.suite("table1")]
    found = [raced(solvers, build) for build in builds]
    rows = [["solver", "CPU ms a case", "the plugin's time over it"]]
    for name in solvers:
        ratio = geometric_mean(each["ecnlp.ipopt"].first / each[name].first for each in found)
        rows.append(
            [name, f"{median(each[name].first for each in found) * 1e3:.1f}", f"{ratio:.2f}"]
        )
    return ["First solves of `build_model` on the paper's Table I:", markdown(rows)]


def main() -> None:
    solvers = {name: pyo.SolverFactory(name).solve for name in ("ecnlp.ipopt", "ipopt", "pounce")}
    version = ".".join(map(str, pyo.SolverFactory("ipopt").version()[:3]))
    record(
        __file__,
        "The plugin against a stock Ipopt",
        f"The stock route is Pyomo's NL writer with conda-forge's Ipopt {version}, on one thread.",
        *on_table_one(solvers),
        *on_sparse_models(solvers["ecnlp.ipopt"], solvers["ipopt"]),
    )


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"  # idle threads would count against the executable
    with threadpool_limits(1):
        main()
