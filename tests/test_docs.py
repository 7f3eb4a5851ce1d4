"""The manual's examples, links and lessons."""

import inspect
import re
import shlex
import shutil

import matplotlib.pyplot as plt
import nbformat
import pytest
from nbclient import NotebookClient
from samples import ROOT, line_of, slow

import ecnlp
from ecnlp.solvers.protocol import Solver
from ecnlp.solvers.registry import SOLVERS

README = ROOT / "README.md"
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [README, *MANUAL]
LESSONS = sorted((ROOT / "docs" / "lessons").glob("[0-9]*.ipynb"))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(text):
    lines = text.splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("ecnlp ")]


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(ROOT)))


@pytest.fixture
def _in_a_clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)


@each([page for page in PAGES if blocks(page, "python")])
@pytest.mark.usefixtures("_in_a_clone")
def test_the_examples_print_what_their_comments_say(path, capsys):
    names = {}
    for code in blocks(path, "python"):
        if path == README:  # each of its snippets must work by itself
            names = {}
        exec(code, names)
        printed = iter(capsys.readouterr().out.splitlines())
        for promised in re.findall(r"print\(.*\)  # (.*)", code):
            assert promised in printed, code


@each([README, *(slow(page) for page in MANUAL if commands("".join(blocks(page, "sh"))))])
def test_the_commands_succeed(path, cli, tmp_path, monkeypatch):
    for number, block in enumerate(blocks(path, "sh")):
        (folder := tmp_path / str(number)).mkdir()
        monkeypatch.chdir(folder)
        if path != README:  # the README's commands start from an empty folder
            cli("examples", ".")
        for arguments in commands(block):
            done = cli(*arguments)
            assert done.status == 0, done.err


def test_the_contributors_solver_needs_only_a_line_in_the_table(monkeypatch):
    module = {}
    exec(blocks(ROOT / "docs" / "contributing.md", "python")[0], module)
    monkeypatch.setitem(SOLVERS, "brent", Solver("Brent's method", module["solve"]))
    cases = [(line_of(), 0.5), (line_of(down_power1=0.3, idle_power2=0.8), 0.5)]
    assert ecnlp.compare(cases, ["bisection", "brent"]).agree


def test_the_reference_has_every_public_name_and_each_function_an_example():
    reference = (ROOT / "docs" / "reference.rst").read_text(encoding="utf-8")
    for name in set(ecnlp.__all__) - {"theory"}:
        assert re.search(rf"ecnlp\.{name}\b", reference), name
        if inspect.isfunction(thing := getattr(ecnlp, name)):
            assert all(part in thing.__doc__ for part in ("Parameters", ">>>")), name
            assert "Returns" in thing.__doc__ or "Yields" in thing.__doc__, name


@each(PAGES)
def test_the_links_lead_somewhere(path):
    for link in re.findall(r'(?:\]\(|src=")(?!https:)([^)"]+)', path.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = path.parent / name if name else path
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles], link


def draw_and_close():
    for number in plt.get_fignums():
        plt.figure(number).draw_without_rendering()
    plt.close("all")


@pytest.mark.slow
@each(LESSONS)
def test_a_lesson_is_stored_with_outputs_and_its_answers_hold(path, tmp_path, monkeypatch):
    lesson = nbformat.read(path, as_version=4)
    code = [cell for cell in lesson.cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in code)
    assert any("image/png" in output.get("data", {}) for cell in code for output in cell.outputs)
    answers = [cell for cell in code if "answer" in cell.metadata.get("tags", [])]
    assert answers and all("assert" in cell.source for cell in answers)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", draw_and_close)
    names = {}
    with plt.rc_context():
        for cell in code:
            exec(cell.source, names)


@pytest.mark.slow
@each(LESSONS)
def test_a_lesson_runs_in_a_jupyter_kernel(path, tmp_path):
    lesson = nbformat.read(path, as_version=4)
    NotebookClient(lesson, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert all(cell.execution_count for cell in lesson.cells if cell.cell_type == "code")


def test_the_problem_set_runs_unanswered(capsys):
    names = {}
    cells = nbformat.read(ROOT / "docs" / "lessons" / "problems.ipynb", as_version=4).cells
    with pytest.warns(ecnlp.EcnlpWarning, match="the seed is still 'your number'"):
        for cell in cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
    assert capsys.readouterr().out.count("not answered yet") == len(names["problems"].key())
