from importlib.util import find_spec

import pyomo.environ as pyo
import pytest

from ecnlp.ipopt import builds


@pytest.fixture(params=["cyipopt", "casadi"])
def solve(request, monkeypatch):
    """The plugin's `solve`, on each build of Ipopt."""
    if request.param == "casadi":
        monkeypatch.setattr(builds, "cyipopt_version", lambda: None)
    elif find_spec("cyipopt") is None:
        pytest.skip("cyipopt is not installed here")
    else:
        assert builds.cyipopt_version(), "cyipopt is installed, but does not load"
    return pyo.SolverFactory("ecnlp.ipopt").solve
