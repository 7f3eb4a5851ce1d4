"""How an answer to a user's model is read, counted, followed and stored."""

import datetime as dt
import json
import math
import shutil
from enum import Enum
from functools import partial

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import scipy.optimize
from samples import DATA, ROOT
from small_models import DISC, model_of

import ecnlp
from ecnlp import Answer, compare
from ecnlp.comparison.data import decoded, encoded
from ecnlp.plant.tables.reading.reader import Settings, read_cases


class Shift(Enum):
    EARLY = 1
    LATE = 2


def indexed_by(labels):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(list(labels), bounds=(0, 3), initialize=0.5)
    m.cost = pyo.Objective(expr=sum((m.x[label] - k) ** 2 for k, label in enumerate(labels, 1)))
    return m


@pytest.mark.parametrize(
    "labels",
    [
        ("b", "a"),
        ("08:00", "16:00"),
        (dt.date(2030, 1, 1), dt.date(2030, 1, 2)),
        tuple(Shift),
        ((1, "a"), (2, "b")),
    ],
    ids=str,
)
def test_an_answer_is_read_by_its_labels(labels):
    solvers = {
        "right": lambda labels: {"x": pd.Series({labels[1]: 2, labels[0]: 1})},
        "swapped": lambda labels: {"x": pd.Series({labels[1]: 1, labels[0]: 2})},
        "short": lambda labels: {"x": pd.Series({labels[0]: 1})},
        "twice": lambda labels: {"x": pd.concat([pd.Series({labels[0]: 1})] * 2)},
        "ipopt": "ipopt",
    }
    runs = compare([{"labels": labels}], solvers, model=indexed_by, repeats=1).runs
    assert list(runs["verdict"]) == ["agree", "disagree", "failed", "failed", "agree"]
    assert "lacks" in runs["reason"][2] and "twice" in runs["reason"][3]


def test_the_equalities_complete_an_answer_that_gives_only_the_decisions():
    model = model_of(lambda x: (x[0] - 1) ** 2 + x[1], lambda x: [x[1] == x[0] ** 2], (0, 2))
    (row,) = compare([{}], [lambda: {"x[0]": 0.5}], model=model, repeats=1).runs.itertuples()
    assert row.verdict == "agree" and json.loads(row.point)["x[1]"] == pytest.approx(0.25)


def test_counts_reach_the_table_and_a_negative_one_costs_only_its_row():
    solvers = {
        "mine": lambda: Answer({"x": (-1, -1)}, iterations=17, evaluations=40),
        "bad": lambda: Answer({"x": (-1, -1)}, iterations=-1),
        "slsqp": "slsqp",
    }
    found = compare([{}], solvers, model=DISC, repeats=1)
    assert list(found.runs["verdict"]) == ["agree", "failed", "agree"]
    assert "iterations is -1" in found.runs["reason"][1] and "& 17 &" in found.to_latex()
    assert "iterations" in ecnlp.plot_profile(found, by="iterations").get_xlabel()


def test_a_solver_that_stops_at_a_limit_is_measured():
    (row,) = compare([{}], ["ipopt max_iter=3"], model=DISC, repeats=1).runs.itertuples()
    assert (row.verdict, row.iterations) == ("failed", 3) and 1e-6 < row.point_error < 10


def test_convergence_has_each_iterates_true_error():
    def halving(callback=None):
        for k in range(1, 4):
            callback({"x": (-1 + 0.5**k, -1)})
        return {"x": (-1, -1)}

    steps = ecnlp.convergence([{}], [halving, "ipopt", "slsqp"], model=DISC)
    assert list(steps.query("solver == 'halving'")["point_error"])[:3] == pytest.approx(
        [0.5, 0.25, 0.125]
    )
    assert (steps.groupby("solver")["point_error"].last()[["ipopt", "slsqp"]] < 1e-6).all()
    assert len(ecnlp.plot_convergence(steps).get_legend().get_texts()) == 3


def priced(prices):
    return model_of(
        lambda x: sum(p * x[k] + 1 / x[k] for k, p in enumerate(prices)), bounds=(0.1, 9)
    )()


def closed_form(prices, power=-0.5):
    return {"x": np.array(prices) ** power}


def test_resuming_refuses_whatever_has_changed_and_nothing_else(tmp_path):
    def run(prices=(1, 2), power=-0.5, model=priced):
        solvers = {"mine": partial(closed_form, power=power)}
        cases = [{"prices": list(prices)}]
        return compare(cases, solvers, model=model, repeats=1, out=tmp_path, resume=True)

    first = run()
    assert list(run().runs["seconds"]) == list(first.runs["seconds"])
    for change in (
        {"prices": (1, 3)},
        {"power": -0.6},
        {"model": lambda prices: priced(prices[::-1])},
    ):
        with pytest.raises(ecnlp.InputError, match=r"different campaign|has changed"):
            run(**change)


@pytest.mark.parametrize("edit", [{"seconds": "quick"}, {"verdict": "fine"}, {"solver": 3}])
def test_a_row_that_was_edited_by_hand_is_named(edit, tmp_path):
    compare([{}], model=DISC, repeats=1, out=tmp_path)
    rows = tmp_path / "runs.jsonl"
    rows.write_text(json.dumps(json.loads(rows.read_text()) | edit) + "\n")
    with pytest.raises(ecnlp.InputError, match=r"runs\.jsonl"):
        ecnlp.read_run(tmp_path)


def test_a_stored_run_of_a_model_in_format_2_resumes_and_gains_its_proofs(tmp_path):
    folder = shutil.copytree(DATA / "releases" / "run_own_model", tmp_path / "run")
    before = ecnlp.read_run(folder).runs

    def formulate(price, area):
        m = pyo.ConcreteModel()
        m.side = pyo.Var([1, 2], bounds=(0.1, 10), initialize=1)
        m.encloses = pyo.Constraint(expr=m.side[1] * m.side[2] >= area)
        m.cost = pyo.Objective(expr=price * m.side[1] + m.side[2])
        return m

    solvers = {
        "closed_form": lambda price, area: {"side": [(area / price) ** 0.5, (area * price) ** 0.5]}
    }
    cases = {"price": [1, 2, 5], "area": 3}
    found = compare(
        cases, solvers | {"ipopt": "ipopt"}, model=formulate, repeats=1, out=folder, resume=True
    )
    assert list(found.runs["seconds"]) == list(before["seconds"])
    assert found.agree and set(found.runs["proved"]) == {"unique"}


@pytest.mark.slow
def test_a_file_of_cases_keeps_its_names_and_whole_numbers(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import pyomo.environ as pyo\n"
        "def formulate(n, price):\n"
        "    m = pyo.ConcreteModel()\n"
        "    m.x = pyo.Var(range(n), bounds=(0.001, 9), initialize=1)\n"
        "    m.cost = pyo.Objective(expr=sum(price * x + 1 / x for x in m.x.values()))\n"
        "    return m\n"
    )
    (tmp_path / "cases.csv").write_text("name;n;price\n007;1;1.200\n;;\n008;2;2,5\n")
    model = f"{tmp_path}/mine.py:formulate"
    rows = cli("compare", tmp_path / "cases.csv", "--model", model, "--format", "json").rows
    assert [(r["name"], r["n"], r["price"]) for r in rows] == [("007", 1, 1200), ("008", 2, 2.5)]


@pytest.mark.parametrize("cell", ["$12.5", "12.5 €", "12.5 kW"])
def test_a_number_with_a_unit_never_reaches_a_model_as_text(cell, tmp_path):
    (path := tmp_path / "cases.csv").write_text(f"n,price\n1,{cell}\n", encoding="utf-8")
    with pytest.raises(ecnlp.InputError, match="column 'price'"):
        read_cases(path, Settings(), ["n", "price"])


@pytest.mark.filterwarnings("ignore::ecnlp.EcnlpWarning")
def test_remarks_and_fences_are_no_data_unless_the_model_takes_them(tmp_path):
    (path := tmp_path / "cases.csv").write_text("```csv\nn,Remarks,prize\n1,as in May,2\n```\n")
    assert read_cases(path, Settings(), ["n", "price"]) == [{"n": 1, "prize": 2}]
    assert read_cases(path, Settings(), ["n", "remarks"])[0]["remarks"] == "as in May"


@pytest.mark.parametrize(("maxiter", "status"), [(1, "failed"), (100, "optimal")])
def test_a_stalled_line_search_is_optimal_only_if_the_referee_agrees(maxiter, status, monkeypatch):
    minimize = scipy.optimize.minimize

    def stalling(*arguments, **keywords):
        found = minimize(*arguments, **keywords)
        return scipy.optimize.OptimizeResult(found, status=8, message="a stalled line search")

    monkeypatch.setattr(scipy.optimize, "minimize", stalling)
    runs = compare([{}], [f"slsqp maxiter={maxiter}"], model=DISC, repeats=1).runs
    assert runs["status"].item() == status and "stalled" in runs["message"].item()


@pytest.mark.parametrize(
    "value",
    [
        [1, 2.5, "a", None, math.inf],
        {("a", 1): {2, 3}, 4: (5, 6)},
        dt.datetime(2030, 1, 1, 8),
        np.arange(3000.0).reshape(2, -1),
        pd.Series([1.5, 2.5], index=["b", "a"]),
        pd.DataFrame({"price": [1, 2], "name": ["x", "y"]}, index=[7, 3]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_cases_data_comes_back_whole_from_its_stored_form(value):
    back = decoded(json.loads(json.dumps(encoded(value), allow_nan=False)), {})
    assert type(back) is type(value)
    assert back.equals(value) if hasattr(value, "equals") else np.all(back == value)


def test_any_of_pyomos_solvers_races_on_a_model():
    runs = compare([{}], ["pyomo:ecnlp.ipopt tol=1e-12"], model=DISC, repeats=1).runs
    assert runs["verdict"].item() == "agree" and runs["iterations"].item() > 3


@pytest.mark.slow
def test_a_stored_case_is_repeated_by_its_number(cli, tmp_path):
    own = f"{ROOT}/models/own_model.py:formulate"
    cases = {"n": [3, 2], "pr": [0.76, 0.6], "p1": 1.0, "p2": 1.0, "s1": 0.2, "s2": 0.1}
    stored = compare(cases, model=own, repeats=1, out=tmp_path).runs
    (row,) = cli("compare", tmp_path, "--case", 2, "--model", own, "--format", "json").rows
    assert (row["n"], row["point"]) == (2, stored["point"][1])
