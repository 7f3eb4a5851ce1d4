"""Stations, scrap, missing buffers and failures by operation, and the budget of a solve."""

from dataclasses import replace
from itertools import islice

import made_up
import numpy as np
import pytest
import whole_parts
from references import reference_lines
from samples import three

import ecnlp
from ecnlp import InputError, Line, Machine, simulate, solve

REFERENCES = reference_lines("plant_floor")
POINT = (0.8, 0.9, 0.75)


def holds(run, rate):
    return run.interval[0] < rate < run.interval[1]


@pytest.mark.parametrize("name", REFERENCES)
def test_the_simulator_agrees_with_a_separate_one(name):
    case, best, _ = REFERENCES[name]
    pairs = zip(case.line.machines, best["mttrs"].split(), strict=True)
    point = [machine.efficiency(1 / float(mttr)) for machine, mttr in pairs]
    run = simulate(case.line, point, precision=2e-3)
    made = run.production_rate / case.line.cycle_time
    assert made == pytest.approx(float(best["simulated_rate"]), rel=4e-3)


@pytest.mark.slow
def test_a_solve_comes_close_to_the_best_known():
    case, best, _ = REFERENCES["parallel-5"]  # which needs the corrected derivatives
    s = solve(case.line, case.production_rate, precision=1.2e-3)
    surplus = (s.production_rate - case.production_rate) / case.line.cycle_time
    power = s.mean_power - float(best["marginal_power"]) * surplus
    assert surplus > 0 and power == pytest.approx(float(best["best_mean_power"]), rel=5e-3)


def test_with_no_buffers_the_rates_are_the_textbooks():
    line = three(buffers=(0, 0))
    assert holds(simulate(line, POINT, precision=2e-3), np.prod(POINT))
    by_work = simulate(replace(line, failures="operation"), POINT, precision=2e-3)
    assert holds(by_work, 1 / (1 + sum(1 / e - 1 for e in POINT)))


def test_machines_side_by_side_wear_only_as_they_work():
    """A slow neighbour holds the station's flow while its machines fail and share it anew."""
    station = Machine(0.1, 1, count=3, cycle_time=1)
    line = Line([station, Machine(0, 1, cycle_time=1.25)], [0], failures="operation")
    run = simulate(line, (0.5, 1), precision=2e-3)
    assert run.down[0] == pytest.approx(run.working[0], rel=0.01)  # as MTTR equals MTBF


def test_scrap_is_a_change_of_units():
    last = Machine(0.02, 1)
    scrapping = Line([Machine(0.05, 1, scrap=0.2), last], [6])
    slower = Line([Machine(0.05, 1, cycle_time=1 / 0.8), last], [6])
    run = simulate(scrapping, POINT[:2], precision=2e-3)
    assert holds(run, ecnlp.production_rate(slower, POINT[:2]))


@pytest.mark.slow
def test_a_simpy_model_of_parallel_machines_makes_the_same():
    line = three(buffers=(30, 30), count=(1, 3, 1), cycle_time=(1, 3, 1), scrap=(0, 0.05, 0))
    theirs = np.mean(list(islice(whole_parts.rates(line, POINT, 5000, seed=1), 12)))
    assert simulate(line, POINT, precision=2e-3).production_rate == pytest.approx(theirs, rel=0.015)


def test_a_line_is_solved_at_98_per_cent_of_what_it_can_make():
    line = made_up.with_bottleneck(np.random.default_rng(2), 10)
    demand = 0.98 * made_up.capacity(line)
    s = solve(line, demand, precision=2e-3)
    assert s.status == "optimal" and s.simulation.interval[0] >= demand


def test_a_line_that_no_budget_can_confirm_is_told_so_at_once():
    s = solve(three(failure_rate=(0.05, 1e-9, 0.04)), 0.6)
    assert s.status == "failed" and "machine 2" in s.message and "budget" in s.message


@pytest.mark.parametrize("fields", [{"count": 0}, {"count": 101}, {"count": 1.5}, {"scrap": 1}])
def test_a_bad_station_is_named(fields):
    with pytest.raises(InputError, match=f"Press.*{next(iter(fields))}"):
        Machine(0.1, 1, name="Press", **fields)


def test_a_line_with_nothing_to_choose_is_refused():
    with pytest.raises(InputError, match="nothing"):
        ecnlp.solve(three(failure_rate=(0, 0, 0)), 0.5)


@pytest.mark.slow
def test_the_default_solver_gets_past_a_sharp_ridge():
    machine = ecnlp.Machine.from_mtbf
    machines = [
        machine(27.6, 189, idle_power=154, shortest_mttr=1.3, longest_mttr=5.2, cycle_time=0.93),
        machine(
            np.inf, 32.3, idle_power=29.6, down_power=6.6, cycle_time=0.73, up_cv=0.9, down_cv=0.8
        ),
        machine(np.inf, 55.1, down_power=12.4, cycle_time=0.8, scrap=0.052),
        machine(171, 16.6, idle_power=6.07, down_power=1.36, cycle_time=3.44, count=4, scrap=0.031),
        machine(371, 172, down_power=31.6, shortest_mttr=27, longest_mttr=130, cycle_time=0.96),
        machine(20.8, 15.4, idle_power=6.12, down_power=3.06, cycle_time=2.58, count=3, up_cv=0.8),
        machine(60.6, 49.7, idle_power=18.1, shortest_mttr=1.2, cycle_time=0.61),
    ]
    line = ecnlp.Line(machines, [32, 0, 0, 0, 8, 7], failures="operation")
    found = ecnlp.solve(line, 0.862113, confirm=False)
    assert found.status == "optimal" and found.mean_power == pytest.approx(545.73, abs=0.03)


def test_with_no_buffers_the_approximation_is_as_far_off_as_the_manual_says():
    line = ecnlp.Line([ecnlp.Machine(0.01, 1)] * 20, [0] * 19, failures="operation")
    exact = 1 / (1 + 20 / 19)
    assert ecnlp.production_rate(line, [0.95] * 20, confirm=False) / exact == pytest.approx(
        1.136, abs=5e-4
    )
    assert ecnlp.production_rate(line, [0.95] * 20) == pytest.approx(exact, rel=2e-3)
