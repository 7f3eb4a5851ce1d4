"""The referee for any model, on the small models that Pyomo ships, and its time by size.

Integer variables are relaxed. The models are read from the installed Pyomo.
"""

import importlib
import logging
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from time import process_time

import pyomo.environ as pyo
from record import markdown, record

import ecnlp
from ecnlp.comparison.of_models.nlp import NLP
from ecnlp.comparison.of_models.referee import Referee
from ecnlp.comparison.protocol import Judging

Formulate = Callable[[], pyo.ConcreteModel]

MINDTPY = (
    "constraint_qualification_example eight_process_problem feasibility_pump1 feasibility_pump2 "
    "from_proposal minlp_simple minlp2_simple minlp3_simple minlp4_simple minlp5_simple nonconvex1 "
    "nonconvex2 nonconvex3 nonconvex4 online_doc_example"
)
EXAMPLES = {
    "pynumero.examples.callback.reactor_design": "model",
    "pynumero.examples.feasibility": "create_basic_model",
    "pynumero.examples.sensitivity": "create_model 4.5 1.0",
    "sensitivity_toolbox.examples.parameter": "create_model",
    "sensitivity_toolbox.examples.rangeInequality": "create_model",
    "sensitivity_toolbox.examples.feedbackController": "create_model",
    "trustregion.examples.example1": "create_model",
    "trustregion.examples.example2": "create_model",
}
SOLVER_TESTS = "QP_simple QP_constant_objective QCP_simple MIQP_simple MIQCP_simple LP_unbounded"
SIZES = (2, 5, 10, 20, 50, 100, 200)


def shipped() -> Iterator[tuple[str, Formulate]]:
    for name in MINDTPY.split():
        module = importlib.import_module(f"pyomo.contrib.mindtpy.tests.{name}")
        classes = (each for each in vars(module).values() if isinstance(each, type))
        yield name, next(each for each in classes if each.__module__ == module.__name__)
    for name, call in EXAMPLES.items():
        attribute, *numbers = call.split()
        made = getattr(importlib.import_module(f"pyomo.contrib.{name}"), attribute)
        formulate = made.clone if attribute == "model" else partial(made, *map(float, numbers))
        yield name.replace(".examples", ""), formulate
    for name in SOLVER_TESTS.split():
        kind = getattr(importlib.import_module(f"pyomo.solvers.tests.models.{name}"), name)
        yield name, partial(of_solver_test, kind)


def of_solver_test(kind: type) -> pyo.ConcreteModel:
    test = kind()
    test.generate_model()
    return test.model


def relaxed(formulate: Formulate) -> pyo.ConcreteModel:
    model = formulate()
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    return model


def chain(size: int) -> pyo.ConcreteModel:
    """A made-up model of any size, with a nonlinear constraint for each pair of neighbours."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), bounds=(0.1, 3), initialize=1)
    m.cost = pyo.Objective(expr=sum(pyo.exp(m.x[i] * (1 + i % 3) / 2) for i in m.x))
    m.pair = pyo.Constraint(range(size - 1), rule=lambda m, i: m.x[i] * m.x[i + 1] >= 1)
    return m


def referees_seconds(size: int) -> float:
    began = process_time()
    optima = Referee(NLP(chain(size)), {}, Judging(proof_nodes=0)).optima.found
    assert optima[0].is_isolated
    return process_time() - began


def main() -> None:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)  # some of the models draw warnings as they are built
    referees_seconds(2)  # which loads all that it needs
    rows = [["model", "variables", "optima", "CPU s", "proved", "verdict on Ipopt", "reason"]]
    for name, formulate in shipped():
        began = process_time()
        found = ecnlp.compare([{}], model=partial(relaxed, formulate), repeats=1)
        seconds = f"{process_time() - began:.2f}"
        (row,) = found.runs.itertuples()
        size = row.point.count(": ") or "-"
        rows.append([name, size, row.optima, seconds, row.proved or "-", row.verdict, row.reason])
    by_size = [["variables", *map(str, SIZES)]]
    by_size.append(["CPU s", *(f"{referees_seconds(size):.2f}" for size in SIZES)])
    record(
        __file__,
        "The referee for any model",
        f"{len(rows) - 1} small models that Pyomo ships, with their integer variables relaxed. A "
        "time is that of the whole comparison of one case.",
        markdown(rows),
        "The referee's search alone, on a made-up model with about as many constraints as "
        "variables:",
        markdown(by_size),
    )


if __name__ == "__main__":
    main()
