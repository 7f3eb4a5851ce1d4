"""The text of `ecnlp explain`: how one case is solved, step by step."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from ecnlp.output.document import Block

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Explanation(NamedTuple):
    """The steps, and how to draw their figure. A case that was not solved has no figure."""

    blocks: list[Block]
    figure: Callable[[], "Figure"] | None = None
