"""HTML tables, which is how Jupyter shows lines and results."""

from collections.abc import Iterable, Sequence
from html import escape


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "") -> str:
    """Every cell is escaped, so a user's name stays text."""

    def cells(tag: str, values: Sequence[object]) -> str:
        texts = (f"{v:.6g}" if isinstance(v, float) else str(v) for v in values)
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

    title = f"<caption>{escape(caption)}</caption>" if caption else ""
    body = "".join(cells("td", row) for row in rows)
    return f"<table>{title}<thead>{cells('th', header)}</thead><tbody>{body}</tbody></table>"
