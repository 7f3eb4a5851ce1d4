"""The rules that `may_sleep` finds: against the best known, on many lines, and against a peer."""

import math
from dataclasses import replace
from statistics import median
from time import process_time

import made_up
import numpy as np
from record import markdown, on_all_cores, record
from references import Reference, reference_lines
from scipy.optimize import differential_evolution

import ecnlp
from ecnlp import Line, Sleep
from ecnlp.arrays import Array
from ecnlp.lines.line import off_power
from ecnlp.lines.operation import Operation
from ecnlp.lines.sleep import places_downstream, places_upstream
from ecnlp.planning.options import Options
from ecnlp.planning.runs import Runs
from ecnlp.planning.sleep import solving as sleep
from ecnlp.plant.advice.plans import floor_power

LINES = 100
PRECISION = 3e-3  # of their solves
TIMED = 2  # lines of ten machines
LONGER = 10  # times as long, for the peer


def checked(line: Line, demand: float, setting: Operation, precision: float) -> tuple[float, float]:
    """Return the upper end of the rate's interval and the mean power, in a longer run."""
    run = ecnlp.simulate(
        line, setting.efficiencies, 9, precision=precision, sleep=setting.rules, events=2 * 10**7
    )
    share = demand / run.production_rate
    return run.interval[1], share * run.mean_power + (1 - share) * off_power(line)


def on_reference(reference: Reference) -> list[float]:
    """Return the plan's output over the demand, and its power over the best known."""
    line = reference.case.line
    machines = [
        replace(m, max_efficiency=e) for m, e in zip(line.machines, reference.today, strict=True)
    ]
    line = replace(line, machines=machines)
    demand = reference.case.production_rate
    found = ecnlp.solve(line, demand, may_sleep=True, may_stop=True, period=math.inf)
    run = ecnlp.simulate(line, found.efficiencies, 9, precision=4e-4, sleep=found.sleep)
    share = found.running_share
    power = share * run.mean_power + (1 - share) * off_power(line)
    return [
        share * run.production_rate / demand - 1,
        power / float(reference.known["best_mean_power"]) - 1,
    ]


def case_of(number: int, count: int) -> tuple[Line, float]:
    random = np.random.default_rng(number)
    line = made_up.with_startups(random, count)
    return line, random.uniform(0.7, 0.97) * made_up.capacity(line)


def on_made_up(number: int) -> list[float]:
    """Return whether it is solved and falls short, and the savings against today's switched off."""
    line, demand = case_of(number, round(2 * 15 ** (number / (LINES - 1)) ** 2))
    # These are the two halves of `may_sleep`.
    awake = ecnlp.solve(line, demand, may_stop=True, period=math.inf, precision=PRECISION)
    found = sleep.solve(line, demand, Options(may_stop=True, precision=PRECISION), awake)
    if found.status != "optimal":
        return [0.0, 0.0, np.nan, np.nan, np.nan]
    today = Operation(tuple(m.max_efficiency for m in line.machines), ())
    before = checked(line, demand, today, PRECISION)[1]
    most, _ = checked(line, demand, Operation(found.efficiencies, found.sleep), PRECISION / 2)
    powers = awake.mean_power, found.mean_power, floor_power(line, demand)
    return [1.0, found.running_share * most < demand, *(1 - power / before for power in powers)]


def by_evolution(line: Line, demand: float, seconds: float) -> Operation:
    """Search over both levels and the repair time of each machine, on runs as long as ours."""
    count = len(line.machines)
    highs = np.array([m.max_efficiency for m in line.machines])
    runs = Runs(line, 5).short(tuple(highs), 7e4)
    top = ecnlp.simulate(line, highs.tolist(), precision=1e-3)
    runs.calibrate(Operation(tuple(highs), (None,) * count), top.production_rate, top.mean_power)

    def setting_of(x: Array) -> Operation:
        """Each number from -0.5 to 0 stands for no rule, or for today's repair time."""
        below, above, longer = x.reshape(3, count)
        rules = []
        for i, machine in enumerate(line.machines):
            behind, before = (
                places(line, i) * (machine.startup_time is not None)
                for places in (places_downstream, places_upstream)
            )
            rule = Sleep(
                int((1 - below[i]) * behind) if below[i] > 0 and behind else None,
                int(np.ceil(above[i] * before)) if above[i] > 0 and before else None,
            )
            rules.append(None if rule == Sleep() else rule)
        point = 1 / (1 + (1 / highs - 1) * 4 ** np.maximum(longer, 0))
        return Operation(tuple(point.tolist()), tuple(rules))

    def cost(x: Array) -> float:
        found = runs(setting_of(x))
        short = max(1.002 - found.rate / demand, 0)
        return (off_power(line) + (found.power - off_power(line)) * demand / found.rate) * (
            1 + 10 * short
        )

    deadline = process_time() + seconds
    best = differential_evolution(
        cost,
        [(-0.5, 1)] * (3 * count),
        popsize=2,
        seed=1,
        tol=0,
        polish=False,
        x0=np.full(3 * count, -0.1),
        callback=lambda *_, **__: process_time() > deadline,
    )
    return setting_of(best.x)


def timed(number: int) -> list[object]:
    line, demand = case_of(1000 + number, 10)
    ecnlp.solve(case_of(0, 3)[0], 0.3, may_sleep=True, precision=0.01)  # loads and compiles
    began = process_time()
    ecnlp.solve(line, demand, may_stop=True, period=math.inf)
    middle = process_time()
    found = ecnlp.solve(line, demand, may_stop=True, period=math.inf, may_sleep=True)
    ours = process_time() - middle
    settings = Operation(found.efficiencies, found.sleep), by_evolution(line, demand, LONGER * ours)
    (_, power), (most, theirs) = (checked(line, demand, each, 5e-4) for each in settings)
    gain = f"{1 - theirs / power:+.2%}" if most >= demand else "it misses the demand"
    return [
        number + 1,
        f"{middle - began:.1f}",
        f"{ours:.1f}",
        f"{ours / (middle - began):.2f}",
        gain,
    ]


def main() -> None:
    references = reference_lines("sleep")
    best = zip(references, on_all_cores(on_reference, references.values()), strict=True)
    solved, short, *savings = np.transpose(on_all_cores(on_made_up, range(LINES)))
    levers = zip(("repair times", "repair times and sleep", "the floor"), savings, strict=True)
    rows = [[name, *(f"{f(s[solved > 0]):.1%}" for f in (min, median, max))] for name, s in levers]
    record(
        __file__,
        "Rules for sleep",
        "## Against the best known",
        "The made-up lines of `tests/data/sleep.csv`, with no repair faster than today's. Each "
        "plan is simulated again on other random numbers.",
        markdown(
            [
                ["line", "output above the demand", "power above the best known"],
                *([name, f"{a:+.2%}", f"{b:+.2%}"] for name, (a, b) in best),
            ]
        ),
        "## On many lines",
        f"Of {LINES} made-up lines of 2 to 30 machines, half of them of up to 4, at a precision "
        f"of {PRECISION:.1%}, {solved.sum():.0f} were solved, and {short.sum():.0f} fell short in "
        "a run four times as long. The savings are against today's line, switched off once its "
        "demand is made.",
        markdown([["saving by", "least", "median", "most"], *rows]),
        "## Ten machines",
        f"CPU seconds with `may_stop`. SciPy's differential evolution gets {LONGER} times as long "
        "on the same simulator, from today's line, and both answers are then simulated again.",
        markdown(
            [
                ["line", "without sleep", "with sleep", "ratio", "what evolution gains"],
                *on_all_cores(timed, range(TIMED)),
            ]
        ),
    )


if __name__ == "__main__":
    main()
