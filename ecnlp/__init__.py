"""Least-energy repair rates for a production line, after Yan and Zhang.

Importing this registers the Pyomo solvers "ecnlp.ipopt" and "ecnlp.bisection".
The names here, and those in `ecnlp.theory.__all__`, are the public interface.
"""

from ecnlp import theory
from ecnlp.comparison.runner import Comparison, compare
from ecnlp.comparison.suites import suite
from ecnlp.errors import InputError
from ecnlp.ipopt import plugin as _ipopt_plugin  # noqa: F401
from ecnlp.line import Line, Machine
from ecnlp.modeling import LineBlock, build_model
from ecnlp.plots.characteristic import plot_characteristic
from ecnlp.plots.convergence import plot_convergence
from ecnlp.plots.line import plot_line
from ecnlp.plots.region import plot_region
from ecnlp.plots.sweep import plot_sweep
from ecnlp.simulation import Simulation, simulate
from ecnlp.solution import Solution, Status, Step
from ecnlp.solvers import bisect, solve
from ecnlp.solvers import plugin as _bisection_plugin  # noqa: F401
from ecnlp.solvers.certificate import Certificate, certify
from ecnlp.solvers.table import solve_batch
from ecnlp.tables.plant import in_plant_terms
from ecnlp.tables.reader import read_lines
from ecnlp.theory import production_rate

__version__ = "0.1.0"

__all__ = [
    "Certificate",
    "Comparison",
    "InputError",
    "Line",
    "LineBlock",
    "Machine",
    "Simulation",
    "Solution",
    "Status",
    "Step",
    "bisect",
    "build_model",
    "certify",
    "compare",
    "in_plant_terms",
    "plot_characteristic",
    "plot_convergence",
    "plot_line",
    "plot_region",
    "plot_sweep",
    "production_rate",
    "read_lines",
    "simulate",
    "solve",
    "solve_batch",
    "suite",
    "theory",
]
