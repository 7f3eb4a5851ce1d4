"""A user's own model: the referee's optima, its verdicts, and all that lines get."""

import json
import math
import runpy
import shutil

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from samples import DATA, ROOT, slow
from small_models import DISC, judged, model_of

import ecnlp
from ecnlp import compare
from ecnlp.comparison.of_lines.reference_optimum import optimum
from ecnlp.comparison.of_models import refinement
from ecnlp.comparison.of_models.nlp import NLP
from ecnlp.comparison.of_models.precise import PreciseFunctions, mp

OWN_FILE = ROOT / "models" / "own_model.py"
OWN = runpy.run_path(str(OWN_FILE))


def priced_repairs(p1, p2, n, pr, lambda1, lambda2, price, **_):
    """(1)-(3) as printed, which are 0/0 at e1 = e2."""
    m = pyo.ConcreteModel()
    m.e = pyo.Var([1, 2], bounds=(pr, 1 - 1e-6), initialize={1: pr**0.5, 2: pr**0.4})
    e1, e2 = m.e.values()
    mu1, mu2 = lambda1 * e1 / (1 - e1), lambda2 * e2 / (1 - e2)
    phi = e1 * (1 - e2) / (e2 * (1 - e1))
    beta = (lambda1 + lambda2 + mu1 + mu2) * (lambda1 * mu2 - lambda2 * mu1)
    beta /= (lambda1 + lambda2) * (mu1 + mu2)
    m.rate = pyo.Constraint(
        expr=e2 * (1 - (1 - e1) * (1 - phi) / (1 - phi * pyo.exp(-beta * n))) >= pr
    )
    m.cost = pyo.Objective(expr=p1 * e1 + p2 * e2 + price * (mu1 + mu2))
    return m


def setup_energy(p1, p2, n, pr, s1, s2, **_):
    return OWN["formulate"](n, pr, p1=p1, p2=p2, s1=s1, s2=s2)


# Hock and Schittkowski's problem 13, whose optimum (1, 0) has no multipliers.
CUSP = model_of(
    lambda x: (x[0] - 2) ** 2 + x[1] ** 2, lambda x: [(1 - x[0]) ** 3 >= x[1]], (0, None)
)


@pytest.mark.parametrize("model", [priced_repairs, setup_energy])
def test_the_referee_finds_the_optima_that_are_known_to_60_digits(model):
    cases = pd.read_csv(DATA / f"{model.__name__}.csv")
    cases = cases.rename(columns={"optima": "count"})
    runs = compare(cases, [lambda **_: None], model=model, repeats=1).runs
    points = [list(json.loads(text).values()) for text in runs["referee_point"]]
    assert np.abs(points - cases[["e1", "e2"]].to_numpy()).max() < 1e-11
    assert list(runs["referee_objective"]) == pytest.approx(list(cases["cost"]), rel=1e-13)
    counts = list(cases["count"])
    if model is setup_energy:
        # The file lacks (0.8003, 0.97) of this case. The cost's gradient there is (0.043, -0.072),
        # and each feasible move raises e1 or lowers e2.
        counts[9] += 1
    assert list(runs["optima"]) == counts
    if model is setup_energy:
        assert set(runs["proved"]) == {"unique"}
    else:
        assert set(runs["proved"]) == {""} and runs["proof_message"].str.contains("MAiNGO").all()


def test_each_second_best_optimum_is_named_as_a_local_one():
    cases = pd.read_csv(DATA / "setup_energy.csv").dropna()
    solvers = {"next": lambda next_e1, next_e2, **_: {"e[1]": next_e1, "e[2]": next_e2}}
    runs = compare(cases, solvers, model=setup_energy, repeats=1).runs
    assert set(runs["fault"]) == {"local optimum"} and runs["reason"].str.contains("local").all()
    assert list(runs["objective"]) == pytest.approx(list(cases["next_cost"]))
    assert list(runs["case_optima"]) == list(runs["optima"])


@pytest.mark.parametrize("step", [7, slow(1)])
def test_on_table_1_it_agrees_with_the_referee_for_lines(step):
    cases = [{"line": c.line, "production_rate": c.production_rate} for c in ecnlp.suite("table1")]

    def of_lines(line, production_rate):
        return {"line.efficiency": optimum(line, production_rate)}

    found = compare(cases[::step], [of_lines, "ipopt"], model=ecnlp.build_model, repeats=1)
    assert (
        found.agree
        and found.runs.query("solver == 'of_lines'")["point_error"].max(skipna=False) < 1e-9
    )


def test_it_tells_an_infeasible_answer_from_an_inexact_one():
    runs = judged(DISC, (-1, -1), (-1.001, -1), (-0.999, -0.999), (-1 + 1e-5, -1 - 0.9999e-5))
    assert list(runs["fault"]) == ["", "infeasible", "inexact", "inexact"]
    assert list(runs["violation"]) == pytest.approx([0, 0.002001, 0, 0], abs=1e-12)
    assert list(runs["point_error"]) == pytest.approx([0, 1e-3, 1e-3, 1e-5], abs=1e-12)
    assert "limit[1]" in runs["reason"][1] and not runs["reason"].str.contains("local").any()


def test_any_of_several_equally_good_optima_agrees():
    wells = model_of(lambda x: (x[0] ** 2 - 1) ** 2 + x[1] ** 2)
    runs = judged(wells, (1, 0), (-1, 0), (0, 0))
    assert list(runs["verdict"]) == ["agree", "agree", "disagree"] and set(runs["optima"]) == {2}
    assert runs["fault"][2] == "inexact"  # a saddle point is no local optimum


def test_a_model_may_maximise():
    hills = model_of(lambda x: x[0] ** 2 - x[1] ** 2, bounds=(-1, 2), sense=pyo.maximize)
    runs = judged(hills, (2, 0), (-1, 0))
    assert list(runs["fault"]) == ["", "local optimum"] and set(runs["referee_objective"]) == {4}


@pytest.mark.parametrize("gap", [4e-7, 1e-10, 0, -1e-10])
def test_a_bound_beside_the_optimum_binds_only_if_it_should(gap):
    near = model_of(lambda x: (x[0] - 1) ** 2 + (x[1] - x[0]) ** 2, bounds=(0, 1 + gap))
    assert judged(near, (min(1, 1 + gap),) * 2)["point_error"].item() < 1e-15


@pytest.mark.parametrize(
    "objective", [lambda x: (x[0] + x[1] - 1) ** 2, lambda x: x[0] ** 4 + (x[1] - 1) ** 2]
)
def test_where_the_optimum_is_not_determined_only_the_cost_is_judged(objective):
    runs = judged(model_of(objective), (0, 1), (0.1, 1.1))
    assert list(runs["verdict"]) == ["agree", "disagree"] and runs["point_error"].isna().all()
    assert set(runs["optima"]) == {1}


def test_an_answer_that_gains_by_bending_a_constraint_is_not_the_reference():
    steep = model_of(lambda x: 800 * x[0] + x[1] ** 2, lambda x: [x[0] + 0 * x[1] >= 0])
    runs = judged(steep, (0, 0), (-1e-6, 0))
    assert list(runs["fault"]) == ["", "infeasible"] and set(runs["referee_objective"]) == {0}


def test_an_answer_in_a_well_that_no_start_finds_becomes_the_best_point():
    needle = model_of(lambda x: x[0] ** 2 - 9 * pyo.exp(-1e8 * (x[0] - 2) ** 2), start=[0])
    runs = judged(needle, [0], [2 - 2 / 9e8])
    assert list(runs["fault"]) == ["local optimum", ""]


@pytest.mark.parametrize(
    ("model", "point", "reason"),
    [
        (model_of(lambda x: x[0] ** 2 + pyo.sin(x[1]) / x[1]), (0, 0), "cannot be evaluated"),
        (CUSP, (1, 0), "degenerate"),
        (
            model_of(lambda x: sum(e**2 for e in x.values()), start=[1] * 201),
            [0] * 201,
            "up to 200",
        ),
    ],
)
def test_what_the_referee_cannot_judge_is_unsettled(model, point, reason):
    (row,) = judged(model, point).itertuples()
    assert row.verdict == "unsettled" and reason in row.reason


def test_an_answer_that_a_feasible_point_beats_disagrees_even_with_no_optimum():
    (row,) = judged(model_of(lambda x: x[0] - x[1] ** 2), (0, 0)).itertuples()
    assert row.verdict == "disagree" and row.optima == 0


def test_the_referee_tries_no_active_set_twice(monkeypatch):
    """The constraints need sin(x[1]) >= 0, and the nearest such point is beyond the bound of 6."""
    model = model_of(
        lambda x: -x[0], lambda x: [x[0] <= pyo.sin(x[1]), -x[0] <= pyo.sin(x[1])], (-1, 6)
    )
    newton = refinement._newton
    tried = []

    def noting(nlp, start, sides, *scales):
        tried.append(tuple(sides))
        return newton(nlp, start, sides, *scales)

    monkeypatch.setattr(refinement, "_newton", noting)
    assert refinement.refined(NLP(model()), np.array([0.0, 6.0]), np.ones(2)) is None
    assert len(set(tried)) == len(tried) > 1


def test_redundant_equalities_and_a_constant_objective():
    twice = model_of(
        lambda x: -(x[0] ** 2), lambda x: [x[0] + x[1] == 1, 2 * x[0] + 2 * x[1] == 2], (0, 1)
    )
    assert list(judged(twice, (1, 0), (0.5, 0.5))["fault"]) == ["", "inexact"]
    square = model_of(lambda x: 1, lambda x: [x[0] * x[1] == 2, x[0] + x[1] == 3], start=(0, 3))
    assert set(judged(square, (1, 2), (2, 1))["verdict"]) == {"agree"}


def test_infeasibility_is_not_taken_on_trust():
    refusal = {"refuses": lambda: ecnlp.Solution(ecnlp.Status.INFEASIBLE)}
    assert compare([{}], refusal, model=DISC).runs["verdict"].item() == "disagree"
    empty = model_of(lambda x: x[0], lambda x: [x[0] ** 2 + x[1] ** 2 <= -1])
    (row,) = compare([{}], model=empty).runs.itertuples()
    assert (row.status, row.verdict) == ("infeasible", "unsettled") and "no proof" in row.reason


FUNCTIONS = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh atanh"


@pytest.mark.parametrize(
    "function",
    [
        *(getattr(pyo, name) for name in FUNCTIONS.split()),
        lambda x: pyo.acosh(1 + x) - abs(-x) + pyo.floor(x),
        lambda x: x**x / (1 - x) ** 3,
        lambda x: pyo.Expr_if(x <= 0.5, x**2, pyo.log(x)),
    ],
)
def test_precise_values_and_gradients_against_pyomo_and_differences(function):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0.3)
    precise = PreciseFunctions([function(m.x)], [m.x])
    (value,), (derivative,) = precise.values_and_gradient([0.3], [1])
    (beside,) = precise.values([mp.mpf(0.3) + 1e-25])
    assert float(value) == pytest.approx(pyo.value(function(m.x)), rel=1e-14)
    assert abs((beside - value) / 1e-25 / derivative - 1) < 1e-22


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ({"x[0]": -1}, "lacks x[1]"),
        ({"x": (-1, -1), "y": 0}, "names 'y', which is no variable"),
        ({"x": (-1, -1), "x[7": 0}, "names 'x[7'"),
        ({"x": (-1, -1, -1)}, "3 values for x, which has 2"),
        ({"x": (-1, math.nan)}, "x[1] the value nan"),
        ({"x": "low"}, "must be a number"),
        ((-1, -1), "must return a dict"),
    ],
)
def test_a_bad_answer_names_its_cause_and_costs_no_other_row(answer, cause):
    solvers = {"bad": lambda: answer, "good": lambda: {"x": {0: -1, 1: -1}}, "ipopt": "ipopt"}
    runs = compare([{}], solvers, model=DISC, repeats=1).runs
    assert list(runs["verdict"]) == ["failed", "agree", "agree"] and cause in runs["reason"][0]


def spoilt(how):
    m = DISC()
    if how == "raises":
        raise KeyError("price")
    if how == "integers":
        m.x[0].domain = pyo.Integers
    if how == "no objective":
        m.cost.deactivate()
    return None if how == "nothing" else m


def test_a_bad_model_names_its_cause_and_costs_no_other_case():
    hows = ["raises", "integers", "no objective", "nothing", "sound"]
    runs = compare({"how": hows}, ["ipopt", lambda how: {"x": (-1, -1)}], model=spoilt).runs
    assert list(runs["verdict"]) == ["failed", "unsettled"] * 4 + ["agree"] * 2
    causes = [
        "raised KeyError: 'price'",
        "x[0] is an integer",
        "no active objective",
        "returned None",
    ]
    for reason, cause in zip(runs["reason"], np.repeat(causes, 2), strict=False):
        assert cause in reason


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"cases": {"how": "sound", "price": 1}}, "does not take the column 'price'; it takes how"),
        ({"cases": [{}]}, "needs how"),
        ({"cases": "table1"}, "a list of dicts"),
        ({"cases": {"how": [1, 2], "name": [1]}}, "differ in length"),
        ({"solvers": ["bisection"]}, "solves only lines"),
        ({"model": DISC()}, "give a function"),
        ({"model": "nowhere.py:formulate"}, "the model cannot be imported"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(arguments, cause):
    with pytest.raises(ecnlp.InputError, match=cause):
        compare(**{"cases": {"how": "sound"}, "model": spoilt} | arguments)


@pytest.mark.slow
def test_a_model_from_the_command_line_gets_all_that_lines_get(cli, tmp_path):
    own = shutil.copy(OWN_FILE, tmp_path / "mine.py")
    pd.DataFrame(OWN["CASES"]).to_csv(tmp_path / "cases.csv", sep=";", decimal=",", index=False)
    solvers = f"{own}:along_the_contour,ipopt mu_strategy=adaptive"
    arguments = ["compare", tmp_path / "cases.csv", "--model", f"{own}:formulate", "--repeats", 1]
    arguments += ["--solvers", solvers, "--out", tmp_path / "run"]
    first = cli(*arguments, "--jobs", 2, "--work-precision")
    assert first.status == 1 and "another local optimum" in first.out and "error in x" in first.out
    report = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert report.count("<svg") == 2 and "several local optima" in report
    assert "unique on all 4 cases" in report

    whole = ecnlp.read_run(tmp_path / "run", names={f"{own}:along_the_contour": "Contour"})
    assert whole.summary["solved"]["Contour"] == 4 and "Contour & 4/4" in whole.to_latex()
    assert len(ecnlp.plot_profile(whole).get_lines()) == 2
    rows = tmp_path / "run" / "runs.jsonl"
    rows.write_text("".join(rows.read_text().splitlines(keepends=True)[:5]))
    with pytest.warns(ecnlp.EcnlpWarning, match="only 2 of its 4 cases"):
        ecnlp.read_run(tmp_path / "run")
    resumed = cli(*arguments, "--resume", "--format", "json").rows
    assert [row["point"] for row in resumed] == list(whole.runs["point"])


@pytest.mark.slow
def test_a_model_runs_on_a_cluster_and_may_kill_its_worker(tmp_path):
    from distributed import LocalCluster

    source = OWN_FILE.read_text(encoding="utf-8")
    source += (
        "def fatal(**case):\n    return formulate(**case) if case['pr'] != 0.7 else os.abort()\n"
    )
    (tmp_path / "mine.py").write_text(source + "import os", encoding="utf-8")
    given = {
        "solvers": [f"{tmp_path}/mine.py:along_the_contour"],
        "model": f"{tmp_path}/mine.py:fatal",
    }
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster:
        runs = compare(OWN["CASES"], scheduler=cluster.scheduler_address, **given).runs
    assert list(runs["verdict"]) == ["agree", "agree", "failed", "agree"]
    assert list(runs["proved"]) == ["unique", "unique", "", "unique"]


def test_work_and_precision_of_a_model():
    table = ecnlp.work_precision([{}], tolerances=[1e-2, 1e-10], model=DISC, repeats=1)
    assert table["point_error"][0] > 1e3 * table["point_error"][1]
    assert ecnlp.plot_work_precision(table).get_ylabel() == "median error in x"


@pytest.mark.filterwarnings("ignore:.*has format 1")
@pytest.mark.parametrize("name", ["run_speeds", "run_sample", "run_geometric", "run_format_2"])
def test_a_run_of_any_release_is_read_and_left_as_it_is(name):
    folder = DATA / "releases" / name
    before = (folder / "runs.jsonl").read_bytes()
    found = ecnlp.read_run(folder)
    assert found.agree and len(found.runs) == before.count(b"\n") and "tabular" in found.to_latex()
    assert (folder / "runs.jsonl").read_bytes() == before
