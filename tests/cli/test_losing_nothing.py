"""Lines that are solved stay solved, whatever happens next."""

import os
import subprocess
import sys

import pandas as pd
import pytest
from samples import PLANT_FILE

import ecnlp
from ecnlp.planning import confirmed

HEADER = "line,cycle_time,buffer,demand,mtbf,power\n"


def sheet(tmp_path, **mtbfs):
    rows = [
        f"{name},1,{buffer},0.7,{mtbf},10\n"
        for name, mtbf in mtbfs.items()
        for buffer in (9, 9, "")
    ]
    (path := tmp_path / "lines.csv").write_text(HEADER + "".join(rows))
    return path


def test_ctrl_c_keeps_the_lines_before_it(cli, tmp_path, monkeypatch):
    honest = confirmed.solve

    def interrupted(line, *more):
        if line.machines[0].failure_rate < 1 / 60:
            raise KeyboardInterrupt
        return honest(line, *more)

    monkeypatch.setattr(confirmed, "solve", interrupted)
    out = tmp_path / "out.csv"
    done = cli("solve", sheet(tmp_path, first=50, second=70), "--precision", 0.01, "--out", out)
    assert done.status == 130
    assert set(pd.read_csv(out).query("status == 'optimal'")["name"]) == {"first"}


def test_a_line_that_cannot_be_simulated_spoils_no_other(cli, tmp_path):
    done = cli(
        "solve", sheet(tmp_path, odd=1e101, good=50), "--precision", 0.01, "--format", "json"
    )
    assert {row["name"]: row["status"] for row in done.rows} == {"odd": "failed", "good": "optimal"}


def test_a_target_that_cannot_be_written_is_refused_before_solving(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(confirmed, "solve", lambda *_: pytest.fail("it began to solve"))
    done = cli("solve", sheet(tmp_path, first=50), "--out", tmp_path / "lines.csv" / "out.csv")
    assert done.status == 2 and "out.csv" in done.err


@pytest.mark.slow
def test_a_damaged_numba_cache_is_made_anew(tmp_path):
    code = "import ecnlp; line = ecnlp.Line([ecnlp.Machine.bernoulli(1)] * 2, [3]); "
    code += "print(ecnlp.simulate(line, (0.9, 0.9), events=10**5).production_rate)"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    before = subprocess.check_output([sys.executable, "-c", code], env=environment)
    cached = list(tmp_path.rglob("*.nb?"))
    for path in cached:
        path.write_bytes(path.read_bytes()[:20])
    assert (
        cached and subprocess.check_output([sys.executable, "-c", code], env=environment) == before
    )


def test_a_table_keeps_its_units_through_a_merge():
    lines = ecnlp.read_lines(PLANT_FILE)
    merged = lines.merge(lines[["name"]], on="name")
    expected = ecnlp.in_plant_terms(lines, ecnlp.solve_batch(lines))
    assert list(ecnlp.in_plant_terms(merged, ecnlp.solve_batch(merged))) == list(expected)
