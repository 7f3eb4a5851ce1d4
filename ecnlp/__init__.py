"""Least-energy repair rates for a production line, after Yan and Zhang.

Importing this registers the Pyomo solvers "ecnlp.ipopt" and "ecnlp.bisection".
The names here, and those in `ecnlp.theory.__all__`, are the public interface.
Each is loaded when it is first used.

The paper's formulas are in `kinds/paper`, and its algorithm is `solvers/bisection.py`.
`modeling` has the Pyomo model, and `comparison` races the solvers and judges their answers.
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING

from ecnlp import legacy, theory
from ecnlp.ipopt import plugin as _ipopt_plugin  # noqa: F401
from ecnlp.solvers import plugin as _bisection_plugin  # noqa: F401

if TYPE_CHECKING:
    from ecnlp.comparing import compare, work_precision
    from ecnlp.comparison.plots import plot_work_precision
    from ecnlp.comparison.result import Comparison, plot_profile, read_run
    from ecnlp.comparison.suites import suite
    from ecnlp.errors import InputError
    from ecnlp.lines.line import Line
    from ecnlp.lines.machine import Machine
    from ecnlp.lines.sleep import Sleep
    from ecnlp.modeling.line_block import LineBlock, build_model
    from ecnlp.planning.curves.block import CurveBlock
    from ecnlp.planning.curves.curve import EnergyCurve
    from ecnlp.planning.curves.sampling import energy_curve
    from ecnlp.plant.advice.advise import advise
    from ecnlp.plant.results.frames import solve_batch
    from ecnlp.plant.results.plant_terms import in_plant_terms
    from ecnlp.plant.tables.cases import cases_of
    from ecnlp.plant.tables.reading.reader import read_lines
    from ecnlp.plots.characteristic import plot_characteristic
    from ecnlp.plots.convergence import plot_convergence
    from ecnlp.plots.curve import plot_curve
    from ecnlp.plots.line import plot_line
    from ecnlp.plots.region import plot_region
    from ecnlp.plots.sweep import plot_sweep
    from ecnlp.simulation.result import Simulation
    from ecnlp.simulation.run import simulate
    from ecnlp.solvers.certificate import Certificate, certify
    from ecnlp.solvers.driver import bisect
    from ecnlp.solvers.sensitivity.table import sensitivities
    from ecnlp.solvers.solution import Solution, Status, Step
    from ecnlp.solving import solve
    from ecnlp.teaching.problems import ProblemSet
    from ecnlp.theory import production_rate

legacy.install()
try:
    import_module("ecnlp.ipopt.new_interface")
except Exception:  # Pyomo still changes that interface, and nothing else here needs it
    logging.getLogger("ecnlp").info("ecnlp.ipopt is not in pyomo.contrib.solver", exc_info=True)

__version__ = "0.4.0"

__all__ = [
    "Certificate",
    "Comparison",
    "CurveBlock",
    "EnergyCurve",
    "InputError",
    "Line",
    "LineBlock",
    "Machine",
    "ProblemSet",
    "Simulation",
    "Sleep",
    "Solution",
    "Status",
    "Step",
    "advise",
    "bisect",
    "build_model",
    "cases_of",
    "certify",
    "compare",
    "energy_curve",
    "in_plant_terms",
    "plot_characteristic",
    "plot_convergence",
    "plot_curve",
    "plot_line",
    "plot_profile",
    "plot_region",
    "plot_sweep",
    "plot_work_precision",
    "production_rate",
    "read_lines",
    "read_run",
    "sensitivities",
    "simulate",
    "solve",
    "solve_batch",
    "suite",
    "theory",
    "work_precision",
]

_HOMES = {
    "Certificate": "ecnlp.solvers.certificate",
    "Comparison": "ecnlp.comparison.result",
    "CurveBlock": "ecnlp.planning.curves.block",
    "EnergyCurve": "ecnlp.planning.curves.curve",
    "InputError": "ecnlp.errors",
    "Line": "ecnlp.lines.line",
    "LineBlock": "ecnlp.modeling.line_block",
    "Machine": "ecnlp.lines.machine",
    "ProblemSet": "ecnlp.teaching.problems",
    "Simulation": "ecnlp.simulation.result",
    "Sleep": "ecnlp.lines.sleep",
    "Solution": "ecnlp.solvers.solution",
    "Status": "ecnlp.solvers.solution",
    "Step": "ecnlp.solvers.solution",
    "advise": "ecnlp.plant.advice.advise",
    "bisect": "ecnlp.solvers.driver",
    "build_model": "ecnlp.modeling.line_block",
    "cases_of": "ecnlp.plant.tables.cases",
    "certify": "ecnlp.solvers.certificate",
    "compare": "ecnlp.comparing",
    "energy_curve": "ecnlp.planning.curves.sampling",
    "in_plant_terms": "ecnlp.plant.results.plant_terms",
    "plot_characteristic": "ecnlp.plots.characteristic",
    "plot_convergence": "ecnlp.plots.convergence",
    "plot_curve": "ecnlp.plots.curve",
    "plot_line": "ecnlp.plots.line",
    "plot_profile": "ecnlp.comparison.result",
    "plot_region": "ecnlp.plots.region",
    "plot_sweep": "ecnlp.plots.sweep",
    "plot_work_precision": "ecnlp.comparison.plots",
    "production_rate": "ecnlp.theory",
    "read_lines": "ecnlp.plant.tables.reading.reader",
    "read_run": "ecnlp.comparison.result",
    "sensitivities": "ecnlp.solvers.sensitivity.table",
    "simulate": "ecnlp.simulation.run",
    "solve": "ecnlp.solving",
    "solve_batch": "ecnlp.plant.results.frames",
    "suite": "ecnlp.comparison.suites",
    "work_precision": "ecnlp.comparing",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'ecnlp' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
