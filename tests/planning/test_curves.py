"""Energy curves against `solve`, and `CurveBlock` against a dynamic programme."""

import pickle
from dataclasses import replace

import curves
import made_up
import numpy as np
import plants
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from samples import line_of, solved, three

import ecnlp
from ecnlp import InputError


@pytest.mark.parametrize("kind", made_up.EXACT_KINDS)
@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
def test_an_exact_curve_keeps_its_tolerance(kind, tolerance):
    line = made_up.pair(np.random.default_rng(1), kind)
    curve = ecnlp.energy_curve(line, tolerance=tolerance)
    most = ecnlp.production_rate(line, [machine.max_efficiency for machine in line.machines])
    assert curve.rates[-1] == pytest.approx(most)
    rates = np.linspace(curve.rates[0], curve.rates[-1], 200)[:-1]
    truth = [ecnlp.solve(line, rate).mean_power for rate in rates]
    assert curve(rates) == pytest.approx(truth, abs=tolerance * max(curve.mean_powers))


@pytest.mark.parametrize(("kind", "seed"), [("two speeds", 9), ("bernoulli", 0)])
def test_a_curve_that_ends_upright_keeps_its_tolerance_there(kind, seed):
    of_solve, of_own, stated, _ = curves.checked(kind, seed)
    assert of_solve < 1 and of_own < 1 and stated == curves.TOLERANCE


def test_a_simulated_point_stands_at_a_rate_that_the_line_makes():
    line = three(max_efficiency=(0.97, 0.97, 0.97))
    curve = ecnlp.energy_curve(line, 0.5, 0.8, tolerance=3e-3)
    for rate in (curve.rates[1], 0.7):
        run = ecnlp.simulate(line, curve.efficiencies_at(rate), seed=1, precision=1e-3)
        assert rate < run.production_rate < 1.01 * rate
        assert curve(rate) == pytest.approx(run.mean_power, rel=6e-3)


@pytest.mark.parametrize("may_switch", [False, True])
def test_a_plant_reaches_its_global_optimum(may_switch):
    random = np.random.default_rng(1)
    lines = [made_up.pair(random, kind) for kind in made_up.EXACT_KINDS]
    best = plants.by_programme(lines, 2.0, may_switch)
    assert plants.by_curves(lines, 2.0, may_switch) == pytest.approx(best, rel=2e-3)


@pytest.fixture
def model():
    m = pyo.ConcreteModel()
    m.line = ecnlp.CurveBlock(["a", "b"], curve=ecnlp.energy_curve(line_of(off_power1=0.1)))
    m.line["b"].running.fix(0)
    m.demand = pyo.Constraint(expr=sum(m.line[:].production_rate) >= 0.5)
    m.power = pyo.Objective(expr=sum(m.line[:].mean_power))
    return m


def test_a_block_is_cloned_and_pickled_and_a_line_that_is_off_draws_its_off_power(model):
    for copy in (model.clone(), pickle.loads(pickle.dumps(model))):
        solved(copy, "highs")
        assert copy.line["a"].efficiencies() == pytest.approx((0.7589, 0.5498), abs=6e-5)
        assert copy.line["b"].efficiencies() is None
        assert copy.line["b"].mean_power() == pytest.approx(0.1)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_another_program_solves_the_written_file(model, tmp_path, suffix):
    from highspy import Highs

    path = str(tmp_path / f"plant.{suffix}")
    model.write(path)
    highs = Highs()
    highs.readModel(path)
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(0.9292 + 0.1, abs=2e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ecnlp.energy_curve(line_of(), 0.6, 0.5), "lowest is 0.6"),
        (lambda: ecnlp.energy_curve(line_of(e1_max=0.5), 0.6), "0.6"),
        (lambda: ecnlp.energy_curve(line_of(), 0.3, 0.6)(0.7), "off the curve"),
        (lambda: ecnlp.plot_curve(line_of()), "energy_curve"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.slow
def test_a_simulated_curve_has_the_corrections_of_solve():
    machine = ecnlp.Machine.from_mtbf
    machines = [
        machine(92, 30.7, idle_power=20.7, cycle_time=0.85),
        machine(27.1, 0, cycle_time=0.83),
        machine(282, 27.6, idle_power=8.23, cycle_time=0.85),
    ]
    line = ecnlp.Line(machines, buffers=[15, 60], failures="operation")
    curve = ecnlp.energy_curve(line, 0.45, 0.53, tolerance=6e-3)
    assert curve.tolerance == 6e-3
    assert curves.misses(curve, [0.489], precision=3e-3).max() < 1


@pytest.mark.parametrize("highest", [0.5, 0.85])
def test_a_curve_is_flat_below_what_the_lower_bounds_make(highest):
    bounds = [(8, 0.779, 0.951), (197, 0.829, 0.922), (8, 0.86, 0.94)]
    machines = [
        ecnlp.Machine.bernoulli(p, min_efficiency=a, max_efficiency=b) for p, a, b in bounds
    ]
    for line in (ecnlp.Line(machines, [2, 2]), ecnlp.Line(machines[:2], [2])):
        curve = ecnlp.energy_curve(line, 0.3, highest, tolerance=0.01)
        assert (curve.rates[0], curve.rates[-1]) == (0.3, highest)
        assert curve(0.3) == pytest.approx(curve(0.5))
        assert curve.efficiencies_at(0.4) == tuple(m.min_efficiency for m in line.machines)


def test_a_low_rate_that_the_line_makes_ends_a_curve():
    line = three(max_efficiency=(0.95,) * 3)
    assert ecnlp.energy_curve(line, 0.1, 0.19, tolerance=0.01).rates[-1] == 0.19


def test_a_block_in_a_disjunct_that_was_not_chosen_has_no_efficiencies():
    m = pyo.ConcreteModel()
    m.make = Disjunct()
    m.make.line = ecnlp.CurveBlock(curve=ecnlp.energy_curve(line_of(), 0.5, 0.9))
    m.buy = Disjunct()
    m.choice = Disjunction(expr=[m.make, m.buy])
    m.price = pyo.Param(initialize=2, mutable=True)
    m.cost = pyo.Objective(expr=m.make.line.mean_power + m.price * m.buy.binary_indicator_var)
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    assert solved(m, "highs").make.line.efficiencies() == pytest.approx((0.7589, 0.5498), abs=6e-5)
    m.price = 0.1
    assert solved(m, "highs").make.line.efficiencies() is None


@pytest.mark.parametrize("may_switch", [False, True])
def test_a_relaxed_block_says_so(may_switch):
    m = pyo.ConcreteModel()
    m.line = ecnlp.CurveBlock(curve=ecnlp.energy_curve(line_of(), 0.1, 0.9))
    m.line.running.fixed = not may_switch
    m.demand = pyo.Constraint(expr=m.line.production_rate >= 0.4)
    m.power = pyo.Objective(expr=m.line.mean_power)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(m)
    with pytest.raises(InputError, match="binaries relaxed"):
        solved(m, "highs").line.efficiencies()


def test_a_blocks_curve_cannot_be_replaced(model):
    with pytest.raises(InputError, match="build a new block"):
        model.line["a"].curve = ecnlp.energy_curve(line_of(n=3))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rates": (0.6, 0.5)}, "must rise, but 0.5 follows 0.6"),
        ({"rates": (0.5,)}, "1 rates, 2 mean_powers"),
        ({"mean_powers": (1, np.nan)}, r"mean_powers\[1\] is nan"),
        ({"efficiencies": ((0.9,), (0.9,))}, "each of the 2 machines"),
        ({"efficiencies": (0.9, 0.9)}, r"efficiencies\[0\] is 0.9; it must be a list"),
        ({"tolerance": -1}, "tolerance is -1"),
    ],
)
def test_a_hand_made_curve_is_checked(change, message):
    good = {
        "rates": np.array([0.5, 0.6]),
        "mean_powers": [1, 2],
        "efficiencies": np.full((2, 2), 0.9),
    }
    curve = ecnlp.EnergyCurve(line_of(), **good, tolerance=0)
    assert curve(0.55) == pytest.approx(1.5) and curve.efficiencies_at(0.5) == (0.9, 0.9)
    with pytest.raises(InputError, match=message):
        replace(curve, **change)
