"""A piece of advice as one self-contained HTML page."""

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

from ecnlp.output.display import Bars, Block, Grid, Heading, Paragraph, Pictures, safe
from ecnlp.plots import canvas
from ecnlp.plots.markup import filled, svg

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_LINES = 1000  # that a page shows
MAX_DRAWN = 20


def page(title: str, summary: str, all_is_well: bool, lines: Iterable[list[Block]]) -> str:
    """Make the page from the blocks of one line after another."""
    sections = []
    for number, blocks in enumerate(lines):
        shown = (b for b in blocks if number < MAX_DRAWN or not isinstance(b, Bars | Pictures))
        sections.append(f"<section>{''.join(map(_html, shown))}</section>")
    texts = {"title": title, "summary": summary, "mood": "good" if all_is_well else "bad"}
    return filled("ecnlp.plant.advice", "page.html", texts, body="\n".join(sections))


def _html(block: Block) -> str:
    match block:
        case Heading(text, level):
            return f"<h{level + 1}>{safe(text)}</h{level + 1}>"
        case Paragraph(text, tone):
            return f'<p class="{tone}">{safe(text)}</p>'
        case Grid():
            return f'<div class="wide">{_table(block)}</div>'
        case Bars():
            return svg(partial(_draw_bars, block), (6.4, 2.6))
        case Pictures(drawings, size):
            kind = "pictures long" if size[0] > 6.4 else "pictures"
            return f'<div class="{kind}">{"".join(svg(draw, size) for draw in drawings)}</div>'
    raise TypeError(f"a page cannot show a {type(block).__name__}")


def _table(grid: Grid) -> str:
    rows = []
    for number, row in enumerate(grid.rows):
        tag = "th" if grid.has_header and number == 0 else "td"
        cells = (
            f'<{tag} class="{"words" if k in grid.left else "number"}">{safe(cell)}</{tag}>'
            for k, cell in enumerate(row)
        )
        rows.append(f"<tr>{''.join(cells)}</tr>")
    return f"<table>{''.join(rows)}</table>"


def _draw_bars(bars: Bars, figure: "Figure") -> None:
    ax = figure.subplots()
    colours = [canvas.BLUE if label.startswith("Best") else "#9aa5ad" for label in bars.labels]
    drawn = ax.barh(bars.labels, bars.values, color=colours)
    drawn[-1].set(facecolor="white", edgecolor="#4c5a66", hatch="//")
    ax.bar_label(drawn, fmt="%.4g", padding=4)
    ax.invert_yaxis()
    ax.set_xlabel(bars.title)
    ax.margins(x=0.12)
    ax.spines[["top", "right"]].set_visible(False)
