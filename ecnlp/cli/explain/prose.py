"""How an explanation is set out."""

from ecnlp.cli.terminal import paragraph

INDENT = "   "


def heading(text: str) -> None:
    """Start a step."""
    print(f"\n{text}")


def say(text: str) -> None:
    """Print a paragraph of a step."""
    paragraph(text, INDENT)
