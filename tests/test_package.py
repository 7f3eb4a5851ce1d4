"""The package as it is installed, and the direction of its imports."""

import ast
import os
import shutil
import subprocess
import sys

import pytest
from samples import ROOT

LAYERS = [
    "arrays errors lines output",
    "kinds theory",
    "simulation",
    "solution",
    "ipopt",
    "modeling",
    "solvers sleep",
    "curves sensitivity course",
    "tables",
    "results",
    "plots",
    "comparison advice",
    "cli __main__",
]


def run(*command, **settings):
    done = subprocess.run(command, capture_output=True, text=True, **settings)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


# The simulator stays independent of the formulas, the bridge of lines, and tables of solvers.
STRANGERS = {
    "tables": "simulation solution ipopt modeling solvers curves",
    "simulation": "kinds theory",
    "ipopt": "lines solution kinds theory simulation",
}


def test_imports_point_one_way():
    rank = {part: number for number, layer in enumerate(LAYERS) for part in layer.split()}
    for path in (ROOT / "ecnlp").rglob("*.py"):
        part = path.relative_to(ROOT / "ecnlp").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if (
                part in rank
                and isinstance(node, ast.ImportFrom)
                and node.module.startswith("ecnlp")
            ):
                for name in node.names:
                    used = f"{node.module}.{name.name}".split(".")[1]
                    assert rank[used] <= rank[part], path
                    assert used not in STRANGERS.get(part, "").split(), path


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
    ecnlp = target / "bin" / "ecnlp"
    run(ecnlp, "examples", "demo", **there)
    assert len(list(tmp_path.glob("demo/lessons/*.ipynb"))) == 8
    if route == "wheel":  # the other is built in the same way
        out = run(ecnlp, "compare", "--suite", "paper", "--cases", "2", "--out", "run", **there)
        assert "agree on all 2 cases" in out and (tmp_path / "run" / "report.html").exists()
