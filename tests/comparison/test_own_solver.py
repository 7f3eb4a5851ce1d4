"""A user's own solver, in Python and on the command line."""

import itertools
import json
import sys
from dataclasses import replace

import pytest
import rogues
from samples import line_of

import ecnlp
from ecnlp import Solution, compare

CASES = [(line_of(), rate) for rate in (0.5, 0.6)]
MINE = """
import pathlib, ecnlp
from beside import EPSILON
pathlib.Path("imported").touch()
print("noise")

def halving(line, rate, tolerance=EPSILON):
    return ecnlp.bisect(line, rate, tolerance).efficiencies
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "beside.py").write_text("EPSILON = 1e-10")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.slow
def test_it_gets_a_stored_run_a_report_and_the_diagram(cli, folder):
    arguments = ["compare", "--suite", "paper", "--cases", 4, "--repeats", 1, "--out", "run"]
    solvers = ["--solvers", "newton,mine.py:halving,mine:halving"]
    run = cli(*arguments, *solvers, "--work-precision", "--format", "json")
    assert run.status == 0 and [row["iterations"] for row in run.rows[1:3]] == [None, None]
    page = (folder / "run" / "report.html").read_text()
    assert page.count("<svg") == 2 and page.count(">mine.py:halving</text>") == 2

    rows = folder / "run" / "runs.jsonl"
    rows.write_text("".join(rows.read_text().splitlines(keepends=True)[:7]))
    (folder / "imported").unlink()
    refused = cli(*arguments, "--resume")
    assert refused.status == 2 and "mine.py:halving" in refused.err
    assert not (folder / "imported").exists()
    assert "agree on all 4 cases" in cli(*arguments, *solvers, "--resume").out
    assert (folder / "run" / "report.html").read_text().count("<svg") == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "code", "message"),
    [
        ("nowhere.py:f", "", "there is no file"),
        ("no.such.module:f", "", "ModuleNotFoundError"),
        ("bad.py:f", "f = 3", "has no function 'f'"),
        ("bad.py:f", "def f(:", "SyntaxError"),
        ("bad.py:f", "import os; os._exit(3)", "died"),
    ],
)
def test_one_that_cannot_be_imported_is_named_before_any_work(cli, folder, name, code, message):
    (folder / "bad.py").write_text(code)
    run = cli("compare", "--solvers", f"newton,{name}", "--out", "run")
    assert run.status == 2 and name in run.err and message in run.err
    assert not (folder / "run").exists()


def test_a_file_without_a_function_is_told_the_form(cli):
    assert "FILE.py:FUNCTION" in cli("compare", "--solvers", "mine.py").err


@pytest.mark.parametrize(
    ("nonsense", "reason"),
    [
        (lambda *_: None, "it returned None"),
        (lambda *_: "12", "it returned str"),
        (lambda *_: 0.7, "it returned float"),
        (lambda *_: {0.7: 1, 0.6: 2}, "it returned dict"),
        (lambda *_: [0.7, 1j], "it returned list"),
        (lambda *_: itertools.repeat(0.7), "501 efficiencies"),
        (lambda *_: Solution("fine"), "status is 'fine'"),
        (lambda *_: Solution("optimal", efficiencies=(0.7,)), "efficiencies is"),
        (lambda *case: replace(ecnlp.solve(*case), mean_power="low"), "mean_power is 'low'"),
        (lambda *_: sys.exit(1), "SystemExit"),
        (lambda *_: 1 / 0, "ZeroDivisionError"),
        (lambda: None, "TypeError"),
    ],
)
def test_nonsense_costs_its_own_rows_alone(nonsense, reason, tmp_path):
    found = compare(CASES, {"a_b": nonsense, "newton": "newton"}, out=tmp_path)
    assert list(found.runs["verdict"] == "agree") == [False, True] * 2
    assert reason in found.runs["reason"][0] and r"a\_b & 0/2" in found.to_latex()
    assert len(ecnlp.plot_profile(found).get_lines()) == 2


@pytest.mark.slow
def test_one_that_hangs_ends_at_the_timeout():
    runs = compare(CASES, ["newton", rogues.hangs], timeout=1).runs
    assert list(runs["verdict"]) == ["agree", "agree", "agree", "failed"]
    assert "timeout of 1 s" in runs["reason"][3]


def test_a_count_that_was_not_reported_is_missing():
    def counting(line, rate):
        return Solution("optimal", "", ecnlp.solve(line, rate).efficiencies, evaluations=12)

    symmetric = [(line_of(p1=1), 0.5)]
    summary = compare(symmetric, ["bisection", counting, "pyomo:ecnlp.ipopt"], repeats=1).summary
    assert list(summary["median_iterations"].isna()) == [False, True, False]
    assert summary["median_iterations"]["bisection"] == 0
    assert list(summary["median_evaluations"].fillna(-1)[1:]) == [12, -1]


def test_python_stores_a_run_and_resumes_it(tmp_path):
    def mine(line, rate):
        return ecnlp.solve(line, rate)

    solvers = ["newton", mine]
    whole = compare(CASES, solvers, repeats=1, out=tmp_path)
    rows = tmp_path / "runs.jsonl"
    rows.write_text("".join(rows.read_text().splitlines(keepends=True)[:3]))
    with pytest.raises(ecnlp.InputError, match="resume=True"):
        compare(CASES, solvers, repeats=1, out=tmp_path)
    with pytest.raises(ecnlp.InputError, match="different campaign"):
        compare(CASES[::-1], solvers, repeats=1, out=tmp_path, resume=True)
    again = compare(CASES, solvers, repeats=1, out=str(tmp_path), resume=True)
    assert list(again.runs["e1"]) == list(whole.runs["e1"]) and again.agree
    assert list(again.runs["seconds"][:2]) == list(whole.runs["seconds"][:2])
    assert json.loads((tmp_path / "run.json").read_text())["campaign"]["solvers"][1] == "mine"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mine:halving", "mine.py:halving"])
def test_files_of_the_same_names_in_another_folder_are_that_folders(tmp_path, monkeypatch, name):
    for place, epsilon in (("fine", 1e-10), ("rough", 1e-2), ("fine", 1e-10)):
        (tmp_path / place).mkdir(exist_ok=True)
        (tmp_path / place / "mine.py").write_text(MINE)
        (tmp_path / place / "beside.py").write_text(f"EPSILON = {epsilon}")
        monkeypatch.chdir(tmp_path / place)
        assert compare(CASES, [name], repeats=1).agree == (place == "fine")
