"""Lines with no exact formula: the approximation's optimum, and the confirmed solve."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from samples import line_of, long_line, slow, three

import ecnlp
from ecnlp import InputError, Line, Machine, simulate, solve
from ecnlp.planning import runs
from ecnlp.simulation.run import run_line

BOUNDED = three(max_efficiency=(0.97, 0.9, 0.97), name=("Saw", "Oven", "Pack"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["equal-5", "speeds-3", "assembly-4", "weibull-2"])
def test_the_advice_delivers_at_the_best_known_power(name):
    case, best = long_line(name)
    line = case.line
    rate = case.production_rate
    s = solve(line, rate)
    assert s.status == "optimal" and s.solver == "ipopt-p1" and "no proof" in s.message
    assert s.production_rate == s.simulation.production_rate and s.simulation.interval[0] >= rate
    made = simulate(line, s.efficiencies, seed=1, precision=6e-4).production_rate
    assert rate <= made <= rate * 1.003
    power = s.mean_power - best.marginal_power * (made - rate) / line.cycle_time
    assert power == pytest.approx(best.best_mean_power, rel=5e-3)


def test_a_seed_repeats_and_the_confirmation_has_its_own_numbers(monkeypatch):
    seeds = []

    def watched(line, point, scales, seed, *settings):
        seeds.append(seed)
        return run_line(line, point, scales, seed, *settings)

    first = solve(BOUNDED, 0.75, "slsqp", seed=3)
    monkeypatch.setattr(runs, "run_line", watched)
    assert solve(BOUNDED, 0.75, "slsqp", seed=3).simulation == first.simulation
    assert len(seeds) > 1 and seeds[-1] not in seeds[:-1]


def test_what_cannot_be_confirmed_is_not_optimal(monkeypatch):
    def vague(line, point, scales, seed, *_):
        return replace(simulate(line, point, seed, events=20_000), interval=(0.1, 0.9))

    monkeypatch.setattr(runs, "run_line", vague)
    s = solve(BOUNDED, 0.75, "slsqp")
    assert s.status == "failed" and "cannot be confirmed" in s.message
    assert len(s.efficiencies) == 3 and math.isnan(s.efficiencies[2])


@pytest.mark.parametrize("rate", [0.899, 0.95, 2])
def test_a_demand_out_of_reach_names_the_most_and_the_bottleneck(rate):
    s = solve(BOUNDED, rate)
    assert s.status == "infeasible" and "machine 2 (Oven)" in s.message
    most = simulate(BOUNDED, (0.97, 0.9, 0.97), seed=1, precision=1e-3).production_rate
    assert s.simulation.production_rate == pytest.approx(most, rel=3e-3)
    assert f"{s.simulation.production_rate:.6g}" in s.message


def test_a_slack_demand_rests_on_the_lower_bounds():
    line = three(min_efficiency=(0.8, 0.8, 0.8))
    s = solve(line, 0.3)
    assert s.efficiencies == (0.8,) * 3 and s.marginal_power == 0 and s.production_rate > 0.6
    assert solve(line, 0.3, "ipopt-p2").status == "infeasible"


@pytest.mark.parametrize("solver", ["ipopt-p1", "ipopt-p2", "slsqp", "pyomo:pounce"])
def test_unconfirmed_it_is_the_estimates_optimum_and_says_so(solver):
    line = three(idle_power=(5, 20, 20), down_power=(1, 0, 4), max_efficiency=(0.99,) * 3)
    s = solve(line, 0.7, solver, confirm=False)
    assert s.simulation is None and "estimate" in s.message
    assert ecnlp.production_rate(line, s.efficiencies, confirm=False) == pytest.approx(
        0.7, rel=1e-8
    )
    more = solve(line, 0.70001, solver, confirm=False)
    assert s.marginal_power == pytest.approx((more.mean_power - s.mean_power) / 1e-5, rel=1e-3)
    for move in itertools.permutations([0.002 / 4, 0, -0.002 / 16]):
        for sign in (1, -1):
            point = np.minimum(np.add(s.efficiencies, sign * np.array(move)), 0.99)
            cheaper = np.dot((4, 20, 16), point - s.efficiencies) < 0
            assert not (cheaper and ecnlp.production_rate(line, point, confirm=False) >= 0.7)


@pytest.mark.parametrize("cases", [4, slow(8)])
def test_three_routes_agree_on_the_long_suite_and_the_referee_sees_a_wrong_one(cases):
    found = ecnlp.compare(ecnlp.suite("long", cases, seed=2), repeats=1)
    assert found.agree and set(found.runs["solver"]) == {"slsqp", "ipopt-p1", "ipopt-p2"}
    lazy = {"slsqp": "slsqp", "ipopt-p1": "ipopt-p1", "lazy": lambda line, rate: (0.85,) * 3}
    verdicts = ecnlp.compare([(BOUNDED, 0.7)], lazy, repeats=1).runs["verdict"]
    assert list(verdicts) == ["agree", "agree", "disagree"]


@pytest.mark.parametrize(
    ("line", "why"),
    [(three(), "3 machines"), (Line([Machine(1, 1), Machine(1, 1, up_cv=2)], [1]), "machine 2")],
)
def test_what_needs_an_exact_line_says_what_to_use(line, why):
    for call in (
        lambda: solve(line, 0.5, "newton"),
        lambda: solve(line, 0.5, "bisection"),
        lambda: ecnlp.bisect(line, 0.5, 1e-6),
        lambda: ecnlp.certify(line, 0.5, [0.9] * len(line.machines)),
        lambda: ecnlp.theory.contour(line, 0.5, 0.9),
    ):
        with pytest.raises(InputError, match=f"{why}.*; use "):
            call()


def test_an_exact_line_is_not_simulated():
    s = solve(line_of(tau2=0.9), 0.5)
    assert (s.status, s.solver, s.simulation) == ("optimal", "newton", None)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (lambda: replace(BOUNDED, buffers=[5]), r"machine 2 \(Oven\) has none"),
        (lambda: replace(BOUNDED, buffers=[5, -1]), "buffer 2"),
        (lambda: replace(BOUNDED, feeds=[2, 1]), "loop: machine 1 .* → machine 2 .* → machine 1"),
        (lambda: replace(BOUNDED, feeds=[None, 3]), r"two ends, machine 1 \(Saw\)"),
        (lambda: replace(BOUNDED, feeds=[4, 3]), "feeds machine 4"),
        (lambda: Machine(1, 1, up_cv=2, distribution="exponential", name="Saw"), "Saw.*cv of 1"),
        (lambda: Line(itertools.repeat(Machine(1, 1)), itertools.repeat(1)), "more than 500"),
    ],
)
def test_bad_input_names_the_machine_or_buffer(bad, message):
    with pytest.raises(InputError, match=message):
        bad()
