"""Results with a row for each machine, in the terms of the plant's file."""

import math
from typing import Any

import numpy as np

from ecnlp.by_machine import lines_of
from ecnlp.line import Kind, Line, Point, kind_of
from ecnlp.power import mean_power
from ecnlp.simulation import simulate
from ecnlp.solvers.approximated import bound_of
from ecnlp.tables.figures import Today, labelled, of_the_line, worded
from ecnlp.tables.units import units_of
from ecnlp.theory.exact import formula_of
from ecnlp.theory.rate import BELOW_ONE

_PRECISION = 2e-3  # of today's throughput


def in_plant_terms(lines: Any, results: Any, seed: int) -> Any:
    units, size, e = units_of(lines), len(lines), results["efficiency"].to_numpy()
    cycle, rate, binding = np.empty(size), np.empty(size), np.empty(size, dtype=object)
    mtbf, today = lines["mtbf"].to_numpy(dtype=float), np.full((4, size), np.nan)
    mttr = lines["mttr"].to_numpy(dtype=float) if "mttr" in lines else np.full(size, np.nan)
    for case, rows in lines_of(lines):
        cycle[rows], rate[rows] = case.line.cycle_time, case.production_rate
        binding[rows] = list(map(bound_of, case.line.machines, e[rows]))
        if not np.isnan(mttr[rows]).any():
            point = np.minimum(mtbf[rows] / (mtbf[rows] + mttr[rows]), BELOW_ONE)
            today[:, rows] = np.array(_today(case.line, tuple(point.tolist()), seed))[:, None]
    new = {labelled("mttr", units.repair): mtbf * (1 - e) / e / units.per_repair}
    if "mttr" in lines:
        new[labelled("today_mttr", units.repair)] = mttr / units.per_repair
    figures = cycle, rate, results["highest_rate"].to_numpy(), binding
    new |= of_the_line(results, units, *figures, Today(*today) if "mttr" in lines else None)
    table = results.assign(message=worded(results, new, units), **new)
    first = ["name", "machine", "solver", "status", "efficiency", "mean_power", *new]
    return table[first + [name for name in results if name not in first]]


def _today(line: Line, point: Point, seed: int) -> Today:
    if kind_of(line) is Kind.APPROXIMATED:
        run = simulate(line, point, seed, precision=_PRECISION, events=10**9)
        return Today(
            run.production_rate, mean_power(line, point, run.production_rate), *run.interval
        )
    rate = formula_of(line).flow(*point)[0]
    return Today(rate, mean_power(line, point, rate), math.nan, math.nan)
