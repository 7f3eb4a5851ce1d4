import pyomo.environ as pyo
import pytest

from ecnlp.ipopt import builds


@pytest.fixture(params=["cyipopt", "casadi"])
def solve(request, monkeypatch):
    """The plugin's `solve`, on each build of Ipopt."""
    if request.param == "casadi":
        monkeypatch.setattr(builds, "cyipopt_version", lambda: None)
    elif not builds.cyipopt_version():
        pytest.skip("cyipopt does not load here")
    return pyo.SolverFactory("ecnlp.ipopt").solve
