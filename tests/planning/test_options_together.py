"""Stopping, a period, sleep, bounds and machines that never fail, all at once, on made-up lines."""

import math
from dataclasses import replace

import numpy as np
import pytest
from samples import slow

import ecnlp
from ecnlp import Line, Machine, solve
from ecnlp.kinds import is_exact

PRECISION = 5e-3
NUMBERS = ("mean_power", "energy_per_part", "production_rate", "running_share", "marginal_power")


def made_up_machine(random, may_never_fail):
    def one_of(*choices):
        return choices[random.integers(len(choices))]

    power = random.uniform(5, 80)
    idle = power * one_of(1, random.uniform(0.2, 1))
    off = idle * one_of(0, 1, random.uniform(0, 0.5))
    machine = Machine(0, power, idle, off_power=off, cycle_time=one_of(1, 1, 0.7))
    if not (may_never_fail and random.random() < 0.3):
        high = random.uniform(0.85, 0.98)
        low = one_of(0, 0.5, 0.8, high)
        failure_rate = random.uniform(0.005, 0.05)
        machine = replace(
            machine, failure_rate=failure_rate, min_efficiency=low, max_efficiency=high
        )
    if random.random() < 0.7:
        machine = replace(
            machine,
            startup_time=one_of(0, 1, 20, 90),
            startup_power=one_of(None, random.uniform(off, idle), 2.5 * power),
            cooling_time=one_of(None, None, 60),
        )
    return machine


def made_up_case(seed, count, may_never_fail):
    random = np.random.default_rng(seed)
    machines = [made_up_machine(random, may_never_fail and i > 0) for i in range(count)]
    line = Line(machines, random.integers(2, 20, count - 1).tolist())
    most = ecnlp.production_rate(line, [m.max_efficiency for m in machines])
    return line, most * random.uniform(0.4, 0.96), [100, 480, 1440][random.integers(3)]


def check_numbers(found):
    assert found.status == "optimal", found.message
    assert np.isfinite(found.efficiencies).all()
    for name in NUMBERS:
        assert math.isfinite(getattr(found, name)) or name.replace("_", " ") in found.message


@pytest.mark.parametrize("seed", range(80))
def test_on_an_exact_line_the_marginal_power_is_that_of_solving_again(seed):
    line, demand, period = made_up_case(seed, 2, may_never_fail=False)
    assert is_exact(line)
    powers = []
    for options in (
        {},
        {"may_stop": True, "period": period},
        {"may_stop": True, "period": math.inf},
    ):
        less, at, more = (solve(line, demand + step, **options) for step in (-1e-5, 0, 1e-5))
        check_numbers(at)
        again = (more.mean_power - less.mean_power) / 2e-5
        assert at.marginal_power == pytest.approx(again, rel=1e-3, abs=1e-3)
        powers.append(at.mean_power)
    assert np.diff(powers).max() <= 1e-9 * powers[0]


@pytest.mark.parametrize("seed", range(20))
def test_with_a_period_no_rate_on_a_grid_does_better(seed):
    line, demand, period = made_up_case(seed, 2, may_never_fail=False)
    line = replace(line, machines=[replace(m, cooling_time=None) for m in line.machines])
    most = ecnlp.production_rate(line, [m.max_efficiency for m in line.machines])
    powers = []
    for rate in np.linspace(demand, most * (1 - 1e-9), 200):
        running = solve(line, rate)
        standing = period * (1 - demand / running.production_rate)
        energy = running.mean_power * (period - standing)
        for m in line.machines:
            start = m.startup_time or 0
            extra = (m.power if m.startup_power is None else m.startup_power) - m.off_power
            restarted = m.off_power * standing + extra * start if start <= standing else math.inf
            energy += min(m.idle_power * standing, restarted)
        powers += [energy / period, running.mean_power]
    found = solve(line, demand, may_stop=True, period=period)
    assert min(powers) * (1 - 2e-3) < found.mean_power < min(powers) * (1 + 1e-6)


def test_a_rate_that_just_leaves_time_for_a_cheap_start_has_the_marginal_power_of_that_rate():
    pinned = {"min_efficiency": 0.9, "max_efficiency": 0.9}
    kiln = Machine(0.02, 60, off_power=2, startup_time=175, startup_power=5, **pinned)
    line = Line([kiln, Machine(0.02, 140, max_efficiency=0.99, off_power=42)], [40])
    less, at, more = (solve(line, d, may_stop=True, period=480) for d in (0.5499, 0.55, 0.5501))
    assert at.running_share == pytest.approx(1 - 175 / 480, abs=1e-6)
    assert at.marginal_power == pytest.approx((more.mean_power - less.mean_power) / 2e-4, rel=1e-4)


@pytest.mark.parametrize("seed", [0, 2, *map(slow, [1, *range(3, 40)])])
def test_more_freedom_never_costs_more(seed):
    line, demand, period = made_up_case(seed, 2 + seed % 2, may_never_fail=True)
    stopping = [{}, {"may_stop": True, "period": period}, {"may_stop": True, "period": math.inf}]
    powers = np.empty((2, 3))
    for may_sleep, k in np.ndindex(powers.shape):
        found = solve(line, demand, may_sleep=may_sleep == 1, precision=PRECISION, **stopping[k])
        check_numbers(found)
        assert found.production_rate >= demand * (1 - 1e-8)
        powers[may_sleep, k] = found.mean_power
    # A confirmed plan makes up to about three times the precision more than its demand.
    assert (powers[:, 1:] <= powers[:, :-1] * (1 + 3 * PRECISION)).all(), powers
    assert (powers[1] <= powers[0]).all(), powers
