"""The mean power of a line that stops, against its definition."""

import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import logarithmic

from ecnlp import Line, Machine, Sleep
from ecnlp.lines.operation import AfterDemand, Operation, power_of, restart_of

SAW = Machine(0.01, 20, idle_power=12, off_power=1)
OVEN = Machine(0.01, 60, idle_power=50, off_power=2, startup_time=60, startup_power=150)
LINE = Line([OVEN, SAW], [12])


@pytest.mark.parametrize(
    ("after_demand", "period", "mean"),
    [
        (AfterDemand.RUNS_ON, None, 70),
        (AfterDemand.IDLES, None, 0.75 * 70 + 0.25 * 62),
        (AfterDemand.SWITCHES_OFF, None, 0.75 * 70 + 0.25 * 3),
        (AfterDemand.SWITCHES_OFF, 480, 0.75 * 70 + 0.25 * 51),  # the oven stays on
        (AfterDemand.SWITCHES_OFF, 1440, 0.75 * 70 + 0.25 * 3 + 148 * 60 / 1440),
    ],
)
def test_the_mean_power_by_hand(after_demand, period, mean):
    operation = Operation((0.9, 0.9), (), after_demand, period)
    assert power_of(LINE, operation, 0.6, 0.8, running_power=70).mean == pytest.approx(mean)


@given(logarithmic(1e-2, 1e5), logarithmic(1e-6, 1e5))
def test_a_start_ends_with_the_standstill(cooling_time, standing):
    start = restart_of(replace(OVEN, cooling_time=cooling_time), 0.5, 2 * standing).start
    assert start == pytest.approx(-60 * math.expm1(-(standing - start) / cooling_time), rel=1e-3)


@given(st.none() | logarithmic(1, 1e3), logarithmic(100, 1e4), st.floats(0.1, 0.79))
def test_the_marginal_power_is_the_derivative_in_the_demand(cooling_time, period, demand):
    line = Line([replace(OVEN, cooling_time=cooling_time), SAW], [12])
    operation = Operation((0.9, 0.9), (), AfterDemand.SWITCHES_OFF, period)
    at, more = (power_of(line, operation, each, 0.8) for each in (demand, demand + 1e-7))
    assert at.marginal == pytest.approx((more.mean - at.mean) / 1e-7, rel=1e-4)


def test_an_operation_whose_last_rule_is_gone_equals_one_that_never_had_any():
    awake = Operation((0.9, 0.9))
    assert awake.with_rule(0, Sleep(3)).with_rule(0, Sleep()) == awake
