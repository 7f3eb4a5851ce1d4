"""Energy curves against `solve`, and `CurveBlock` against a dynamic programme."""

import pickle

import made_up
import numpy as np
import plants
import pyomo.environ as pyo
import pytest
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
