"""`ecnlp key`."""

from argparse import Namespace

from ecnlp.cli import terminal
from ecnlp.teaching.problems import ProblemSet


def run(options: Namespace) -> int:
    """Print each seed's problems with their answers."""
    for problems in map(ProblemSet, options.seeds):
        terminal.paragraph(repr(problems))
        for number, answer in enumerate(problems.key(), 1):
            terminal.paragraph(f"{problems.question(number)} Answer: {answer:.5g}", "  ", hanging=2)
        print()
    return 0
