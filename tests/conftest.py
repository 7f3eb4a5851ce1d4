import json
import os
from types import SimpleNamespace

import pytest
from hypothesis import settings

from ecnlp.cli import main

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture
def cli(capsys):
    """Run the command in this process."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        rows = json.loads(out, parse_constant=pytest.fail) if out.startswith("[\n") else None
        return SimpleNamespace(status=status, out=out, err=err, rows=rows)

    return run
