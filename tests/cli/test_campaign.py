import html
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing

import pandas as pd
import pytest
from samples import DATA, PLANT_FILE, line_of

import ecnlp
from ecnlp.comparison.plots import profile
from ecnlp.comparison.store import Store
from ecnlp.comparison.summary import Summary

QUICK = ["--suite", "paper", "--solvers", "bisection,newton", "--repeats", "1"]


def stored(folder):
    return [json.loads(line) for line in (folder / "runs.jsonl").read_text().splitlines()]


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
@pytest.mark.parametrize("cases", [120, 600])
def test_a_stopped_run_resumes_with_no_row_lost_or_doubled(cli, tmp_path, stop, cases):
    arguments = ["compare", *QUICK, "--cases", str(cases), "--out", str(tmp_path)]
    rows = tmp_path / "runs.jsonl"
    code = "import signal, ecnlp.cli; signal.signal(2, signal.default_int_handler); "
    code += "exit(ecnlp.cli.main())"
    with subprocess.Popen([sys.executable, "-c", code, *arguments], stderr=-1, text=True) as run:
        while run.poll() is None and not (rows.exists() and rows.stat().st_size > 20_000):
            time.sleep(0.01)
        run.send_signal(getattr(signal, stop))
        complaint = run.communicate(timeout=60)[1]  # it ends only once the workers have too
    assert "Traceback" not in complaint and (stop == "SIGKILL" or "--resume" in complaint)
    before = rows.read_bytes()
    rows.write_bytes(before[:-40])  # as if a write had been torn
    assert 0 < before.count(b"\n") < 2 * cases

    assert f"all {cases} cases" in cli(*arguments, "--resume").out
    expected = [
        (case, solver) for case in range(1, cases + 1) for solver in ("bisection", "newton")
    ]
    assert [(row["case"], row["solver"]) for row in stored(tmp_path)] == expected
    assert rows.read_bytes()[:10_000] == before[:10_000]
    assert len(pd.read_csv(tmp_path / "runs.csv")) == 2 * cases


@pytest.fixture
def earlier(tmp_path):
    """Two of three cases, stored in format 1. Every later release must open this."""
    folder = shutil.copytree(DATA / "run_format_1", tmp_path / "run")
    return folder, ["compare", *QUICK, "--cases", "3", "--out", folder]


def test_a_stored_run_opens(cli, earlier):
    folder, arguments = earlier
    before = stored(folder)
    run = cli(*arguments, "--resume", "--format", "json")
    assert run.status == 0
    assert all(a.items() <= b.items() for a, b in zip(stored(folder), run.rows, strict=True))
    assert all(old.items() <= now.items() for old, now in zip(before, run.rows, strict=False))
    assert all(row["e_error"] < 1e-10 for row in run.rows)
    assert [row["pr"] for row in run.rows[::2]] == [
        c.production_rate for c in ecnlp.suite("paper", 3)
    ]


def test_a_stored_verdict_by_majority_is_corrected(cli, earlier):
    folder, arguments = earlier
    rows = stored(folder)
    rows[0] |= {"verdict": "disagree", "reason": "it differs from the others"}
    rows[1] |= {"e1": rows[1]["e1"] + 1e-3}
    (folder / "runs.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    cli(*arguments, "--resume")
    assert [row["verdict"] for row in stored(folder)[:3]] == ["agree", "disagree", "agree"]
    assert json.loads((folder / "run.json").read_text())["format"] == 3


def test_an_earlier_run_is_never_touched_by_another(cli, earlier):
    folder, arguments = earlier
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert "add --resume" in cli(*arguments).err
    assert "seed is 0 there and 1 here" in cli(*arguments, "--resume", "--seed", "1").err
    manifest = json.loads((folder / "run.json").read_text())
    with closing(Store(folder, manifest["campaign"], resume=True)):
        assert "another run" in cli(*arguments, "--resume").err
    assert {path: path.read_bytes() for path in folder.glob("[!.]*")} == before
    (folder / "runs.jsonl").write_text("{}\n")
    assert "line 1" in cli(*arguments, "--resume").err
    (folder / "run.json").write_text(json.dumps(manifest | {"format": 4}))
    assert "format 4" in cli(*arguments, "--resume").err


@pytest.mark.slow
def test_a_disagreement_is_reported_with_a_command_that_repeats_it(cli, tmp_path):
    lines = tmp_path / "lines.csv"
    lines.write_text(PLANT_FILE.read_text().replace("Press", "<script>$x</script>"))
    options = ["--solvers", "newton,slsqp", "--efficiency-tolerance", "1e-15"]
    run = cli("compare", lines, *options, "--out", tmp_path / "run")
    assert run.status == 1 and "disagreement" in run.out and "mttr1 [min]" in run.out
    page = (tmp_path / "run" / "report.html").read_text()
    assert "&lt;script&gt;$x" in page and "<script" not in page and "<svg" in page
    assert not re.search(r"https?:|src=", page)

    command = shlex.split(html.unescape(re.search("<code>(.*?)</code>", page)[1]))
    again = cli(*command[1:], "--format", "json")
    assert again.status == 1 and again.rows[1]["e1"] in [
        row["e1"] for row in stored(tmp_path / "run")
    ]
    lines.write_text(PLANT_FILE.read_text())
    assert (
        "different campaign"
        in cli("compare", lines, *options, "--out", tmp_path / "run", "--resume").err
    )


def test_the_profile_keeps_failures_in_the_denominator():
    def flaky(line, rate):
        return ecnlp.solve(line, rate) if rate < 0.55 else None

    cases = [(line_of(), rate) for rate in (0.3, 0.4, 0.5, 0.6)]
    runs = ecnlp.compare(cases, ["newton", flaky]).runs.assign(seconds=[1, 2, 1, 4, 3, 1, 1, 0])
    summary = Summary()
    for _, rows in runs.groupby("case"):
        summary.add(rows.to_dict("records"))
    assert profile(summary) == {
        "newton": [(1, 0.75), (3, 1)],
        "flaky": [(1, 0.25), (2, 0.5), (4, 0.75)],
    }
