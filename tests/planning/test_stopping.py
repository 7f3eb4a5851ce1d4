"""A line that may be switched off, against a grid of rates."""

from dataclasses import replace

import made_up
import numpy as np
import pytest
from samples import SOLVERS, line_of, three

import ecnlp
from ecnlp import solve
from ecnlp.lines.case import Case, row_of


def with_off_power(line, share):
    pairs = zip(line.machines, line.idle_powers, strict=True)
    return replace(line, machines=[replace(m, off_power=share * idle) for m, idle in pairs])


@pytest.mark.parametrize("kind", made_up.EXACT_KINDS)
def test_no_rate_on_a_grid_does_better(kind):
    random = np.random.default_rng(3)
    shares = set()
    for off_share in np.linspace(0, 1, 12):
        line = with_off_power(made_up.pair(random, kind), off_share)
        off = off_share * sum(line.idle_powers)
        most = ecnlp.production_rate(line, [m.max_efficiency for m in line.machines])
        rates = np.linspace(0.6 * most, most * (1 - 1e-9), 500)
        row = row_of(Case("", line, rates[0]))
        powers = ecnlp.solve_batch(row | {"pr": rates})["mean_power"]
        best = (off + (powers - off) * rates[0] / rates).min()

        s = solve(line, rates[0], may_stop=True)
        assert best * (1 - 1e-4) < s.mean_power <= best * (1 + 1e-9)
        made = s.running_share * ecnlp.production_rate(line, s.efficiencies)
        assert made == pytest.approx(rates[0]) == s.production_rate
        batch = ecnlp.solve_batch(row | {"pr": rates[:1]}, may_stop=True)
        assert batch["mean_power"][0] == pytest.approx(s.mean_power, rel=1e-8)
        shares.add(s.running_share == 1)
    assert shares == {True, False}


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_finds_the_same_plan(solver):
    line = line_of(e1_max=0.95, e2_max=0.95)
    expected = solve(line, 0.5, "bisection", may_stop=True)
    assert expected.mean_power < solve(line, 0.5).mean_power
    assert solve(line, 0.5, solver, may_stop=True).mean_power == pytest.approx(expected.mean_power)


def test_a_long_line_that_stops_still_makes_its_demand():
    line = three(max_efficiency=(0.95, 0.95, 0.95))
    s = solve(line, 0.5, may_stop=True, precision=3e-3)
    run = ecnlp.simulate(line, s.efficiencies, seed=1, precision=1e-3)
    assert 0.5 <= s.running_share * run.production_rate < 0.505
    assert s.mean_power == pytest.approx(s.running_share * run.mean_power, rel=2e-3)
    assert s.mean_power < solve(line, 0.5, confirm=False).mean_power


def test_a_demand_out_of_reach_stays_so():
    assert solve(line_of(e1_max=0.5), 0.6, may_stop=True).status == "infeasible"


@pytest.mark.slow
@pytest.mark.parametrize("confirm", [False, True])
@pytest.mark.parametrize("off_share", [0, 0.8])
def test_a_long_line_stops_at_the_best_rate_for_its_off_power(confirm, off_share):
    line = with_off_power(three(max_efficiency=(0.95, 0.95, 0.95)), off_share)
    off = off_share * sum(line.idle_powers)
    rates = np.linspace(0.5, 0.9999 * ecnlp.production_rate(line, [0.95] * 3), 24)
    powers = np.array([solve(line, rate, "slsqp", confirm=False).mean_power for rate in rates])
    means = off + (powers - off) * 0.5 / rates
    s = solve(line, 0.5, "slsqp", may_stop=True, confirm=confirm, precision=3e-3)
    assert means.max() > 1.05 * means.min()
    assert s.mean_power == pytest.approx(means.min(), rel=0.015 if confirm else 1e-3)


def test_a_long_line_may_stop_at_a_rate_between_its_demand_and_its_most():
    highs = 0.8, 0.99, 0.8
    line = three((30, 40), power=(15, 60, 15), min_efficiency=(0.79, 0, 0.79), max_efficiency=highs)
    line = with_off_power(line, 0.2)
    rates = np.linspace(0.5, 0.9999 * ecnlp.production_rate(line, highs), 24)
    powers = np.array([solve(line, rate, "slsqp", confirm=False).mean_power for rate in rates])
    means = 18 + (powers - 18) * 0.5 / rates
    assert min(means[0], means[-1]) > 1.01 * means.min()
    s = solve(line, 0.5, "slsqp", may_stop=True, confirm=False)
    assert s.mean_power == pytest.approx(means.min(), rel=1e-3)


@pytest.mark.parametrize("count", [2, 3])
def test_a_line_that_draws_less_than_its_off_power_stays_on(count):
    hungry = ecnlp.Machine(0.002, 20, idle_power=16, off_power=12, min_efficiency=0.35)
    light = ecnlp.Machine(0.02, 2.3, min_efficiency=0.7, max_efficiency=0.9)
    line = ecnlp.Line([light] * (count - 1) + [hungry], [12] * (count - 1))
    for confirm in (True, False):
        on = solve(line, 0.2, confirm=confirm, precision=0.01)
        stop = solve(line, 0.2, confirm=confirm, precision=0.01, may_stop=True)
        assert (stop.mean_power, stop.running_share) == pytest.approx((on.mean_power, 1))
    if count == 2:
        batch = ecnlp.solve_batch(row_of(Case("", line, 0.2)) | {"pr": [0.2]}, may_stop=True)
        assert batch["mean_power"][0] == pytest.approx(on.mean_power)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_like_geometric_machines_let_no_warning_out():
    table = {"p1": 5, "p2": 60, "n": [1, 5], "pr": 0.8, "lambda1": 0.05, "lambda2": 0.05}
    found = ecnlp.solve_batch(table | {"distribution": "geometric"}, may_stop=True)
    assert (found["status"] == "optimal").all()


def test_a_start_that_draws_less_than_idling_may_be_given_with_a_period():
    oven = ecnlp.Machine(0.01, 60, 60, 0, 0.95, off_power=2, startup_time=300, startup_power=40)
    line = ecnlp.Line([oven, ecnlp.Machine(0.01, 20, max_efficiency=0.95)], [10])
    assert solve(line, 0.6, may_stop=True, period=480).status == "optimal"
