"""Run a piece of code with this checkout and with the last release, in turns. It needs git."""

import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from statistics import median

RELEASE = "9ccb09d"
ROOT = Path(__file__).parent.parent


def printed_by_both(
    code: str, rounds: int, release: str = RELEASE
) -> list[tuple[list[float], list[float]]]:
    """Return, for each round, the numbers that the code prints here and under the release."""
    archive = subprocess.check_output(["git", "archive", release, "ecnlp", "models"], cwd=ROOT)

    def numbers(folder: str | Path) -> list[float]:
        printed = subprocess.check_output([sys.executable, "-c", code], cwd=folder)
        return [float(word) for word in printed.split()]

    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        return [(numbers(ROOT), numbers(folder)) for _ in range(rounds)]


def time_ratios(code: str, rounds: int = 5, release: str = RELEASE) -> list[float]:
    """Return the median of our time over the release's, for each time that the code prints."""
    ratios = [
        [ours / old for ours, old in zip(*both, strict=True)]
        for both in printed_by_both(code, rounds, release)
    ]
    return [median(each) for each in zip(*ratios, strict=True)]
