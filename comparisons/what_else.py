"""The list of what else would help, and the bottleneck, against exhaustive long runs."""

import warnings
from dataclasses import replace
from statistics import median
from time import process_time

import made_up
import numpy as np
from record import on_all_cores, record

import ecnlp
from ecnlp import Line
from ecnlp.lines.case import Case
from ecnlp.planning.bottleneck import SPEED_UP, bottleneck, sped_up
from ecnlp.planning.options import Options
from ecnlp.planning.runs import Runs
from ecnlp.plant.advice import improvements
from ecnlp.plant.advice.planner import plans_for
from ecnlp.plant.advice.plans import Plans
from ecnlp.plant.advice.rounding import mttrs_at
from ecnlp.plant.advice.terms import Terms
from ecnlp.plant.tables.units import Scale, Units

LINES = 30
EVENTS = 1.2e6  # of each exhaustive run


def planned(number: int) -> Plans:
    """Draw a line whose repairs could be a third faster than today's, and plan it."""
    random = np.random.default_rng(number)
    count = int(random.integers(4, 7))
    line = (
        made_up.plant_floor(random, count) if number % 2 else made_up.with_bottleneck(random, count)
    )
    today = np.array([1 - random.uniform(0.04, 0.12) * bool(m.failure_rate) for m in line.machines])
    machines = [
        replace(
            m, max_efficiency=1 - (1 - e) * 2 / 3, idle_power=m.power * random.uniform(0.4, 0.9)
        )
        for m, e in zip(line.machines, today, strict=True)
    ]
    line = Line(machines, line.buffers, failures=line.failures)
    made = ecnlp.simulate(line, today.tolist(), events=10**5).production_rate
    case = Case(str(number), line, made * random.uniform(0.7, 0.95))
    terms = Terms(Units(), Scale(), np.nan, "period", np.nan)
    return plans_for(case, mttrs_at(line, tuple(today)), (True,) * count, terms, Options())


def checked(number: int) -> list[float]:
    warnings.simplefilter("ignore")
    began = process_time()
    plans = planned(number)
    advised = process_time()
    listed = improvements.what_else(plans, seed=0)
    ratio = (process_time() - advised) / (advised - began)

    line = plans.case.line
    running = plans.best.running
    assert running and running.run
    point = running.efficiencies
    machines = list(range(len(point)))
    paired = Runs(line, seed=7).paired(point, EVENTS)
    changes = list(improvements.changes_to(line, point, plans.today, machines))
    found = improvements.savings(plans, changes, 7, EVENTS)
    truth = {each.change[:2]: each.saving for each in found}
    first = truth.get(listed[0].change[:2], 0.0)
    theirs = max(machines, key=lambda i: paired(sped_up(line, i, SPEED_UP), point))
    waits_least = np.add(running.run.starved, running.run.blocked).argmin()
    return [
        first / max(truth.values()),
        abs(listed[0].saving / first - 1),
        bottleneck(line, point, running.run) == theirs,
        waits_least == theirs,
        ratio,
    ]


if __name__ == "__main__":
    shares, errors, same, by_waiting, ratios = np.transpose(on_all_cores(checked, range(LINES)))
    record(
        __file__,
        "What else would help",
        f"On {LINES} made-up lines of 4 to 6 stations, every change and a speed-up of each machine "
        f"by {SPEED_UP:.0%} were simulated for {EVENTS:,.0f} events, in pairs, on other random "
        "numbers.",
        f"- The first change listed saves at least {shares.min():.0%} of what the best one does, "
        f"and is the best on {(shares == 1).sum()} lines. Its stated saving is within "
        f"{errors.max():.0%} of theirs.\n"
        f"- The bottleneck is theirs on {same.sum():.0f} lines. The machine that waits least is "
        f"theirs on {by_waiting.sum():.0f}.\n"
        f"- The list adds a median of {median(ratios):.0%} to the CPU time of the plans, and at "
        f"most {ratios.max():.0%}.",
    )
