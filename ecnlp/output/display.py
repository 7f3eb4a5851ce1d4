"""Text and numbers made fit to show, in a terminal, a page or Jupyter."""

import math
import re
from collections.abc import Iterable, Sequence
from html import escape

CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff]")


def plain(text: object) -> str:
    """Put a space for each character that could steer a terminal or break a row."""
    return CONTROL.sub(" ", str(text))


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "") -> str:
    """Make an HTML table. Every cell is escaped, so a user's name stays text."""

    def cells(tag: str, values: Sequence[object]) -> str:
        texts = (f"{v:.6g}" if isinstance(v, float) else str(v) for v in values)
        return "<tr>" + "".join(f"<{tag}>{escape(plain(text))}</{tag}>" for text in texts) + "</tr>"

    title = f"<caption>{escape(plain(caption))}</caption>" if caption else ""
    body = "".join(cells("td", row) for row in rows)
    return f"<table>{title}<thead>{cells('th', header)}</thead><tbody>{body}</tbody></table>"


def counted(count: int, thing: str) -> str:
    """Write a count with its noun, as in "1 line" and "1,200 lines"."""
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"


def listed(items: Sequence[str], most: int = 3) -> str:
    """Join items as a sentence does, and count those beyond the first `most`."""
    shown = list(items[:most])
    if len(items) > most:
        shown.append(f"{len(items) - most:,} more")
    if len(shown) < 2:
        return "".join(shown)
    return f"{', '.join(shown[:-1])} and {shown[-1]}"


def rounded(value: float, digits: int, unit: str = "") -> str:
    """Write a number to so many significant digits, with its unit. NaN becomes a dash."""
    if math.isnan(value):
        return "-"
    short = float(f"{value:.{digits}g}")
    return f"{short:.12g} {unit}".rstrip()


def flag(name: str) -> str:
    """Spell a column or an option as the command line does."""
    return f"--{name.replace('_', '-')}"


def labelled(title: str, unit: str) -> str:
    """Write a heading with its unit, if it has one."""
    return f"{title} [{unit}]" if unit else title
