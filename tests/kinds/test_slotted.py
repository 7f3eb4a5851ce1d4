"""Bernoulli and geometric machines, against optima found on their Markov chains."""

from dataclasses import replace

import proof_bernoulli
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import reference_lines
from samples import DATA, SOLVERS, logarithmic, optima, solved

import ecnlp
from ecnlp import InputError, Line, Machine, solve

REFERENCES = list(optima("slotted.csv"))
LONG = reference_lines("slotted_lines")

powers = logarithmic(0.1, 10)
bernoulli = st.builds(Machine.bernoulli, powers)
geometric = st.builds(Machine, logarithmic(1e-3, 0.1), powers, distribution=st.just("geometric"))
pairs = st.tuples(bernoulli, bernoulli) | st.tuples(geometric, geometric)
lines = st.builds(Line, pairs, st.tuples(st.integers(1, 1000)))


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_high_precision_optima(solver):
    for case, row in REFERENCES:
        s = solve(case.line, case.production_rate, solver)
        assert s.status == row["status"], case.name
        if s.status == "optimal":
            assert s.efficiencies == pytest.approx((row["e1"], row["e2"]), abs=1e-6), case.name
            assert s.mean_power == pytest.approx(row["mean_power"], rel=1e-8), case.name
            assert s.marginal_power == pytest.approx(row["marginal_power"], rel=1e-5), case.name


@pytest.mark.filterwarnings("ignore:column")
def test_a_batch_from_a_file_of_both_kinds():
    results = ecnlp.solve_batch(ecnlp.read_lines(DATA / "slotted.csv"))
    expected = [row.get("mean_power", float("nan")) for _, row in REFERENCES]
    assert results["mean_power"].tolist() == pytest.approx(expected, rel=1e-8, nan_ok=True)


@pytest.mark.parametrize("plugin", ["ecnlp.ipopt", "ecnlp.bisection"])
def test_the_block_under_both_plugins_and_the_certificate(plugin):
    for case, row in REFERENCES[:6]:
        model = solved(ecnlp.build_model(case.line, case.production_rate), plugin)
        assert model.objective() == pytest.approx(row["mean_power"], rel=1e-7)
        point = [pyo.value(e) for e in model.line.efficiency.values()]
        assert ecnlp.certify(case.line, case.production_rate, point).gap < 1e-6


def test_the_bisection_closes_on_the_corner_where_a_repair_takes_one_slot():
    *_, case = ecnlp.suite("geometric", 3480, seed=1)
    s = solve(case.line, case.production_rate, "bisection")
    expected = solve(case.line, case.production_rate, "ipopt-p1")
    assert s.efficiencies == pytest.approx(expected.efficiencies, abs=1e-6)


@given(lines, st.floats(0.05, 0.8))
def test_reversing_the_line_mirrors_the_optimum(line, rate):
    mirrored = solve(replace(line, machines=line.machines[::-1]), rate, "bisection")
    assert mirrored.efficiencies[::-1] == pytest.approx(solve(line, rate).efficiencies, abs=1e-6)


@given(logarithmic(0.3, 3), logarithmic(0.3, 3), powers, st.floats(0.3, 0.8))
def test_long_stops_and_a_large_buffer_tend_to_the_exponential_line(a1, a2, power, rate):
    def optimum(distribution, places):
        machines = [
            Machine(a1 / places, power, distribution=distribution),
            Machine(a2 / places, 1, distribution=distribution),
        ]
        return solve(Line(machines, [places]), rate).mean_power

    far, near = (abs(optimum("geometric", n) / optimum("exponential", n) - 1) for n in (100, 10**4))
    assert near < 1e-4 and near < far


@pytest.mark.parametrize("name", [next(n for n in LONG if kind in n) for kind in ("bern", "geom")])
def test_a_longer_line_comes_close_to_its_exact_optimum(name):
    case, best, _ = LONG[name]
    s = solve(case.line, case.production_rate)
    surplus = s.production_rate - case.production_rate
    assert s.status == "optimal" and 0 < surplus < 4e-3 * case.production_rate
    power = s.mean_power - s.marginal_power * surplus
    assert power == pytest.approx(float(best["mean_power"]), rel=5e-3)


def test_the_simulator_gives_the_exact_chains_rate():
    for case, best, _ in LONG.values():
        point = [float(e) for e in best["efficiencies"].split()]
        run = ecnlp.simulate(case.line, point, seed=1, precision=2e-3, confidence=0.999)
        assert run.interval[0] < case.production_rate < run.interval[1], case.name


def test_the_proof_holds_and_can_fail():
    true, false = proof_bernoulli.claims()
    assert all(proof_bernoulli.identities().values())
    assert all(map(proof_bernoulli.proved_positive, true.values()))
    assert not any(map(proof_bernoulli.proved_positive, false.values()))


def test_the_proof_is_about_this_rate_and_its_derivatives():
    from mpmath import mp

    def value(ratio, e1, e2, n=4):
        r = e1 / (1 - e1)
        t = mp.log(e2 / (1 - e2) / r)
        at = (r, t, mp.exp(t), (n - 1) * t, mp.exp((n - 1) * t))
        above, below = (
            sum(
                int(c) * mp.fprod(x ** int(k) for x, k in zip(at, ks, strict=True))
                for ks, c in terms
            )
            for terms in (ratio.above.terms(), ratio.below.terms())
        )
        return above / below

    def rate(e1, e2):
        return value(proof_bernoulli.PR, e1, e2)

    with mp.workdps(50):
        point = mp.mpf("0.6"), mp.mpf("0.7")
        line = Line([Machine.bernoulli(1)] * 2, [4])
        assert ecnlp.production_rate(line, (0.6, 0.7)) == pytest.approx(float(rate(*point)))
        orders = (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)
        f1, f2, f11, f12, f22 = (mp.diff(rate, point, order) for order in orders)
        expected = f1, f2, 2 * f12 * f1 * f2 - f11 * f2**2 - f22 * f1**2
        for claim, number in zip(proof_bernoulli.claims()[0].values(), expected, strict=True):
            assert abs(value(claim, *point) - number) < 1e-25


def saw(**fields):
    return Machine(
        **{"failure_rate": 0.1, "power": 1, "distribution": "geometric"} | fields, name="Saw"
    )


OTHER = Machine(0.1, 1, distribution="geometric")


@pytest.mark.parametrize(
    "make",
    [
        lambda: Line([saw(failure_rate=1), OTHER], [2]),
        lambda: Line([saw(), Machine(0.1, 1)], [2]),
        lambda: Line([saw(cycle_time=0.5), OTHER], [2]),
        lambda: Line([saw(count=2), OTHER], [2]),
        lambda: Line([saw(scrap=0.1), OTHER], [2]),
        lambda: Line([saw(), OTHER], [0]),
        lambda: saw(down_cv=2),
    ],
)
def test_what_slots_do_not_support_names_the_machine(make):
    with pytest.raises(InputError, match="Saw"):
        make()
