"""A program written against any release keeps working."""

import json

import interface
import pytest
from samples import DATA

# A default may come to cover new kinds of line, if it means what it did on the old ones.
WIDENED = {
    (name, argument, kind, old): [argument, kind, new]
    for name, argument, kind, old, new in [
        ("solve", "solver", "POSITIONAL_OR_KEYWORD", "'newton'", "'auto'"),
        (
            "compare",
            "solvers",
            "POSITIONAL_OR_KEYWORD",
            "('bisection', 'ipopt-p1', 'ipopt-p2')",
            "None",
        ),
        ("simulate", "failures", "KEYWORD_ONLY", "'time'", "None"),
        ("compare", "efficiency_tolerance", "KEYWORD_ONLY", "1e-06", "None"),
        ("compare", "cost_tolerance", "KEYWORD_ONLY", "1e-08", "None"),
    ]
}


@pytest.fixture(params=["a1aab43", "c737bda"])
def release(request):
    return json.loads((DATA / "releases" / f"{request.param}.json").read_text())


@pytest.fixture(scope="module")
def columns():
    return interface.columns()


def test_every_name_and_flag_is_still_there(release):
    assert set(release["names"]) <= set(interface.names())


def test_arguments_keep_their_places_and_defaults_and_new_ones_are_optional(release):
    now = interface.signatures()
    for name, released in release["signatures"].items():
        released = [WIDENED.get((name, *p), p) for p in released]
        placed = [p for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[name][: len(placed)] == placed, name
        assert all(parameter in now[name] for parameter in released), name
        assert all(p[2] is not None for p in now[name] if p not in released), name


def test_output_columns_keep_their_names_and_places(release, columns):
    for name, released in release["columns"].items():
        assert columns[name][: len(released)] == released, name
