import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import DATA, rates, real_lines

import ecnlp
from ecnlp.lines.case import Case, row_of

ROW = {"p1": 0.5, "p2": 1, "n": 1, "pr": 0.5, "lambda1": 0.5, "lambda2": 0.5}


def test_the_high_precision_optima_across_chunks(monkeypatch):
    monkeypatch.setattr("ecnlp.plant.results.solve_table.CHUNK", 7)
    table = pd.read_csv(DATA / "optima.csv").set_index("name", drop=False)
    found = ecnlp.solve_batch(table)
    assert found.index.equals(table.index) and list(found["status"]) == list(table["status"])
    for column, tolerance in {
        "e1": 1e-9,
        "e2": 1e-9,
        "mean_power": 1e-10,
        "marginal_power": 1e-7,
    }.items():
        np.testing.assert_allclose(found[column], table[column], rtol=tolerance)


@given(st.lists(st.tuples(real_lines(), rates), min_size=1, max_size=5))
def test_a_batch_equals_the_bisection(cases):
    found = ecnlp.solve_batch(pd.DataFrame(row_of(Case("", *case)) for case in cases))
    for row, case in zip(found.itertuples(), cases, strict=True):
        s = ecnlp.solve(*case, "bisection")
        assert (row.status, row.message) == (s.status, s.message)
        expected = (*s.efficiencies, s.mean_power, s.marginal_power)
        ours = row.e1, row.e2, row.mean_power, row.marginal_power
        assert ours == pytest.approx(expected, rel=1e-7, nan_ok=True)


def test_one_hopeless_row_spoils_no_other():
    found = ecnlp.solve_batch(ROW | {"lambda1": [0.5, 1e-320], "lambda2": [0.5, 1e-320]})
    assert list(found["status"]) == ["optimal", "failed"] and found["message"][1]


def test_no_rows_give_no_rows():
    assert ecnlp.solve_batch(ROW | {"pr": []}).empty


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (ROW | {"pr": [0.5, 1.5], "n": [1.5, 1]}, r"row 1: n is 1.5.*\nrow 2: pr is 1.5"),
        (ROW | {"pr": [0.5] * 2, "n": [1] * 3}, "differ in length"),
        (ROW | {"p1": ["much"]}, "p1 must hold numbers"),
        ({"p1": 1}, "lacks p2"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(ecnlp.InputError, match=message):
        ecnlp.solve_batch(table)
