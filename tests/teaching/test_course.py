"""The examples that the package copies out, and the problem set."""

import re

import nbformat
import pyomo.environ as pyo
import pytest
from samples import ROOT
from scipy.optimize import brentq, minimize_scalar

import ecnlp
from ecnlp import InputError, Line, ProblemSet


def test_every_example_is_copied_and_nothing_is_overwritten(cli, tmp_path):
    (mine := tmp_path / "models" / "p1.py").parent.mkdir()
    mine.write_text("mine")
    done = cli("examples", tmp_path)
    assert done.status == 0 and "p1.py" in done.out and mine.read_text() == "mine"
    for home, pattern in (("models", "*.csv"), ("models", "p2.py"), ("docs/lessons", "*.ipynb")):
        for path in (ROOT / home).glob(pattern):
            assert (tmp_path / path.parent.name / path.name).read_bytes() == path.read_bytes()
    assert cli("examples", mine).status == 2


def test_students_get_the_exercises_without_answers_or_outputs(cli, tmp_path):
    cli("examples", tmp_path, "--student")
    lessons = sorted(tmp_path.glob("lessons/[0-9]*.ipynb"))
    assert len(lessons) == 9
    for path in lessons:
        lesson = nbformat.read(path, as_version=4)
        nbformat.validate(lesson)
        assert "## Exercises" in lesson.cells[-2].source
        assert lesson.cells[-1].source == "# Your work goes here."
        assert not any(cell.get("outputs") for cell in lesson.cells)


def by_a_student(problems):
    """Work the problems from their words, with the formula for the rate and SciPy alone."""
    p1, p2 = problems.line.idle_powers

    def made(e1, e2, places=problems.line.buffers[0]):
        return ecnlp.production_rate(Line(problems.line.machines, [places]), (e1, e2))

    def contour(e1, rate, *places):
        return brentq(lambda e2: made(e1, e2, *places) - rate, rate, 1 - 1e-12)

    def least(rate, *places):
        found = minimize_scalar(
            lambda e1: p1 * e1 + p2 * contour(e1, rate, *places), bounds=(rate + 1e-3, 1 - 1e-9)
        )
        return found.fun

    rate = problems.rate
    cap = float(re.search(r"above (\S+)\. ", problems.question(4))[1])
    target = float(re.search(r"at most (\S+) kW", problems.question(5))[1])
    return [
        made(0.9, 0.85),
        least(rate),
        (least(rate + 1e-3) - least(rate - 1e-3)) / 2e-3,
        contour(cap, rate),
        next(places for places in range(1, 200) if least(rate, places) <= target),
        0.98 * (p1 + p2) * rate / made(0.98, 0.98),
        with_repair_power(problems),
        after_halvings(lambda e1: contour(e1, rate), rate, p1 / p2),
    ]


def with_repair_power(problems):
    model = ecnlp.build_model(problems.line, production_rate=problems.rate)
    model.objective.expr += 50 * sum(model.line.repair_rate.values())
    pyo.assert_optimal_termination(pyo.SolverFactory("ecnlp.ipopt").solve(model))
    return model.objective()


def after_halvings(contour, rate, ratio):
    """f is the slope of the contour, here by a central difference."""

    def f(e1):
        return (contour(e1 - 1e-6) - contour(e1 + 1e-6)) / 2e-6

    e1 = (rate + 1) / 2
    for k in range(2, 7):
        e1 += (1 - rate) / 2**k * (1 if f(e1) > ratio else -1)
    return f(e1)


@pytest.mark.parametrize("seed", [0, 1, 2024, "s-4711"])
def test_right_answers_pass_and_wrong_ones_learn_nothing(cli, seed):
    problems = ProblemSet(seed)
    key = re.findall(r"Answer: (\S+)", " ".join(cli("key", seed).out.split()))
    for number, (answer, printed) in enumerate(zip(by_a_student(problems), key, strict=True), 1):
        assert problems.check(number, float(f"{answer:.4g}")) == f"Problem {number}: right."
        assert problems.check(number, 1.002 * answer) == f"Problem {number}: not right yet."
        assert float(printed) == pytest.approx(answer, rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_four_digits_mean_less_than_one_unit_in_the_fourth(seed):
    problems = ProblemSet(seed)
    power = problems.key()[1]
    assert 10 < power < 1000
    unit = 0.01 if power < 100 else 0.1
    assert problems.check(2, power - 0.9 * unit) == "Problem 2: right."
    assert problems.check(2, power + 1.1 * unit) == "Problem 2: not right yet."


def test_the_key_as_csv_has_a_row_for_each_seed(cli):
    header, *rows = cli("key", 4711, "Ada", "--format", "csv").out.splitlines()
    assert header.startswith("seed,problem1,") and len(rows) == 2
    seed, *answers = rows[1].split(",")
    assert (seed, list(map(float, answers))) == ("ada", ProblemSet("Ada").key())


def test_each_seed_has_its_own_numbers_for_good():
    assert len({ProblemSet(seed).key()[1] for seed in range(60)}) == 60
    assert ProblemSet(" Ada ").line == ProblemSet("ada").line
    assert (ProblemSet(2024).line.buffers, ProblemSet("2024").rate) == ((5,), 0.748)


@pytest.mark.parametrize(
    "make",
    [
        lambda: ProblemSet(None),
        lambda: ProblemSet(1).question(9),
        lambda: ProblemSet(1).check(1, "x"),
    ],
)
def test_bad_input_is_named(make):
    with pytest.raises(InputError, match=r"seed|problem|answer"):
        make()


def test_a_folder_with_answers_is_no_students_copy(cli, tmp_path):
    cli("examples", tmp_path)
    done = cli("examples", tmp_path, "--student")
    assert done.status == 2 and "1-the-line.ipynb" in done.err


def test_leading_zeros_do_not_change_a_students_problems():
    assert ProblemSet("004711").key() == ProblemSet(4711).key()


def test_the_last_problem_has_an_answer_of_its_own_for_each_student():
    assert len({ProblemSet(seed).key()[7] for seed in range(40)}) == 40


def test_a_pyomo_component_is_no_answer_or_efficiency():
    problems = ProblemSet(1)
    model = ecnlp.build_model(problems.line, problems.rate)
    with pytest.raises(InputError, match=r"pyo\.value"):
        problems.check(2, model.objective)
    with pytest.raises(InputError, match=r"pyo\.value"):
        ecnlp.production_rate(problems.line, list(model.line.efficiency.values()))
