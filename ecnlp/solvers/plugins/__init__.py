"""The solvers that `import ecnlp` registers with Pyomo's `SolverFactory`."""

import pyomo.environ as pyo

from ecnlp.solvers.plugins.bisection import BisectionPlugin
from ecnlp.solvers.plugins.ipopt import IpoptPlugin

for _plugin in (IpoptPlugin, BisectionPlugin):
    pyo.SolverFactory.register(_plugin.name, doc=str(_plugin.__doc__).splitlines()[0])(_plugin)
