"""Which kind of problem some rows or columns are of."""

from collections.abc import Container

from ecnlp.comparison.of_lines.wording import OF_LINES
from ecnlp.comparison.of_models.wording import OF_MODELS
from ecnlp.comparison.problem import Wording


def wording_of(columns: Container[str]) -> Wording:
    """Return the wording of the rows that have these columns."""
    return OF_MODELS if OF_MODELS.error_column in columns else OF_LINES
