"""What the pages share: their templates and style, and pictures as inline SVG."""

import io
import re
import warnings
from collections.abc import Callable, Mapping
from importlib.resources import files
from string import Template
from typing import TYPE_CHECKING

from ecnlp.output.display import safe

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def filled(package: str, template: str, texts: Mapping[str, str], **markup: str) -> str:
    """Fill in a package's template. The texts are escaped, and the markup is not."""
    page = Template(files(package).joinpath(template).read_text("utf-8"))
    style = files("ecnlp.plots").joinpath("style.css").read_text("utf-8")
    return page.substitute({key: safe(text) for key, text in texts.items()}, style=style, **markup)


def svg(draw: Callable[["Figure"], object], size: tuple[float, float]) -> str:
    """Draw on a figure of this size in inches, and return it for use inside HTML."""
    import matplotlib
    from matplotlib.figure import Figure

    settings = {"svg.fonttype": "none", "text.parse_math": False, "font.size": 11}
    drawing = io.StringIO()
    with matplotlib.rc_context(settings), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")  # the browser sets the text, in its own fonts
        figure = Figure(figsize=size, layout="constrained")
        draw(figure)
        no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(drawing, format="svg", metadata=no_metadata)
    # Inside HTML, an SVG needs no prologue and no namespace. Only its first tag is touched.
    text = drawing.getvalue()
    first_tag, rest = text[text.index("<svg") :].split(">", 1)
    return re.sub(r' xmlns\S*="[^"]*"', "", first_tag) + ">" + rest
