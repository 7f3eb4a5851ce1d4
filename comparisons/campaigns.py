"""All solvers on 10,000 made-up lines from each suite of exact lines, and on 1,000 long ones.

This script takes the lines whose parts flow, and `campaigns_slotted.py` the others.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from made_up import PAPER_SUITES
from record import markdown, record

from ecnlp.comparison.store import MANIFEST, Store
from ecnlp.comparison.summary import Summary
from ecnlp.comparison.tabulating import ON_ITERATIONS, figure_rows, on_time_ratio

CASES = 10_000
FLAGS = ["--seed", "1", "--repeats", "1", "--jobs", "2"]


def campaign(name: str, cases: int) -> tuple[Summary, float]:
    """The summary of the stored rows, and the peak MB of the largest process, on Linux."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "ecnlp", "compare", "--suite", name, *FLAGS]
        with subprocess.Popen([*command, "--cases", str(cases), "--out", folder]) as run:
            memory = os.wait4(run.pid, 0)[2].ru_maxrss * 1024 / 1e6
        manifest = json.loads(Path(folder, MANIFEST).read_text())
        summary = Summary()
        with Store(Path(folder), manifest["campaign"], resume=True) as store:
            for rows in store.cases():
                summary.add(rows)
    return summary, memory


def report(script: str, title: str, sizes: dict[str, int]) -> None:
    """Run a campaign of each suite at its size, and record them."""
    parts = [
        f"`ecnlp compare --suite NAME --cases N {' '.join(FLAGS)}`. Errors are from the "
        f"referee's optimum. {on_time_ratio('the first')} {ON_ITERATIONS}"
    ]
    for name, cases in sizes.items():
        _, short = campaign(name, cases // 10)
        summary, memory = campaign(name, cases)
        parts += [
            f"## {name}",
            f"{summary.verdict()} Peak memory is {memory:.0f} MB, and {short:.0f} MB for a tenth "
            "of the cases.",
            markdown(figure_rows(summary.figures())),
        ]
    record(script, title, *parts)


if __name__ == "__main__":
    sizes = dict.fromkeys((*PAPER_SUITES, "speeds"), CASES) | {"long": CASES // 10}
    report(__file__, "Campaigns", sizes)
