"""Energy curves with sleep: against `solve`, and a block's settings against a fresh simulation."""

from dataclasses import replace
from time import process_time

import numpy as np
import pyomo.environ as pyo
from record import markdown, on_all_cores, record
from references import reference_lines

import ecnlp
from ecnlp import EnergyCurve


def errors_of_the_settings(
    curve: EnergyCurve, rate: float, precision: float
) -> tuple[float, float]:
    """Return by how much a block's settings exceed its rate and its power, when they are run."""
    m = pyo.ConcreteModel()
    m.line = ecnlp.CurveBlock(curve=curve)
    m.line.production_rate.fix(rate)
    m.power = pyo.Objective(expr=m.line.mean_power)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m))
    made = 0.0
    drawn = 0.0
    for share, efficiencies, sleep in m.line.settings():
        run = ecnlp.simulate(curve.line, efficiencies, 9, sleep=sleep, precision=precision)
        made += share * run.production_rate
        drawn += share * run.mean_power
    return made / rate - 1, drawn / m.power() - 1


def row(name: str) -> list[object]:
    case, _, today = reference_lines("sleep")[name]
    machines = [
        replace(m, max_efficiency=e) for m, e in zip(case.line.machines, today, strict=True)
    ]
    line = replace(case.line, machines=machines)
    demand = case.production_rate
    ecnlp.solve(line, demand / 2, may_sleep=True, precision=0.02)  # so that no import is timed
    began = process_time()
    best = ecnlp.solve(line, demand, may_sleep=True)
    solving = process_time() - began
    curve = ecnlp.energy_curve(line, may_sleep=True)
    cost = (process_time() - began) / solving - 1
    rates = [demand, *np.linspace(curve.rates[0], curve.rates[-1], 5).tolist()]
    errors = np.abs([errors_of_the_settings(curve, rate, 1.5e-3) for rate in rates]).max(axis=0)
    apart = curve(demand) / best.mean_power - 1
    worst = (f"{error:.2%}" for error in errors)
    return [
        name,
        len(curve.rates),
        f"{apart:+.2%}",
        *worst,
        f"{curve.tolerance:.1%}",
        f"{cost:.1f}",
    ]


if __name__ == "__main__":
    header = ["line", "points", "over `solve`", "rate", "power", "tolerance", "cost in solves"]
    record(
        __file__,
        "Energy curves with sleep",
        "The made-up lines of `tests/data/sleep.csv`, with no repair faster than today's, over the "
        "default range. The curve is set against `solve(may_sleep=True)` at the demand, in power "
        "and in CPU time. A block's settings are simulated on fresh random numbers at six rates, "
        "and the worst errors in rate and power are given. The tolerance is the curve's own.",
        markdown([header, *on_all_cores(row, reference_lines("sleep"))]),
    )
