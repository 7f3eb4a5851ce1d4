"""How an explanation is set out."""

from ecnlp.cli.terminal import paragraph

INDENT = "   "


def heading(text: str) -> None:
    print(f"\n{text}")


def say(text: str) -> None:
    paragraph(text, INDENT)
