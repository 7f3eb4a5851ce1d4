"""Derivatives: a line's by both routes, and the plugin's against differences of solves."""

import csv
import logging
import warnings
from collections.abc import Iterator
from statistics import median
from time import perf_counter

import made_up
import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions
from pyomo.core.expr.visitor import identify_variables
from record import markdown, on_all_cores, record
from references import DATA
from scale import plant

import ecnlp
from ecnlp.arrays import Array, Symbolic

REFERENCE = DATA / "sensitivities.csv"
ROUTES = ("newton", "ipopt-p1")
LINES = 1000
PLANT = 1000
ROUNDS = 3
STEP = 1e-5  # of a difference, relatively
PRECISE = {"tol": 1e-12, "bound_relax_factor": 0}

ipopt = pyo.SolverFactory("ecnlp.ipopt")


def reference_errors(solver: str) -> tuple[float, float]:
    """Return the worst errors in the elasticities of the power and of the efficiencies."""
    of_power = of_point = 0.0
    known = {}
    for row in csv.DictReader(REFERENCE.read_text().splitlines()):
        if row["name"] not in known:
            machines = [
                ecnlp.Machine(
                    float(row[f"lambda{i}"]),
                    float(row[f"p{i}"]),
                    min_efficiency=float(row[f"e{i}_min"] or 0),
                    max_efficiency=float(row[f"e{i}_max"] or 1),
                )
                for i in (1, 2)
            ]
            case = ecnlp.Line(machines, [int(row["n"])]), float(row["pr"])
            table = ecnlp.sensitivities(*case, solver).fillna({"machine": 0})
            known[row["name"]] = ecnlp.solve(*case), table.set_index(["parameter", "machine"])
        best, table = known[row["name"]]
        found = table.loc[row["parameter"], int(row["machine"] or 0)]
        expected = float(row["mean_power"]) * found["value"] / best.mean_power
        of_power = np.maximum(of_power, abs(found["elasticity"] - expected))
        errors = np.subtract(found["efficiencies"], [float(row["e1"]), float(row["e2"])])
        of_point = np.maximum(of_point, np.abs(errors * found["value"] / best.efficiencies).max())
    return of_power, of_point


def between_routes(line: ecnlp.Line, rate: float, routes: tuple[str, ...] = ROUTES) -> Array:
    """Return the same two figures for the difference between the routes."""
    one, other = (ecnlp.sensitivities(line, rate, route) for route in routes)
    is_given = one["elasticity"].notna() | other["elasticity"].notna()
    one = one[is_given]
    other = other[is_given]
    point = ecnlp.solve(line, rate, confirm=False).efficiencies
    apart = np.array(list(one["efficiencies"])) - np.array(list(other["efficiencies"]))
    of_point = np.abs(apart * one["value"].to_numpy()[:, None] / point).max()
    return np.array([np.abs(one["elasticity"] - other["elasticity"]).max(skipna=False), of_point])


def on_many_lines(kind: str) -> list[object]:
    random = np.random.default_rng(1)
    errors = []
    for _ in range(LINES):
        line = made_up.pair(random, kind)
        most = ecnlp.production_rate(
            line, [machine.max_efficiency for machine in line.machines], confirm=False
        )
        errors.append(between_routes(line, random.uniform(0.3, 0.99) * most))
    return [kind, *(f"{error:.0e}" for error in np.max(errors, axis=0))]


def differences(model: Symbolic, parameters: list[Symbolic], outputs: list[Symbolic]) -> Array:
    """Return central differences of solves, with a column for each parameter."""
    columns = []
    for parameter in parameters:
        value = parameter.value
        step = STEP * (abs(value) or 1)
        sides = []
        for changed in (value + step, value - step):
            parameter.set_value(changed)
            pyo.assert_optimal_termination(ipopt.solve(model, options=PRECISE))
            sides.append(np.array([pyo.value(output) for output in outputs]))
        parameter.set_value(value)
        columns.append((sides[0] - sides[1]) / (2 * step))
    return np.transpose(columns)


def with_parameters() -> Iterator[tuple[Symbolic, list[Symbolic]]]:
    """Yield Pyomo's models with their own Params, and new ones that shift three rows."""
    from defaults import shipped

    for model in shipped():
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
        params = model.component_objects(pyo.Param)
        own = [entry for param in params if param.mutable for entry in param.values()]
        rows = list(model.component_data_objects(pyo.Constraint, active=True))
        rows = [row for row in rows if hasattr(row, "set_value") and hasattr(row, "expr")][:3]
        model.shift = pyo.Param(range(len(rows)), initialize=0.0, mutable=True)
        for row, shift in zip(rows, model.shift.values(), strict=True):
            body = replace_expressions(row.body, {}) + shift
            row.set_value((body, row.upper) if row.equality else (row.lower, body, row.upper))
        yield model, [*own[:5], *model.shift.values()]


def on_shipped_models() -> str:
    models = checked = refused = 0
    worst = 0.0
    for model, parameters in with_parameters():
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        results = ipopt.solve(model, options=PRECISE)
        if not (objectives and parameters and pyo.check_optimal_termination(results)):
            continue
        models += 1
        outputs = [*objectives, *identify_variables(objectives[0].expr, include_fixed=False)]
        try:
            found = ipopt.sensitivities(model, parameters, outputs).to_numpy()
        except ecnlp.InputError:
            found = np.full((len(outputs), len(parameters)), np.nan)
        refused += np.isnan(found).sum()
        for parameter, column in zip(parameters, found.T, strict=True):
            if (exists := ~np.isnan(column)).any():
                expected = differences(model, [parameter], outputs)[exists, 0]
                error = (np.abs(column[exists] - expected) / np.maximum(1, np.abs(expected))).max()
                worst = np.maximum(worst, error)
                checked += exists.sum()
    return (
        f"On {models} models that Pyomo ships, {checked} derivatives of the objective and of its "
        f"variables are within {worst:.0e} of differences of solves, relatively or absolutely. "
        f"Another {refused} were reported not to exist. The parameters are the models' own Params, "
        "and shifts of three rows of each."
    )


def plant_of(size: int) -> Symbolic:
    return plant(list(ecnlp.suite("factory", size, seed=1)))


def on_a_plant() -> str:
    model = plant_of(PLANT)
    everything = [param for param in model.component_objects(pyo.Param) if param.mutable]
    pyo.assert_optimal_termination(ipopt.solve(model))
    ratios = []
    for _ in range(ROUNDS):
        began = perf_counter()
        pyo.assert_optimal_termination(ipopt.solve(model))
        solved = perf_counter()
        found = ipopt.sensitivities(model, everything)
        ratios.append((perf_counter() - solved) / (solved - began))
    first = model.line[0]
    parameters = [model.total, first.failure_rate[1], first.power[2], first.buffer_capacity[1]]
    outputs = [model.cost, first.production_rate, *first.efficiency.values()]
    derivatives = ipopt.sensitivities(model, parameters, outputs).to_numpy()
    expected = differences(model, parameters, outputs)
    error = (np.abs(derivatives - expected) / np.abs(expected).max(axis=0)).max()
    return (
        f"On a made-up plant of {PLANT:,} lines, the objective's derivatives in all {found.size:,} "
        f"Params take {median(ratios):.2f} of the time of one more solve, as the median of "
        f"{ROUNDS} rounds. Those of its cost and of three variables in four parameters are "
        f"within {error:.0e} of differences of solves, against the largest in each parameter."
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.filterwarnings("ignore", "there is no derivative|.* on one side only")
    header = ["of the least power", "of the efficiencies"]
    against = [[route, *(f"{e:.0e}" for e in reference_errors(route))] for route in ROUTES]
    record(
        __file__,
        "Sensitivities",
        "## A line",
        "The worst error in an elasticity, against 88 derivatives of optima at 80 digits:",
        markdown([["route", *header], *against]),
        f"The worst difference between the routes, on {LINES:,} made-up lines of each kind. It "
        "leaves out the derivatives that both report to exist on one side only.",
        markdown([["kind", *header], *on_all_cores(on_many_lines, made_up.EXACT_KINDS)]),
        "## Any model",
        on_shipped_models(),
        on_a_plant(),
    )
