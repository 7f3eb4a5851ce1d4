"""The text of `ecnlp explain`: how one case is solved, step by step."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from ecnlp.errors import InputError
from ecnlp.lines.line import Line
from ecnlp.output.display import Block, Grid, Paragraph
from ecnlp.plant.advice.as_read import names_of
from ecnlp.solvers.sensitivity.table import sensitivities

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Explanation(NamedTuple):
    """The steps, and how to draw their figure. A case that was not solved has no figure."""

    blocks: list[Block]
    figure: Callable[[], "Figure"] | None = None


_MEANING = (
    "Each derivative is that of the least power, with the other parameters and the bounds on "
    "efficiency held. An elasticity of 0.5 says that 1% more of the parameter costs 0.5% more "
    "power. A bound that does not bind is left out."
)
_ESTIMATED = " They are estimates, from the approximation alone."


def blocks_for(line: Line, rate: float) -> list[Block]:
    """Set out a line's sensitivities at this rate, or say why it has none."""
    try:
        return blocks_of(line, sensitivities(line, rate))
    except InputError as error:
        return [Paragraph(f"No derivatives can be given: {error}.")]


def blocks_of(line: Line, frame: "pd.DataFrame") -> list[Block]:
    """Set out what `sensitivities` returned."""
    names = ["", *names_of(line)]
    rows = [["parameter", "machine", "value", "derivative", "elasticity"]]
    for row in frame.fillna({"machine": 0}).itertuples():
        if abs(row.elasticity) > 1e-12 or not row.parameter.endswith("efficiency"):
            numbers = f"{row.value:.6g}", f"{row.mean_power:.6g}", f"{row.elasticity:.4f}"
            rows.append([row.parameter, names[row.machine], *numbers])
    meaning = _MEANING + _ESTIMATED if frame["is_estimate"].any() else _MEANING
    return [Grid(rows, left=(0, 1)), Paragraph(meaning)]
