"""Least-energy repair rates for a production line, after Yan and Zhang.

Importing this registers the Pyomo solvers "ecnlp.ipopt" and "ecnlp.bisection".
The names in `__init__.pyi`, and those in `ecnlp.theory.__all__`, are the public interface.
Each is loaded when it is first used.

The paper's formulas are in `kinds/paper`, and its algorithm is `solvers/bisection.py`.
`modeling` has the Pyomo model, and `comparison` races the solvers and judges their answers.
"""

import logging
from importlib import import_module

import lazy_loader

from ecnlp import legacy
from ecnlp.ipopt import plugin as _ipopt_plugin  # noqa: F401
from ecnlp.solvers import plugin as _bisection_plugin  # noqa: F401

legacy.install()
try:
    import_module("ecnlp.ipopt.new_interface")
except Exception:  # Pyomo still changes that interface, and nothing else here needs it
    logging.getLogger("ecnlp").info("ecnlp.ipopt is not in pyomo.contrib.solver", exc_info=True)

__version__ = "0.5.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
