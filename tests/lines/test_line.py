import dataclasses
import math

import pytest
from samples import line_of

import ecnlp
from ecnlp import InputError, Line, Machine

MACHINE = Machine(0.5, 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Machine(-1, 1), "failure_rate is -1"),
        (lambda: Machine(1, math.nan), "power is nan"),
        (lambda: Machine(math.inf, 1), "failure_rate is inf"),
        (lambda: Machine("1", 1), "failure_rate is '1'"),
        (lambda: Machine(1, 1, idle_power=2), "idle_power is 2"),
        (lambda: Machine(1, 1, min_efficiency=0.9, max_efficiency=0.8), "min_efficiency is 0.9"),
        (lambda: Machine.from_mtbf(9, 1, shortest_mttr=3, longest_mttr=2), "shortest_mttr is 3"),
        (lambda: Line([MACHINE] * 3, [1]), "buffers has length 1"),
        (lambda: Line([MACHINE] * 2, [1.5]), "buffer capacity is 1.5"),
        (lambda: Line([MACHINE] * 2, 1), "buffers is 1"),
        (lambda: Line([MACHINE] * 2, [1], -1), "cycle_time is -1"),
        (lambda: ecnlp.solve(line_of(), 1.0), "production_rate is 1.0"),
        (lambda: ecnlp.solve(line_of(), 0.5, "simplex"), "solver is 'simplex'"),
        (lambda: ecnlp.production_rate(line_of(), (0.5, 1.2)), "efficiency 2 is 1.2"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_lines_are_frozen_values():
    assert len({line_of(), line_of()}) == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        line_of().cycle_time = 2


def test_a_machine_from_its_times():
    machine = Machine.from_mtbf(80, 5, shortest_mttr=20, longest_mttr=80)
    assert machine == Machine(1 / 80, 5, None, 0.5, 0.8)
    assert machine.repair_rate(0.8) == pytest.approx(1 / 20)
    assert machine.efficiency(1 / 20) == pytest.approx(0.8)


def test_jupyter_gets_tables():
    assert "<td>0.5</td>" in line_of()._repr_html_()
    assert "0.758929, 0.549754" in ecnlp.solve(line_of(), 0.5)._repr_html_()
    html = ecnlp.compare([(line_of(), 0.5)], {"<b>": "newton", "b": "bisection"})._repr_html_()
    assert "&lt;b&gt;" in html and "Both solvers agree" in html
