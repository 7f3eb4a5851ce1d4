"""Files, the simulator and a long line's solve: CPU time against the last release's."""

from record import markdown, record
from released import RELEASE, time_ratios

ROUNDS = 3
TASKS = ["20,000 rows, csv", "5,000 rows, xlsx", "simulating ten machines", "solving five machines"]
CODE = """
import contextlib, io, tempfile, time
import numpy, pandas
import ecnlp, ecnlp.cli

def timed(task):
    began = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        task()
    print(time.process_time() - began)

random = numpy.random.default_rng(1)
names = ["mtbf1 [min]", "mtbf2 [min]", "power1 [kW]", "power2 [kW]"]
table = pandas.DataFrame(random.uniform(20, 200, (20_000, 4)).round(1), columns=names)
table[["cycle_time [s]", "buffer", "demand [parts/h]"]] = 45, 20, 60
with tempfile.TemporaryDirectory() as folder:
    table.to_csv(f"{folder}/in.csv", index=False)
    table[:5000].to_excel(f"{folder}/in.xlsx", index=False)
    for form in ("csv", "xlsx"):
        arguments = ["solve", f"{folder}/in.{form}", "--out", f"{folder}/out.{form}"]
        timed(lambda: ecnlp.cli.main(arguments))

def line(count):
    machines = [ecnlp.Machine(0.02, 10 + 7 * i, max_efficiency=0.99) for i in range(count)]
    return ecnlp.Line(machines, [20] * (count - 1))

ecnlp.solve(ecnlp.Line([ecnlp.Machine(0.5, 1)] * 3, [2, 2]), 0.5)  # loads and compiles
timed(lambda: ecnlp.simulate(line(10), [0.9] * 10, events=4_000_000))
timed(lambda: ecnlp.solve(line(5), 0.8))
"""

if __name__ == "__main__":
    ratios = [f"{ratio:.2f}" for ratio in time_ratios(CODE, ROUNDS)]
    record(
        __file__,
        f"Against release {RELEASE}",
        f"Today's CPU time over the release's, as the median of {ROUNDS} rounds in alternating "
        "processes. The lines are made-up and exponential.",
        markdown([TASKS, ratios]),
    )
