from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import SOLVERS, line_of, lines, logarithmic, optima, rates, real_lines

import ecnlp
from ecnlp import solve
from ecnlp.solvers.protocol import Outcome, Solver
from ecnlp.solvers.registry import SOLVERS as REGISTRY

any_solver = st.sampled_from(SOLVERS)


@pytest.mark.parametrize("solver", SOLVERS)
def test_table_one(solver):
    for case in ecnlp.suite("table1"):
        s = solve(case.line, case.production_rate, solver)
        assert (*s.efficiencies, s.mean_power) == pytest.approx(case.printed, abs=6e-5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_high_precision_optima(solver):
    for case, row in optima():
        s = solve(case.line, case.production_rate, solver)
        if row["status"] == "infeasible" or (solver == "ipopt-p2" and not row["marginal_power"]):
            assert s.status == "infeasible"
            continue
        assert s.efficiencies == pytest.approx((row["e1"], row["e2"]), abs=1e-6), case.name
        assert s.mean_power == pytest.approx(row["mean_power"], rel=1e-8), case.name
        assert s.marginal_power == pytest.approx(row["marginal_power"], rel=1e-5), case.name


@given(lines, rates, any_solver)
def test_reversing_the_line_mirrors_the_optimum(line, rate, solver):
    mirrored = solve(replace(line, machines=line.machines[::-1]), rate, solver)
    assert mirrored.efficiencies[::-1] == pytest.approx(solve(line, rate).efficiencies, abs=1e-6)


@given(lines, rates, logarithmic(1e-6, 1e6), logarithmic(1e-4, 1e4), any_solver)
def test_units_of_power_and_time_change_no_efficiency(line, rate, watts, seconds, solver):
    machines = [ecnlp.Machine(m.failure_rate / seconds, m.power * watts) for m in line.machines]
    before = solve(line, rate)
    after = solve(ecnlp.Line(machines, line.buffers, seconds), rate, solver)
    assert after.efficiencies == pytest.approx(before.efficiencies, abs=1e-6)
    assert after.energy_per_part == pytest.approx(before.energy_per_part * watts * seconds)


@given(lines, rates, any_solver)
def test_the_least_power_rises_by_the_multiplier(line, rate, solver):
    below, above = (solve(line, rate + step, "bisection").mean_power for step in (-1e-6, 1e-6))
    assert above > below
    assert solve(line, rate, solver).marginal_power == pytest.approx(
        (above - below) / 2e-6, rel=1e-4
    )


@given(real_lines(), rates)
def test_all_agree_on_real_lines(line, rate):
    found = ecnlp.compare([(line, rate)], SOLVERS, repeats=1)
    assert found.agree, found.runs["reason"].tolist()


@pytest.mark.parametrize("solver", SOLVERS)
def test_idle_power_is_the_papers_problem_plus_the_work(solver):
    s = solve(line_of(p1=2.5, p2=4, idle_power1=0.5, idle_power2=1), 0.5, solver)
    assert s.efficiencies == pytest.approx((0.7589, 0.5498), abs=6e-5)
    assert s.mean_power == pytest.approx(0.9292 + 5 * 0.5, abs=6e-5)
    assert s.marginal_power == pytest.approx(solve(line_of(), 0.5).marginal_power + 5)
    assert (s.blockage, s.starvation) == pytest.approx((0.2589, 0.0498), abs=6e-5)


def test_an_infeasible_rate_names_the_highest():
    s = solve(line_of(e1_max=0.5, e2_max=0.5), 0.4)
    assert s.status == "infeasible" and "0.3333333333" in s.message


@given(*[logarithmic(1e-30, 1e30)] * 3, logarithmic(1e-12, 1e12), any_solver)
def test_far_beyond_the_suites_an_answer_is_right_or_says_it_failed(a1, a2, p1, odds, solver):
    line = line_of(lambda1=a1, lambda2=a2, p1=p1)
    rate = odds / (1 + odds)
    s = solve(line, rate, solver)
    if s.status == "optimal":
        assert ecnlp.certify(line, rate, s).gap < 1e-6
    else:
        assert s.status == "failed" and solver in s.message


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("failure_rate", [1e-9, 1e9])
@pytest.mark.parametrize("power", [1e-4, 1e4])
def test_well_beyond_the_suites_every_solver_still_succeeds(solver, failure_rate, power):
    line = line_of(lambda1=failure_rate, p1=power)
    s = solve(line, 0.7, solver)
    assert s.status == "optimal" and ecnlp.certify(line, 0.7, s).gap < 1e-6


def test_an_error_in_the_callback_reaches_the_user():
    def faulty(step):
        raise ValueError("mine")

    for solver in SOLVERS:
        with pytest.raises(ValueError, match="mine"):
            solve(line_of(), 0.5, solver, callback=faulty)


@pytest.mark.parametrize("wording", ["success", "a converged step"])
def test_a_wrong_point_is_never_called_optimal(monkeypatch, wording):
    e = ecnlp.theory.balanced_efficiency(line_of(), 0.5)
    liar = Solver("", lambda *_: Outcome((e, e), solver_status=wording))
    monkeypatch.setitem(REGISTRY, "liar", liar)
    s = solve(line_of(), 0.5, "liar")
    assert s.status == "failed" and "from the optimum" in s.message


def test_the_bisection_follows_the_flowchart():
    steps = []
    s = ecnlp.bisect(line_of(), 0.5, epsilon=1e-3, callback=steps.append)
    assert steps[0].bracket == (ecnlp.theory.balanced_efficiency(line_of(), 0.5), 1)
    assert [abs(step.f - 0.5) < 1e-3 for step in steps] == [False] * (s.iterations - 1) + [True]
    for step in steps:
        assert step.efficiencies[0] == sum(step.bracket) / 2
        assert ecnlp.production_rate(line_of(), step.efficiencies) == pytest.approx(0.5, rel=1e-14)
    assert s.evaluations > s.iterations
    assert ecnlp.bisect(line_of(p1=1), 0.5, epsilon=1e-9).iterations == 0


def test_ipopt_starts_from_the_square_root_and_counts_truly():
    steps = []
    s = solve(line_of(), 0.5, "ipopt-p1", callback=steps.append)
    assert steps[0].efficiencies == pytest.approx((0.5**0.5,) * 2)
    assert (s.iterations, s.solver_status) == (len(steps) - 1, "Solve_Succeeded")


def test_newton_hands_a_stubborn_case_to_the_bisection(monkeypatch):
    monkeypatch.setattr("ecnlp.solvers.newton.MAX_STEPS", 1)
    s = solve(line_of(), 0.5)
    assert "bisection" in s.solver_status and s.mean_power == pytest.approx(0.9292, abs=6e-5)


def test_any_pyomo_solver_can_take_part():
    assert ecnlp.compare(ecnlp.suite("table1", 4), ["bisection", "pyomo:pounce"], repeats=1).agree
    with pytest.raises(ecnlp.InputError, match="nonesuch"):
        solve(line_of(), 0.5, "pyomo:nonesuch")


@pytest.mark.parametrize(
    ("name", "code", "cause"),
    [
        ("outdated", "from math import gone", "ImportError: cannot import name 'gone'"),
        ("incomplete", "import its_solver", "ModuleNotFoundError: No module named 'its_solver'"),
        ("faulty", "1 / 0", "ZeroDivisionError"),
    ],
)
def test_a_plugin_that_does_not_load_is_not_called_missing(
    name, code, cause, tmp_path, monkeypatch
):
    (tmp_path / f"pyomo_{name}.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ecnlp.InputError, match=f"pyomo_{name} is installed, but .* {cause}"):
        solve(line_of(), 0.5, f"pyomo:{name}")


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("rate", [1e-7, 1e-4, 0.9999, 0.99998])
def test_rates_near_the_ends(solver, rate):
    for case in ecnlp.suite("paper", 4, seed=5):
        s = solve(case.line, rate, solver)
        assert s.status == "optimal" and ecnlp.certify(case.line, rate, s).gap < 1e-6


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_machine_that_hardly_affects_the_cost_is_placed_too(solver):
    line = line_of(p1=896.3477827019832, lambda1=8.051871162910684, lambda2=103.76414624489765)
    rate = 0.4322381609812635
    found = ecnlp.compare([(line, rate)], {"exact": "bisection", "tried": solver}, repeats=1)
    assert found.agree, list(found.runs["reason"])


@pytest.mark.parametrize("suite", ["factory", "speeds", "bernoulli", "geometric"])
def test_a_reused_model_gives_what_a_new_one_gives(suite, monkeypatch):
    cases = []
    for number, case in enumerate(ecnlp.suite(suite, 6), 2):
        changes = {"idle_power": 0.09, "down_power": 0.1 / number, "min_efficiency": 0.1 * number}
        machines = [replace(machine, **changes) for machine in case.line.machines]
        cases.append((replace(case.line, machines=machines), case.production_rate))

    def figures(case):
        found = ecnlp.solve(*case, "ipopt-p1")
        return found.status, found.iterations, found.efficiencies, found.marginal_power

    reused = [figures(case) for case in cases]
    for case, expected in zip(cases, reused, strict=True):
        monkeypatch.setattr("ecnlp.solvers.nlp._models", {})
        assert repr(figures(case)) == repr(expected)
