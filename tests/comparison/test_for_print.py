"""The LaTeX table and the two plots, as a paper would use them."""

import re
import shutil
import subprocess

import matplotlib.pyplot as plt
import pytest
from samples import SOLVERS

import ecnlp

NAMES = ["ε-bisection", "Ipopt (P1′)", "ipopt-p1 mu_strategy=adaptive", "Moré & 陈_#1", "[x]"]


@pytest.fixture(scope="module")
def table():
    solvers = dict(zip(NAMES, SOLVERS, strict=True))
    return ecnlp.compare(ecnlp.suite("table1", 6), solvers, repeats=1).to_latex()


def test_the_table_is_plain_ascii_outside_its_comments(table):
    assert all(line.isascii() for line in table.splitlines() if not line.startswith("%"))
    assert r"\varepsilon}-bisection" in table and r"Mor\'e \& ?\_\#1" in table


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_table_fits_an_articles_page(table, tmp_path):
    page = rf"\documentclass{{article}}\begin{{document}}\noindent{table}\end{{document}}"
    (tmp_path / "page.tex").write_text(page, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "page.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert done.returncode == 0 and not re.search("Overfull", done.stdout), done.stdout


def test_both_plots_fit_a_column_and_tell_the_solvers_apart_without_colour():
    cases = ecnlp.suite("table1", 3)
    drawings = {
        ecnlp.plot_profile: ecnlp.compare(cases, SOLVERS, repeats=1),
        ecnlp.plot_work_precision: ecnlp.work_precision(cases, None, [1e-2, 1e-8], repeats=1),
    }
    for plot, found in drawings.items():
        figure, ax = plt.subplots(figsize=(3.4, 3), layout="constrained")
        plot(found, ax)
        figure.canvas.draw()
        legend = ax.get_legend().get_window_extent()
        assert figure.bbox.contains(*legend.min) and figure.bbox.contains(*legend.max)
        assert ax.bbox.width > 0.65 * figure.bbox.width
        assert len({line.get_marker() for line in ax.get_lines()}) == len(SOLVERS)


def test_the_diagram_shows_failures_and_the_worst_case():
    def crashes(line, rate, tolerance):
        return ecnlp.bisect(line, rate, tolerance / (line.machines[0].power != 2))

    def wrong(line, rate, tolerance):
        return (0.99, 0.99) if line.machines[0].power == 2 else ecnlp.bisect(line, rate, tolerance)

    found = ecnlp.work_precision("table1", [crashes, wrong], [1e-10], repeats=1)
    assert found["e_error"].max(skipna=False) < 1e-9 and found["worst_error"][1] > 0.4
    ax = ecnlp.plot_work_precision(found)
    assert ax.get_legend().get_texts()[0].get_text() == "crashes (fails in up to 16 cases)"
    assert ax.get_ylim()[1] > 0.4
