"""A case: a named line with its required rate."""

from dataclasses import dataclass

from ecnlp.lines.line import Line


@dataclass(frozen=True)
class Case:
    """A line and its required rate. Table I's cases also carry the printed e1, e2 and z."""

    name: str
    line: Line
    production_rate: float
    printed: tuple[float, float, float] | None = None
