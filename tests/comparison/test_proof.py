"""The referee's proof that an optimum is global and unique, and its verdicts in any unit."""

import math
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from samples import slow
from scipy.optimize import linprog
from small_models import DISC, judged, model_of

import ecnlp
from ecnlp import compare


def planted(seed):
    """Return a model with a planted minimum, its kind, that minimum, and the second best.

    The cost is the product of the squared distances to two points, plus a lift at the second that
    is flat at both. A narrow well is that at a thousandth of the scale, within a wide bowl.
    """
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 5))
    kind = ["twins", "near tie", "clear", "narrow"][seed % 4]
    best = random.uniform(1.2, 1.8, size)
    other = best.copy()
    other[0] = random.uniform(2.3, 2.8)
    lift = {"twins": 0.0, "near tie": 1e-4, "clear": 0.02, "narrow": 0.0}[kind]
    units = 10.0 ** random.uniform(-10, 10, size)
    factor = 10.0 ** random.uniform(-10, 10) * random.choice([1, -1])

    def formulate():
        m = pyo.ConcreteModel()
        m.x = pyo.Var(
            range(size),
            bounds=lambda _, k: (units[k], 3 * units[k]),
            initialize=lambda _, k: 2.9 * units[k],
        )
        x = [m.x[k] / units[k] for k in range(size)]
        cost = 1 + sum((x[k] - best[k]) ** 2 for k in range(1, size))
        t = (x[0] - best[0]) / (other[0] - best[0])
        if kind == "narrow":
            cost += 0.3 * t**2 * (t - 1) ** 2 - 0.2 * pyo.exp(-((t / 0.004) ** 2))
        else:
            cost += t**2 * ((t - 1) ** 2 + lift * (3 - 2 * t))
        m.cost = pyo.Objective(expr=factor * cost, sense=int(np.sign(factor)))
        return m

    return formulate, kind, best * units, other * units


@pytest.mark.parametrize("seeds", [range(12), slow(range(12, 120))], ids=len)
def test_planted_optima_are_never_misjudged_and_mostly_proved(seeds):
    proved = 0
    for seed in seeds:
        formulate, kind, best, other = planted(seed)
        # The referee gets no help from the right answer.
        (second,) = judged(formulate, other).itertuples()
        assert (second.verdict == "agree") == (kind == "twins"), (seed, second.reason)
        assert not (kind == "twins" and second.proved == "unique"), seed
        (first,) = judged(formulate, best).itertuples()
        assert first.verdict == "agree", (seed, first.reason)
        if second.proved:
            assert second.referee_objective == pytest.approx(first.objective, rel=1e-9, abs=0)
        proved += second.proved == ("global" if kind == "twins" else "unique")
    assert proved >= 0.9 * len(seeds)


@pytest.mark.parametrize("unit", [1e-10, 1e-4, 1e5, 1e10])
@pytest.mark.parametrize("of", ["cost", "constraint", "variable"])
def test_no_unit_changes_a_verdict(of, unit):
    cost, row, x0 = (unit if of == name else 1.0 for name in ("cost", "constraint", "variable"))

    def formulate():
        m = pyo.ConcreteModel()
        m.x = pyo.Var([0, 1], bounds={0: (0.1 * x0, 9 * x0), 1: (0.1, 9)}, initialize={0: x0, 1: 1})
        m.area = pyo.Constraint(expr=row * m.x[0] / x0 * m.x[1] >= row * 4)
        m.cost = pyo.Objective(expr=cost * (m.x[0] / x0 + m.x[1]))
        return m

    points = [(2 * x0, 2), (2.001 * x0, 4 / 2.001), (1.999 * x0, 2), (2 * x0, 2.001)]
    runs = judged(formulate, *points)
    assert list(runs["fault"]) == ["", "inexact", "infeasible", "inexact"]
    assert set(runs["proved"]) == {"unique"}
    assert compare([{}], ["ipopt", "slsqp"], model=formulate, repeats=1).agree


def test_very_wide_bounds_hide_no_optimum():
    def wells(x):
        return 0.05 * x[0] ** 2 - 2 * pyo.exp(-((x[0] + 2) ** 2)) - pyo.exp(-((x[0] - 1) ** 2))

    found = [
        judged(model_of(wells, bounds=(-end, end), start=[1]), [1])["referee_objective"].item()
        for end in (math.inf, 5, 1e6, 1e12, 1e20)
    ]
    assert found == pytest.approx([found[1]] * 5) and found[1] < -1.7


def test_a_solver_that_says_infeasible_agrees_where_that_is_proved():
    empty = model_of(lambda x: x[0], lambda x: [x[0] * x[1] >= 2], bounds=(0, 1))
    (row,) = compare([{}], model=empty).runs.itertuples()
    assert (row.status, row.verdict, row.proved) == ("infeasible", "agree", "infeasible")


def test_a_budget_that_runs_out_gives_the_gap_that_was_reached():
    saddles = model_of(
        lambda x: sum(pyo.sin(3 * x[k - 1] * x[k]) for k in (1, 2)) + sum(x[k] ** 2 for k in x),
        bounds=(-2, 2),
        start=[1] * 3,
    )
    (row,) = compare([{}], model=saddles, repeats=1, proof_nodes=1).runs.itertuples()
    assert row.proved == "" and row.gap > 1e-6 and "1 node" in row.proof_message


@pytest.mark.parametrize(
    ("model", "point", "cause"),
    [
        (model_of(lambda x: x[0] ** 2 + x[1] ** 2), (0, 0), "needs bounds on"),
        (model_of(lambda x: pyo.asinh(x[0]) + x[1], bounds=(0, 1)), (0, 0), "asinh"),
        (
            model_of(lambda x: x[0] - pyo.sin(x[1]) / x[1] + (x[1] - 0.5) ** 2, bounds=(0, 1)),
            None,
            "MAiNGO",
        ),
    ],
)
def test_what_maingo_cannot_take_costs_only_the_proof(
    model, point, cause, capfd, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    solver = (lambda: {"x": point}) if point else "ipopt"
    (row,) = compare([{}], [solver], model=model, repeats=1).runs.itertuples()
    assert (row.verdict, row.proved) == ("agree", "") and cause in row.proof_message
    assert capfd.readouterr() == ("", "") and not list(tmp_path.iterdir())


def test_the_proof_prints_nothing_and_writes_no_file(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert judged(DISC, (-1, -1))["proved"].item() == "unique"  # its bounds are implied
    assert capfd.readouterr() == ("", "") and not list(tmp_path.iterdir())


def test_without_maingo_all_else_works(monkeypatch):
    monkeypatch.setitem(sys.modules, "maingopy", None)
    (row,) = judged(DISC, (-1, -1)).itertuples()
    assert (row.verdict, row.proved) == ("agree", "") and "maingopy" in row.proof_message


def test_a_count_of_optima_that_has_not_converged_settles_nothing():
    def rough(x):
        return sum(0.1 * (k + 1) * x[k] ** 2 - pyo.cos(6 * x[k]) for k in x)

    model = model_of(rough, bounds=(-4, 4), start=[0] * 3)
    runs = judged(model, [0, 0, 0], [0.1, 0, 0], proof_nodes=0, starts=40)
    assert list(runs["verdict"]) == ["unsettled", "disagree"] and "starts" in runs["reason"][0]


@pytest.mark.parametrize("seed", range(6))
def test_a_degenerate_vertex_is_judged(seed):
    random = np.random.default_rng(seed)
    supply = random.integers(1, 9, 3) / 10
    demand = random.permutation(supply)
    costs = random.uniform(1, 9, 9)
    rows = np.vstack([np.kron(np.eye(3), np.ones(3)), np.kron(np.ones(3), np.eye(3))])
    totals = np.append(supply, demand)

    def balanced(x):
        return [
            sum(x[k] for k in np.flatnonzero(row)) == t for row, t in zip(rows, totals, strict=True)
        ]

    model = model_of(lambda x: sum(costs[k] * x[k] for k in x), balanced, (0, None), [0.1] * 9)
    best = linprog(costs, A_eq=rows, b_eq=totals).x
    assert judged(model, best)["verdict"].item() == "agree"


def test_ipopt_solves_a_fractional_power_at_a_bound_of_zero():
    model = model_of(lambda x: x[0] ** 1.5 + x[0] + (x[1] - 1) ** 2, bounds=(0, 2))
    assert compare([{}], model=model, repeats=1).agree


@pytest.mark.parametrize(
    ("suite", "proved"),
    [("paper", "unique"), ("bernoulli", "unique"), ("speeds", "global"), ("geometric", "global")],
)
def test_an_exact_line_is_proved_by_the_theorem_or_the_certificate(suite, proved):
    found = compare(ecnlp.suite(suite, 2), ["newton"], repeats=1)
    assert set(found.runs["proved"]) == {proved} and "is proved global" in found.to_latex()
    assert (found.runs["bound"] <= found.runs["mean_power"] * (1 + 1e-12)).all()


def test_an_optimum_at_zero_with_a_cost_of_zero_has_an_ordinary_scale():
    model = model_of(lambda x: x[1] ** 2, lambda x: [x[0] ** 2 - x[1] == 1], (0, 9), start=(2, 2))
    runs = judged(model, (1, 0), (1 + 5e-10, 1e-9), (1.001, 0.002001))
    assert list(runs["verdict"]) == ["agree", "agree", "disagree"]
    assert runs["point_error"].max(skipna=False) < 1
