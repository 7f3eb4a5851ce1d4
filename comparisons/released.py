"""Time a piece of code with this checkout and with the first release, in turns. It needs git."""

import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from statistics import median

RELEASE, ROOT = "a1aab43", Path(__file__).parent.parent


def time_ratios(code: str, rounds: int = 5) -> list[float]:
    """The code prints some times. Return the median of ours over the release's, for each."""
    archive = subprocess.check_output(["git", "archive", RELEASE, "ecnlp"], cwd=ROOT)

    def times(folder: str | Path) -> list[float]:
        printed = subprocess.check_output([sys.executable, "-c", code], cwd=folder)
        return [float(word) for word in printed.split()]

    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        found = [zip(times(ROOT), times(folder), strict=True) for _ in range(rounds)]
    return [median(ours / old for ours, old in each) for each in zip(*found, strict=True)]
