"""The package as it is installed, and the direction of its imports."""

import ast
import os
import shutil
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest
from samples import ROOT

import ecnlp

# Each may import only those before it.
LAYERS = [
    "arrays",
    "errors",
    "output",
    "lines",
    "kinds",
    "simulation",
    "theory",
    "ipopt",
    "modeling",
    "solvers",
    "planning",
    "solving",
    "plots",
    "comparison",
    "plant",
    "comparing",
    "teaching",
    "cli",
    "legacy",
    "__init__",
    "__main__",
]
PLANT_LAYERS = ["__init__", "tables", "results", "advice"]
# The simulator stays independent of the formulas, the bridge of lines, and tables of solvers.
STRANGERS = {
    "plant.tables": {"simulation", "ipopt", "modeling", "solvers", "planning", "solving"},
    "simulation": {"kinds", "theory"},
    "ipopt": {"lines", "kinds", "theory", "simulation"},
}


def run(*command, **settings):
    done = subprocess.run(command, capture_output=True, text=True, **settings)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def imports():
    """Yield each module's dotted path within the package, with that of each thing it imports."""
    for path in (ROOT / "ecnlp").rglob("*.py"):
        user = path.relative_to(ROOT / "ecnlp").with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = []
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, path
                names = [f"{node.module}.{name.name}" for name in node.names]
            elif isinstance(node, ast.Import):
                names = [name.name for name in node.names]
            for package, *used in (name.split(".") for name in names):
                if package == "ecnlp":
                    yield user, used or ["__init__"]


def test_a_folder_imports_only_the_layers_before_it():
    for user, used in imports():
        assert LAYERS.index(used[0]) <= LAYERS.index(user[0]), (user, used)
        if user[0] == used[0] == "plant":
            assert PLANT_LAYERS.index(used[1]) <= PLANT_LAYERS.index(user[1]), (user, used)


def test_independent_parts_stay_independent():
    for user, used in imports():
        for folder in (user[0], ".".join(user[:2])):
            assert used[0] not in STRANGERS.get(folder, ()), (user, used)


def test_comparing_table_1_loads_nothing_of_the_plant():
    code = "import sys, ecnlp; assert ecnlp.compare(repeats=1).agree; print(*sys.modules)"
    loaded = run(sys.executable, "-c", code).split()
    assert "ecnlp.comparison.of_lines.referee" in loaded
    assert [name for name in loaded if name.startswith("ecnlp.plant")] == []


def test_every_public_name_loads():
    assert all(getattr(ecnlp, name) for name in ecnlp.__all__)
    assert {"solve", "theory"} <= set(ecnlp.__all__) <= set(dir(ecnlp))
    assert not hasattr(ecnlp, "no_such_name")


def test_no_module_imports_itself_through_others():
    paths = (ROOT / "ecnlp").rglob("*.py")
    modules = {path.relative_to(ROOT / "ecnlp").with_suffix("").parts for path in paths}
    graph = {module: set() for module in modules}
    for user, used in imports():
        if user == ("legacy",):  # it imports the package that is just importing it
            continue
        candidates = tuple(used), (*used, "__init__"), tuple(used[:-1]), (*used[:-1], "__init__")
        graph[user].update([each for each in candidates if each in modules][:1])
        graph[user].discard(user)
    assert len(list(TopologicalSorter(graph).static_order())) == len(modules)


def test_every_warning_is_given_by_the_one_function():
    paths = (ROOT / "ecnlp").rglob("*.py")
    givers = [path.name for path in paths if "warnings.warn(" in path.read_text(encoding="utf-8")]
    assert givers == ["errors.py"]


@pytest.mark.parametrize("route", ["algebra", "reference"])
def test_a_kinds_other_routes_share_no_formula_with_its_rate(route):
    paths = list((ROOT / "ecnlp" / "kinds").glob(f"*/{route}.py"))
    assert len(paths) >= 3
    for path in paths:
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        for node in (node for node in nodes if isinstance(node, ast.ImportFrom)):
            parts = {*node.module.split("."), *(name.name for name in node.names)}
            assert not parts & {"rate", "newton", "contour", "special"}, path


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "ecnlp", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    heavy = {"casadi", "matplotlib", "cyipopt", "pandas", "numba", "scipy.stats"}
    assert "ecnlp" in loaded and not loaded & heavy


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_installed_outside_the_checkout(tmp_path, route):
    source = tmp_path / "source"
    target = tmp_path / "site"
    shutil.copytree(ROOT / "ecnlp", source / "ecnlp", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("models", "docs/lessons"):
        shutil.copytree(ROOT / name, source / name)
    for name in ("pyproject.toml", "setup.py", "README.md"):
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip"]
    alone = ["--no-deps", "--no-build-isolation", "--no-index"]
    if route == "wheel":
        run(*pip, "wheel", *alone, "--wheel-dir", tmp_path, source)
        package = next(tmp_path.glob("*.whl"))
    elif shutil.which("git"):
        git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
            run(*git, *step)
        package = f"git+{source.as_uri()}"
    else:
        pytest.skip("git is not installed")
    run(*pip, "install", *alone, "--target", target, package)
    for path in (ROOT / "ecnlp").rglob("*"):
        assert "__pycache__" in path.parts or (target / path.relative_to(ROOT)).exists(), path

    there = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(target)}}
    assert str(target) in run(sys.executable, "-c", "import ecnlp; print(ecnlp.__file__)", **there)
    command = target / "bin" / "ecnlp"
    run(command, "examples", "demo", **there)
    assert len(list(tmp_path.glob("demo/lessons/*.ipynb"))) == 10
    if route == "wheel":  # the other is built in the same way
        out = run(command, "compare", "--repeats", "1", "--out", "run", **there)
        assert "agree on all 48 cases" in out and (tmp_path / "run" / "report.html").exists()
        run(command, "advise", "demo/models/made_up_plant.csv", "--out", "advice.html", **there)
        assert "<svg" in (tmp_path / "advice.html").read_text(encoding="utf-8")
