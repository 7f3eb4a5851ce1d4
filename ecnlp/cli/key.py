"""`ecnlp key`."""

import sys
from argparse import Namespace

from ecnlp.cli import terminal
from ecnlp.output import writer
from ecnlp.teaching.problems import ProblemSet


def run(options: Namespace) -> int:
    """Print each seed's problems with their answers, or the answers alone as CSV."""
    sets = [ProblemSet(seed) for seed in options.seeds]
    if options.format == "csv":
        writer.write(map(_row, sets), "csv", sys.stdout)
        return 0
    for problems in sets:
        terminal.paragraph(repr(problems))
        for number, answer in enumerate(problems.key(), 1):
            terminal.paragraph(f"{problems.question(number)} Answer: {answer:.5g}", "  ", hanging=2)
        print()
    return 0


def _row(problems: ProblemSet) -> dict[str, str | float]:
    answers = {f"problem{number}": answer for number, answer in enumerate(problems.key(), 1)}
    return {"seed": problems.seed, **answers}
