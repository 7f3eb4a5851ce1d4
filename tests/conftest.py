import gc
import json
import os
import sys
from types import SimpleNamespace

import pytest
from hypothesis import settings

from ecnlp.cli import main

collect_ignore = ["windows"]  # it sets up a Windows Python, and holds no tests
os.environ["MPLBACKEND"] = "Agg"
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the processes that tests start, on busy cores
gc.set_threshold(100_000)  # each full collection walks through all of Pyomo, pandas and Numba
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _no_figure_stays_open():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def cli(capsys):
    """Run the command in this process."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        rows = json.loads(out, parse_constant=pytest.fail) if out.startswith("[\n") else None
        return SimpleNamespace(status=status, out=out, err=err, rows=rows)

    return run
