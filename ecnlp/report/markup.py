"""What the pages share: their templates and style, and pictures as inline SVG."""

import io
import re
import warnings
from collections.abc import Callable, Mapping
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

from ecnlp.display import plain


def safe(text: object) -> str:
    return escape(plain(text))


def filled(template: str, texts: Mapping[str, str], **markup: str) -> str:
    """The texts are escaped, and the markup is not."""
    page, style = (
        files("ecnlp.report").joinpath(n).read_text("utf-8") for n in (template, "style.css")
    )
    return Template(page).substitute({k: safe(v) for k, v in texts.items()}, style=style, **markup)


def svg(draw: Callable[[Any], object], size: tuple[float, float]) -> str:
    """`draw` gets a Matplotlib figure."""
    import matplotlib
    from matplotlib.figure import Figure

    settings: Any = {"svg.fonttype": "none", "text.parse_math": False, "font.size": 11}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser sets the text, in its own fonts
        draw(figure := Figure(figsize=size, layout="constrained"))
        figure.savefig(drawing := io.StringIO(), format="svg")
    text = drawing.getvalue()
    # Inside HTML, an SVG needs no prologue and no namespace.
    return re.sub(
        r'<metadata>.*?</metadata>| xmlns\S*="[^"]*"', "", text[text.index("<svg") :], flags=re.S
    )
