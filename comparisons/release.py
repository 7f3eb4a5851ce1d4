"""Whole commands: their time against the last release's."""

from record import markdown, record
from released import RELEASE, time_ratios

ROUNDS = 3
TASKS = [
    "compare",
    "compare --suite factory --cases 1000",
    "advise models/made_up_line.csv",
    "advise models/made_up_press_line.csv",
]
CODE = f"""
import os, subprocess, sys, time

for task in {TASKS}:
    began = os.times()
    subprocess.run([sys.executable, "-m", "ecnlp", *task.split()], capture_output=True, check=True)
    ended = os.times()
    print(ended.elapsed - began.elapsed, sum(ended[2:4]) - sum(began[2:4]))
"""

if __name__ == "__main__":
    ratios = [f"{ratio:.2f}" for ratio in time_ratios(CODE, ROUNDS)]
    rows = zip((f"`ecnlp {t}`" for t in TASKS), ratios[::2], ratios[1::2], strict=True)
    record(
        __file__,
        f"Against release {RELEASE}",
        f"Today's time over the release's, as the median of {ROUNDS} rounds in turns.",
        markdown([["command", "wall time", "CPU time"], *rows]),
    )
