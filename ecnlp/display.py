"""A user's text made safe to show, and the HTML tables that Jupyter and the pages use."""

import re
from collections.abc import Iterable, Sequence
from html import escape

CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff]")


def plain(text: object) -> str:
    """With a space for each character that could steer a terminal or break a row."""
    return CONTROL.sub(" ", str(text))


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "") -> str:
    """Every cell is escaped, so a user's name stays text."""

    def cells(tag: str, values: Sequence[object]) -> str:
        texts = (f"{v:.6g}" if isinstance(v, float) else str(v) for v in values)
        return "<tr>" + "".join(f"<{tag}>{escape(plain(text))}</{tag}>" for text in texts) + "</tr>"

    title = f"<caption>{escape(plain(caption))}</caption>" if caption else ""
    body = "".join(cells("td", row) for row in rows)
    return f"<table>{title}<thead>{cells('th', header)}</thead><tbody>{body}</tbody></table>"
