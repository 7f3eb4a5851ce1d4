"""`ecnlp.ipopt` as it comes, against Ipopt's own defaults, on lines and on others' models."""

import gc
import importlib
import logging
from collections.abc import Callable, Iterator
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401
from record import markdown, record
from scale import plant

import ecnlp
from ecnlp.comparison.of_lines.suites import EXACT_SUITES

OWN = {"tol": 1e-8, "acceptable_tol": 1e-6, "bound_relax_factor": 1e-8, "mu_strategy": "monotone"}
ROUNDS = 7
STALE = 100
# Models in Pyomo's installed package, by module and maker. Integers are relaxed.
SHIPPED = {
    "contrib.mindtpy.tests.eight_process_problem": "EightProcessFlowsheet",
    "contrib.mindtpy.tests.from_proposal": "FromProposalModel",
    "contrib.mindtpy.tests.constraint_qualification_example": "ConstraintQualificationExample",
    "contrib.mindtpy.tests.online_doc_example": "OnlineDocExample",
    **{f"contrib.mindtpy.tests.nonconvex{k}": f"Nonconvex{k}" for k in range(1, 5)},
    **{f"contrib.mindtpy.tests.feasibility_pump{k}": f"FeasibilityPump{k}" for k in (1, 2)},
    "contrib.incidence_analysis.tests.models_for_testing": "make_gas_expansion_model",
    "contrib.sensitivity_toolbox.examples.parameter": "create_model",
    "contrib.sensitivity_toolbox.examples.rangeInequality": "create_model",
}


def shipped() -> Iterator[Any]:
    for module, name in SHIPPED.items():
        yield getattr(importlib.import_module(f"pyomo.{module}"), name)()
    tests = importlib.import_module("pyomo.solvers.tests.models.base")
    for name in tests.all_models():
        if name.startswith(("LP", "QP", "QCP")) and "kernel" not in name:
            case = tests.all_models(name)()
            case.generate_model()
            yield case.model


def against_a_peer() -> str:
    """POUNCE is a port of Ipopt that reads Pyomo's own .nl file."""
    same = 0
    differing = []
    for pair in zip(shipped(), shipped(), strict=True):
        found = []
        for model, solver in zip(pair, ("ecnlp.ipopt", "pounce"), strict=True):
            pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
            results = pyo.SolverFactory(solver).solve(model, load_solutions=False)
            cost = np.nan
            if pyo.check_optimal_termination(results):
                model.solutions.load_from(results)
                cost = sum(o() for o in model.component_data_objects(pyo.Objective, active=True))
            found.append(cost)
        if np.isclose(found[0], found[1], rtol=1e-5, atol=1e-5, equal_nan=True):
            same += 1
        else:
            differing.append(f"{pair[0].name}: {found[0]:.6g} against {found[1]:.6g}")
    return (
        f"Of {same + len(differing)} models that Pyomo ships, {same} end as they do with POUNCE, "
        "a port of Ipopt that reads Pyomo's `.nl` file: at the same cost to 1e-5, or with no "
        f"optimum. Those that differ: {'; '.join(differing) or 'none'}."
    )


def race(label: str, make: Callable[[], list[Any]]) -> list[object]:
    """The time is the whole call of `solve`."""
    times: list[list[float]] = [[], []]
    counts = ["", ""]
    for _ in range(ROUNDS):
        for side, options in enumerate(({}, OWN)):
            models = make()
            solver = pyo.SolverFactory("ecnlp.ipopt")
            gc.collect()  # or one side pays for freeing the other's models
            began = perf_counter()
            results = [solver.solve(model, options=options) for model in models]
            times[side].append(perf_counter() - began)
            solved = sum(map(pyo.check_optimal_termination, results))
            counts[side] = f"{solved} in {sum(r.solver.iterations for r in results)}"
    return [label, *counts, f"{median(a / b for a, b in zip(*times, strict=True)):.2f}"]


def stale_starts(name: str) -> list[object]:
    random = np.random.default_rng(1)
    errors = []
    for case in ecnlp.suite(name, STALE, seed=1):
        model = ecnlp.build_model(case.line, case.production_rate)
        for e in model.line.efficiency.values():
            e.value = random.uniform(0.01, 0.999)
        if pyo.check_optimal_termination(pyo.SolverFactory("ecnlp.ipopt").solve(model)):
            best = ecnlp.solve(case.line, case.production_rate).efficiencies
            errors.append(
                np.abs([e() for e in model.line.efficiency.values()] - np.array(best)).max()
            )
    return [name, len(errors), sum(error <= 1e-6 for error in errors), f"{np.max(errors):.0e}"]


def main() -> None:
    logging.disable(logging.WARNING)
    table1 = [(case.line, case.production_rate) for case in ecnlp.suite("table1")]
    factory = list(ecnlp.suite("factory", 1000, seed=1))
    races = [
        race("Table I", lambda: [ecnlp.build_model(*case) for case in table1]),
        *(race(f"a plant of {n:,} lines", lambda n=n: [plant(factory[:n])]) for n in (30, 1000)),  # type: ignore[misc]
    ]
    record(
        __file__,
        "The plugin's defaults",
        "A model without lines starts from Ipopt's own defaults. " + against_a_peer(),
        "A model with lines starts from tighter ones. The models solved and the iterations, and "
        f"the median ratio of times in {ROUNDS} interleaved rounds:",
        markdown([["", "as it comes", "Ipopt's own defaults", "time ratio"], *races]),
        f"From a random start, on {STALE} made-up lines of each suite:",
        markdown(
            [["suite", "optimal", "within 1e-6 in e", "worst"], *map(stale_starts, EXACT_SUITES)]
        ),
    )


if __name__ == "__main__":
    main()
