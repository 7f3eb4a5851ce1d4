"""Lines, reference values and strategies that the tests share.

`data/optima.csv` and `data/plant_lines_expected.csv` hold optima of made-up lines, found by
nested bisection on the printed equations at 80 digits. `data/two_speeds.csv` comes from the fluid
queue's eigenvectors at 60 digits, and `data/long_lines_expected.csv` from a separate simulator.
`data/slotted*.csv` hold optima on exact Markov chains, and `data/plant_floor_expected.csv` the best
points that a search on a separate simulator found.
"""

import csv
import math
import runpy
from pathlib import Path
from types import SimpleNamespace

import pyomo.environ as pyo
import pytest
from hypothesis import strategies as st
from references import reference_lines

from ecnlp import Line, Machine
from ecnlp.lines.case import case_of

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
PLANT_FILE = DATA / "plant_lines.csv"
LINE_FILE = ROOT / "models" / "made_up_line.csv"
SOLVERS = ["newton", "bisection", "ipopt-p1", "ipopt-p2", "slsqp"]
FLAGS = [
    "--p1",
    "0.5",
    "--p2",
    "1",
    "--n",
    "1",
    "--pr",
    "0.5",
    "--lambda1",
    "0.5",
    "--lambda2",
    "0.5",
]


def line_of(**changes):
    """Row 1 of Table I, whose optimum at the rate 0.5 is e = (0.7589, 0.5498), z = 0.9292."""
    row = {"p1": 0.5, "p2": 1.0, "n": 1, "pr": 0.5, "lambda1": 0.5, "lambda2": 0.5}
    return case_of("", row | changes).line


def optima(file_name="optima.csv"):
    """Each reference case, with its row."""
    with (DATA / file_name).open() as file:
        for cells in csv.DictReader(file):
            name = cells.pop("name")
            status = cells.pop("status", "optimal")
            distribution = cells.pop("distribution", None)
            row = {key: float(cell) for key, cell in cells.items() if cell}
            if distribution:
                row["distribution"] = distribution
            yield case_of(name, row), row | {"status": status}


def long_line(name):
    """A reference case, with the best point known for it."""
    case, known, _ = reference_lines("long_lines")[name]
    point = [float(e) for e in known["efficiencies"].split()]
    numbers = {key: float(x) for key, x in known.items() if key not in ("line", "efficiencies")}
    return case, SimpleNamespace(point=point, **numbers)


def three(buffers=(5, 8), **each):
    """A small made-up line. `each` has a value for each machine."""
    columns = {"failure_rate": (0.05, 0.02, 0.04), "power": (10, 30, 20)} | each
    rows = zip(*columns.values(), strict=True)
    return Line([Machine(**dict(zip(columns, row, strict=True))) for row in rows], buffers)


def solved(model, solver="ecnlp.ipopt"):
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(model))
    return model


def run_model(name):
    """The names that a script in `models/` leaves behind."""
    return SimpleNamespace(**runpy.run_path(str(ROOT / "models" / f"{name}.py")))


def logarithmic(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


rates = st.floats(0.01, 0.99)
machines = st.builds(Machine, logarithmic(1e-4, 10), logarithmic(0.1, 10))
lines = st.builds(Line, st.tuples(machines, machines), st.tuples(st.integers(1, 100)))


@st.composite
def real_lines(draw):
    """With idle power and bounds, so that any rate may be slack, bound or out of reach."""
    pair = []
    for machine in (draw(machines), draw(machines)):
        low = draw(st.sampled_from([0, 0.3, 0.6, 0.8]))
        high = draw(st.sampled_from([0.8, 0.9, 0.97, 1]))
        idle = machine.power * draw(st.floats(0.1, 1))
        pair.append(Machine(machine.failure_rate, machine.power, idle, low, high))
    return Line(pair, [draw(st.integers(1, 100))])


def slow(*values):
    """A case of a parametrised test that `make test` leaves to `make test-slow`."""
    return pytest.param(*values, marks=pytest.mark.slow)
