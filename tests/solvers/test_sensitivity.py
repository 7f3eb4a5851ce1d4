"""A line's derivatives: against high precision, against each other, and against solving again."""

from dataclasses import replace

import made_up
import numpy as np
import pytest
import sensitivities as study
from samples import FLAGS, line_of, three

import ecnlp
from ecnlp import InputError, Line, Machine
from ecnlp.lines.line import with_machine


@pytest.mark.parametrize("route", study.ROUTES)
def test_the_reference_derivatives(route):
    assert np.max(study.reference_errors(route)) < 1e-6


@pytest.mark.parametrize("column", ["elasticity", "efficiencies"])
def test_that_check_fails_if_a_derivative_is_missing(monkeypatch, column):
    honest = ecnlp.sensitivities
    monkeypatch.setattr(ecnlp, "sensitivities", lambda *a: honest(*a).assign(**{column: np.nan}))
    assert np.isnan(np.max(study.reference_errors("newton")))


@pytest.mark.parametrize("kind", made_up.EXACT_KINDS)
@pytest.mark.parametrize("share", [0.5, 0.995])
def test_the_routes_agree(kind, share):
    line = made_up.pair(np.random.default_rng(2), kind)
    most = ecnlp.production_rate(line, [machine.max_efficiency for machine in line.machines])
    assert study.between_routes(line, share * most).max() < 1e-6


def test_the_routes_agree_near_equal_efficiencies_with_a_large_buffer():
    machines = [
        Machine(0.006523, 86.82, idle_power=30.7176, distribution="geometric"),
        Machine(0.0050525, 50.65, idle_power=31.1995, distribution="geometric"),
    ]
    assert study.between_routes(Line(machines, [37]), 0.379106).max() < 1e-6


def changed(line, rate, row, step):
    if row.parameter == "production_rate":
        return line, rate + step
    machines = list(line.machines)
    machines[row.machine - 1] = replace(
        machines[row.machine - 1], **{row.parameter: row.value + step}
    )
    return replace(line, machines=machines), rate


WORN = Machine(0.02, 30, 20, max_efficiency=0.97, down_power=3)
STATION = Machine(0.05, 10, 4, 0.1, 0.99, cycle_time=1.5, down_power=1, count=2, scrap=0.03)
SLOT = Machine(0.2, 1, distribution="geometric")


@pytest.mark.parametrize(
    ("line", "rate", "routes"),
    [
        (
            Line([replace(WORN, min_efficiency=0.8), replace(WORN, min_efficiency=0.7)], [5]),
            0.4,
            study.ROUTES,
        ),
        (Line([SLOT, replace(SLOT, power=90, failure_rate=0.02)], [3]), 0.7, study.ROUTES),
        (
            Line([WORN, STATION, Machine(0, 5), WORN], [4, 0, 9], failures="operation"),
            0.7,
            ("slsqp", "auto"),
        ),
    ],
    ids=["slack", "a repair takes a slot", "long"],
)
def test_each_derivative_is_that_of_solving_again(line, rate, routes):
    assert study.between_routes(line, rate, routes).max() < 1e-5
    table = ecnlp.sensitivities(line, rate)
    assert (table["is_estimate"] == (len(line.machines) > 2)).all()
    for row in table[table["machine"].fillna(0).isin([0, 2])].itertuples():
        if row.parameter != "buffer" and 0 < row.value != 1:
            step = 1e-4 * row.value
            up, down = (
                ecnlp.solve(*changed(line, rate, row, h), confirm=False) for h in (step, -step)
            )
            derivative = (up.mean_power - down.mean_power) / (2 * step)
            assert row.mean_power == pytest.approx(derivative, rel=1e-4, abs=1e-5)
            derivatives = np.subtract(up.efficiencies, down.efficiencies) / (2 * step)
            assert row.efficiencies == pytest.approx(derivatives, rel=1e-3, abs=1e-4)


@pytest.mark.filterwarnings("ignore:there is no derivative")
@pytest.mark.parametrize("route", study.ROUTES)
def test_a_demand_that_equals_the_capacity_gets_a_word(route):
    line = line_of(e1_max=0.8, e2_max=0.9)
    with pytest.raises(InputError, match="demand equals"):
        ecnlp.sensitivities(line, ecnlp.production_rate(line, (0.8, 0.9)), route)


@pytest.mark.parametrize("route", study.ROUTES)
def test_a_bound_that_only_just_binds_gets_a_word(route):
    e1 = ecnlp.solve(line_of(), 0.5).efficiencies[0]
    with pytest.warns(ecnlp.EcnlpWarning, match="multiplier of 0"):
        table = ecnlp.sensitivities(line_of(e1_max=e1), 0.5, route)
    assert np.isnan(table["efficiencies"][0]).all()
    assert table["mean_power"][0] == pytest.approx(ecnlp.solve(line_of(), 0.5).marginal_power)


def test_a_rate_out_of_reach_is_named():
    with pytest.raises(InputError, match=r"out of .*reach"):
        ecnlp.sensitivities(three(max_efficiency=(0.6,) * 3), 0.7)


def test_the_command_line_shows_them(cli):
    expected = ecnlp.sensitivities(line_of(), 0.5)
    rows = cli("solve", *FLAGS, "--sensitivities", "--format", "json").rows
    assert [row["mean_power"] for row in rows] == pytest.approx(list(expected["mean_power"]))
    for out in (cli("solve", *FLAGS, "--sensitivities").out, cli("explain", *FLAGS).out):
        assert f"{expected['elasticity'][1]:.4f}" in out


@pytest.mark.parametrize("route", study.ROUTES)
def test_a_bound_that_equals_that_of_a_slot_leaves_two_derivatives_one_sided(route):
    def line(highest):
        cheap = Machine(0.03, 1, max_efficiency=highest, distribution="geometric")
        return Line([cheap, Machine(0.005, 90, distribution="geometric")], [2])

    with pytest.warns(ecnlp.EcnlpWarning, match="of machine 1 exist on one side only"):
        found = ecnlp.sensitivities(line(1 / 1.03), 0.5, route)
    missing = found[found["mean_power"].isna()]
    assert list(missing["parameter"]) == ["failure_rate", "max_efficiency"]
    best = [ecnlp.solve(line(1 / 1.03 + step), 0.5).mean_power for step in (-1e-3, 0, 1e-3)]
    assert best[0] > best[1] == pytest.approx(best[2], rel=1e-12)
    assert ecnlp.sensitivities(line(1), 0.5, route)["mean_power"].notna().all()


@pytest.mark.parametrize(("e1", "pressed"), [(0.6, "max_efficiency"), (0.9, "min_efficiency")])
def test_a_machine_between_equal_bounds_presses_on_the_one_that_holds_it(e1, pressed):
    pinned = line_of(e1_min=e1, e1_max=e1)
    step = 1e-6 if pressed == "max_efficiency" else -1e-6
    widened = with_machine(pinned, 0, **{pressed: e1 + step})
    again = (ecnlp.solve(widened, 0.5).mean_power - ecnlp.solve(pinned, 0.5).mean_power) / step
    found = ecnlp.sensitivities(pinned, 0.5).query("machine == 1").set_index("parameter")
    assert found["mean_power"][pressed] == pytest.approx(again, rel=1e-4)


@pytest.mark.parametrize("pinned", [0.65, 0.9])
def test_both_routes_agree_on_a_machine_between_equal_bounds(pinned, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("linear_solver ma57")  # another project's
    first = Machine(0.5, 0.5, min_efficiency=pinned, max_efficiency=pinned)
    line = Line([first, Machine(0.5, 1.0)], [1])
    one, other = (ecnlp.sensitivities(line, 0.5, solver) for solver in ("newton", "ipopt-p1"))
    assert list(other["mean_power"]) == pytest.approx(list(one["mean_power"]), abs=1e-7)
    assert (one.query("machine == 1")["mean_power"].tail(2) != 0).tolist() == [
        pinned > 0.8,
        pinned < 0.8,
    ]


def test_a_line_with_one_machine_that_fails_has_derivatives_by_both_routes():
    line = Line([Machine(0, 40), Machine(0, 4), Machine(0.03, 3, max_efficiency=0.903)], [25, 25])
    one, other = (
        ecnlp.sensitivities(line, 0.85, solver)["mean_power"][0] for solver in ("slsqp", "auto")
    )
    assert other == pytest.approx(one, abs=1e-4)
