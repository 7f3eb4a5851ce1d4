"""Least-energy repair rates for a production line, after Yan and Zhang.

Importing this registers the Pyomo solvers "ecnlp.ipopt" and "ecnlp.bisection".
The names here, and those in `ecnlp.theory.__all__`, are the public interface.
"""

from ecnlp import legacy, theory
from ecnlp.comparison.plots import plot_work_precision
from ecnlp.comparison.result import Comparison, compare, plot_profile
from ecnlp.comparison.suites import suite
from ecnlp.comparison.work_precision import work_precision
from ecnlp.errors import InputError
from ecnlp.ipopt import new_interface as _both_ipopt_plugins  # noqa: F401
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
from ecnlp.plant.tables.reading.reader import read_lines
from ecnlp.plots.characteristic import plot_characteristic
from ecnlp.plots.convergence import plot_convergence
from ecnlp.plots.curve import plot_curve
from ecnlp.plots.line import plot_line
from ecnlp.plots.region import plot_region
from ecnlp.plots.sweep import plot_sweep
from ecnlp.simulation.result import Simulation
from ecnlp.simulation.run import simulate
from ecnlp.solvers import plugin as _bisection_plugin  # noqa: F401
from ecnlp.solvers.certificate import Certificate, certify
from ecnlp.solvers.driver import bisect
from ecnlp.solvers.sensitivity.table import sensitivities
from ecnlp.solvers.solution import Solution, Status, Step
from ecnlp.solving import solve
from ecnlp.teaching.problems import ProblemSet
from ecnlp.theory import production_rate

legacy.install()

__version__ = "0.3.0"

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
    "sensitivities",
    "simulate",
    "solve",
    "solve_batch",
    "suite",
    "theory",
    "work_precision",
]
