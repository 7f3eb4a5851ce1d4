"""Any continuous Pyomo NLP to Ipopt, with nothing to compile. Nothing here knows of lines.

`terms` cuts a model into small terms, `simplify` simplifies those that a 0 or a 1 switches off,
and `derivatives` has CasADi differentiate each distinct shape once. `program` keeps that
translation in step with the model, and `builds` runs Ipopt on it. `plugin` is the door from
`SolverFactory`, and reports only what `conditions` has checked. `sensitivity` gives the derivatives
of the optimum that it found.
"""

import os
import threading

# Neither CasADi's expressions nor Ipopt's linear solver may be used by two threads at once.
ONE_AT_A_TIME = threading.RLock()
if hasattr(os, "register_at_fork"):
    # The thread that holds the lock does not exist in a forked child. `logging` does the same.
    os.register_at_fork(after_in_child=ONE_AT_A_TIME._at_fork_reinit)  # type: ignore[attr-defined]
