"""All solvers on made-up lines from each suite of exact lines, and on long ones."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from record import markdown, record

from ecnlp.comparison.of_lines.suites import EXACT_SUITES
from ecnlp.comparison.store import MANIFEST, Store
from ecnlp.comparison.summary import Summary
from ecnlp.comparison.tables import ON_ITERATIONS, on_time_ratio, text_rows

CASES = 2000
LONG_CASES = 100
FLAGS = ["--seed", "1", "--repeats", "1", "--jobs", "2"]


def campaign(name: str, cases: int) -> tuple[Summary, float]:
    """The summary of the stored rows, and the peak MB of the largest process, on Linux."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "ecnlp", "compare", "--suite", name, *FLAGS]
        with subprocess.Popen([*command, "--cases", str(cases), "--out", folder]) as run:
            memory = os.wait4(run.pid, 0)[2].ru_maxrss * 1024 / 1e6
        manifest = json.loads(Path(folder, MANIFEST).read_text())
        summary = Summary()
        with closing(Store(Path(folder), manifest["campaign"], resume=True)) as store:
            for rows in store.cases():
                summary.add(rows)
    return summary, memory


def main() -> None:
    sizes = dict.fromkeys(EXACT_SUITES, CASES) | {"long": LONG_CASES}
    parts = [
        f"`ecnlp compare --suite NAME --cases N {' '.join(FLAGS)}`. Errors are from the "
        f"referee's optimum. {on_time_ratio('the first')} {ON_ITERATIONS}"
    ]
    for name, cases in sizes.items():
        summary, memory = campaign(name, cases)
        parts += [
            f"## {name}",
            f"{summary.verdict()} Peak memory is {memory:.0f} MB.",
            markdown(text_rows(summary.statistics())),
        ]
    record(__file__, "Campaigns", *parts)


if __name__ == "__main__":
    main()
