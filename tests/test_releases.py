"""What any release stored still opens."""

import json
import pickle
import shutil

import pandas as pd
import pytest
from pyomo.version import version_info
from samples import DATA, solved

import ecnlp

RELEASES = ["a1aab43", "c737bda", "9ccb09d", "224c895", "be424ef"]
THREE_SOLVERS = "newton,bisection,pyomo:ecnlp.ipopt"


@pytest.mark.skipif(version_info < (6, 11), reason="Pyomo cannot load what a later one pickled")
@pytest.mark.parametrize("name", RELEASES)
def test_what_a_release_pickled_loads_and_works(name):
    stored = pickle.loads((DATA / "releases" / f"{name}.pickle").read_bytes())
    line = stored["line"]
    rate = stored["solution"].production_rate
    again = ecnlp.solve(line, rate)
    assert again.efficiencies == pytest.approx(stored["solution"].efficiencies)
    assert stored["solution"].running_share == 1
    for thing in stored.values():
        assert type(pickle.loads(pickle.dumps(thing))) is type(thing)
        assert repr(thing)
    for key in stored.keys() & {"model", "long_model", "speeds_model", "slotted_model"}:
        block = solved(stored[key]).line
        assert block.reached_rate() == pytest.approx(block.production_rate(), rel=1e-6)
    if "curve" in stored:
        assert stored["curve"](rate) == pytest.approx(again.mean_power, rel=2e-3)
        block = solved(stored["curve_plant"], "highs").line
        assert ecnlp.production_rate(line, block.efficiencies()) == pytest.approx(rate)


@pytest.mark.skipif(pd.__version__ < "3", reason="pandas cannot load what a later one pickled")
@pytest.mark.parametrize("name", ["9ccb09d", "224c895", "be424ef"])
def test_a_pickled_comparison_loads_and_works(name):
    found = pickle.loads((DATA / "releases" / f"{name}_comparison.pickle").read_bytes())
    assert found.agree and len(found.runs) == 4 and found.verdict in repr(found)
    assert "newton & 2/2" in found.to_latex() and ecnlp.plot_profile(found).get_lines()


@pytest.mark.skipif(pd.__version__ < "3", reason="pandas cannot load what a later one pickled")
def test_a_comparison_of_a_users_model_opens_from_its_pickle_and_its_folder():
    pickled = pickle.loads((DATA / "releases" / "be424ef_model_comparison.pickle").read_bytes())
    for found in (pickled, ecnlp.read_run(DATA / "releases" / "run_own_model")):
        assert found.agree and list(found.runs["price"]) == [1, 1, 2, 2, 5, 5]
        assert found.runs["objective"][2] == pytest.approx(2 * 6**0.5)
        assert "ipopt & 3/3" in found.to_latex() and ecnlp.plot_profile(found).get_lines()


@pytest.mark.parametrize(
    ("folder", "arguments"),
    [
        ("run_speeds", ["--suite", "speeds", "--cases", "2", "--solvers", "newton,bisection"]),
        ("run_sample", [DATA / "releases" / "run_sample.csv"]),
        ("run_geometric", ["--suite", "geometric", "--cases", "3", "--solvers", THREE_SOLVERS]),
    ],
)
def test_a_run_that_a_release_stored_resumes(cli, tmp_path, folder, arguments):
    run = shutil.copytree(DATA / "releases" / folder, tmp_path / "run")
    rows = (run / "runs.jsonl").read_text().splitlines()
    (run / "runs.jsonl").write_text("".join(row + "\n" for row in rows[:-1]))
    done = cli("compare", *arguments, "--repeats", "1", "--out", run, "--resume")
    assert done.status == 0, done.err
    now = (run / "runs.jsonl").read_text().splitlines()
    for old, new in zip(map(json.loads, rows), map(json.loads, now), strict=True):
        assert {*old} - {"e_difference", "cost_difference"} <= {*new}
        assert new["e_error"] < 1e-6 and new["evaluations"] != 0


def test_a_run_stored_in_format_2_resumes_with_its_rows_unchanged(cli, tmp_path):
    run = shutil.copytree(DATA / "releases" / "run_format_2", tmp_path / "run")
    rows = (run / "runs.jsonl").read_text().splitlines()
    (run / "runs.jsonl").write_text("".join(row + "\n" for row in rows[:6]))
    cases = ["--suite", "factory", "--cases", "3", "--solvers", "newton,bisection,ipopt-p2"]
    done = cli("compare", *cases, "--repeats", "1", "--out", run, "--resume")
    assert done.status == 0, done.err
    old = [json.loads(row) for row in rows]
    new = [json.loads(row) for row in (run / "runs.jsonl").read_text().splitlines()]
    assert all(before.items() <= now.items() for before, now in zip(old[:6], new, strict=False))
    assert [row["e1"] for row in new] == pytest.approx([row["e1"] for row in old], abs=1e-7)


def test_a_seed_gives_what_it_gave_in_release_9ccb09d():
    line = ecnlp.Line([ecnlp.Machine(0.02, power) for power in (60, 10, 40, 10)], [8] * 3)
    run = ecnlp.simulate(line, [0.9] * 4, 1, precision=3e-3)
    assert run.production_rate == pytest.approx(0.7911901312127582, rel=1e-9)
