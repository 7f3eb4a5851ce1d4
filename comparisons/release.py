"""Whole commands: their time against the last release's."""

from record import markdown, record
from released import RELEASE, time_ratios

ROUNDS = 2
TASKS = ["compare", "compare --suite factory --cases 1000"]
CODE = f"""
import subprocess, sys, time

for task in {TASKS}:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "ecnlp", *task.split()], capture_output=True, check=True)
    print(time.perf_counter() - began)
"""

if __name__ == "__main__":
    ratios = [f"{ratio:.2f}" for ratio in time_ratios(CODE, ROUNDS)]
    record(
        __file__,
        f"Against release {RELEASE}",
        f"Today's wall time over the release's, as the median of {ROUNDS} rounds in turns.",
        markdown(
            [["command", "ratio"], *zip((f"`ecnlp {t}`" for t in TASKS), ratios, strict=True)]
        ),
    )
