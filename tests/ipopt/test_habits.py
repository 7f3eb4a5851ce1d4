"""What people do with Pyomo's `ipopt`."""

import gc
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pytest
from pyomo.repn.beta.matrix import compile_block_linear_constraints
from pyomo.util.subsystems import create_subsystem_block
from samples import line_of

import ecnlp


def bowl():
    """Its optimum is x = 3."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=9)
    m.c = pyo.Constraint(expr=m.x >= 3)
    m.o = pyo.Objective(rule=lambda _: (m.x - 2) ** 4)
    return m


@pytest.mark.parametrize(
    "keywords",
    [
        {"options": {"halt_on_ampl_error": "yes", "wantsol": 1, "outlev": 5, "maxit": 50.0}},
        {"options": {"OF_mu_init": 1, "OF_max_iter": "1e3", "resto.max_iter": 9, "tol": "1e-9"}},
        {"options_string": "max_cpu_time=10 print_level=5 derivative_test_first_index=-1"},
        {"file_determinism": 10, "skip_trivial_constraints": True, "linear_presolve": False},
        {"export_nonlinear_variables": [], "symbolic_solver_labels": True, "keepfiles": False},
    ],
)
def test_habitual_options_and_keywords(solve, keywords, capfd):
    pyo.assert_optimal_termination(solve(m := bowl(), **keywords))
    assert m.x() == pytest.approx(3) and capfd.readouterr().out == ""


@pytest.mark.parametrize("name", ["maxit", "OF_max_iter", "option_file_name", "ipopt.opt"])
def test_each_way_to_give_an_option_takes_effect(solve, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_text("# a comment\nmax_iter 2\n")
    options = {"option_file_name": {name: name}, "ipopt.opt": {}}.get(name, {name: 2})
    assert solve(bowl(), options=options).solver.iterations == 2


@pytest.mark.parametrize("keywords", [{"options": {"OF_max_itr": 2}}, {"tea": True}])
def test_a_misspelling_is_refused(solve, keywords):
    with pytest.raises(ecnlp.InputError, match=r"max_itr|tea"):
        solve(bowl(), **keywords)


def test_output_file(solve, tmp_path, capfd):
    solve(bowl(), options={"output_file": tmp_path / "log"})
    assert "Number of Iterations" in (tmp_path / "log").read_text() and not capfd.readouterr().out


def test_threads_keep_their_logs_and_standard_output_apart(solve, tmp_path, capfd):
    def job(k):
        print(f"<job {k}>")
        how = {"tee": k % 2, "logfile": tmp_path / str(k), "options": {"max_cpu_time": 50}}
        return pyo.check_optimal_termination(solve(bowl(), **how))

    with ThreadPoolExecutor(4) as threads:
        assert all(threads.map(job, range(12), timeout=60))
    out = capfd.readouterr().out
    logs = [path.read_text() for path in tmp_path.iterdir()]
    assert (out.count("<job"), out.count("EXIT")) == (12, 6)
    assert [(log.count("EXIT"), log.count("<job")) for log in logs] == [(1, 0)] * 12


def test_storing_the_solution(solve):
    results = solve(m := bowl())
    m.solutions.store_to(results)
    other = bowl()
    other.solutions.load_from(pickle.loads(pickle.dumps(results)))
    assert other.x() == pytest.approx(3)


def test_scaling_on_a_temporary_block(solve):
    """Unscaled, Ipopt would push x from its bound to 0.01."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1e-4, bounds=(0, None))
    m.c = pyo.Constraint(expr=m.x**2 == 1)
    part = create_subsystem_block([m.c], [m.x])
    part.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    part.scaling_factor[m.x] = 1e4
    solve(part, options={"max_iter": 0})
    assert m.x() == pytest.approx(1e-4)


def test_compiled_constraints(solve):
    compile_block_linear_constraints(m := bowl(), "matrix")
    for _ in range(2):
        pyo.assert_optimal_termination(solve(m))
        assert m.x() == pytest.approx(3)


def test_a_constraint_with_no_derivative(solve):
    m = bowl()
    m.c = pyo.floor(m.x) <= 30
    m.o = (m.x - 2.5) ** 2
    pyo.assert_optimal_termination(solve(m))
    assert m.x() == pytest.approx(2.5)


def test_a_solved_model_is_freed(solve):
    solve(m := bowl())
    alive = weakref.ref(m)
    del m
    gc.collect()
    assert alive() is None


def test_a_solve_that_never_starts_counts_no_iterations(solve):
    m = bowl()
    m.o = pyo.log(-m.x)
    found = solve(m).solver
    assert (found.ipopt_status, found.iterations) == ("Invalid_Number_Detected", 0)


@pytest.mark.usefixtures("solve")
def test_a_callbacks_exception_reaches_the_caller():
    def stop(step):
        raise LookupError(step)

    with pytest.raises(LookupError):
        ecnlp.solve(line_of(), 0.5, "ipopt-p1", callback=stop)


@pytest.mark.usefixtures("solve")
def test_rates_near_one_which_need_scaling():
    for case in ecnlp.suite("paper", cases=6, seed=3):
        assert ecnlp.solve(case.line, 1 - 1e-5, "ipopt-p1").status == "optimal"
