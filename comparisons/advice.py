"""Does stopping reach its optimum, and does the advice beat what a plant does anyway?"""

from collections import Counter
from dataclasses import replace
from functools import partial

import made_up
import numpy as np
import pandas as pd
from record import ROOT, markdown, on_all_cores, record

import ecnlp
from ecnlp.lines.case import Case
from ecnlp.lines.columns import row_of

PAIRS = 400
GRID = 2000
LINES = 24


def against_a_grid() -> str:
    random = np.random.default_rng(1)
    places = Counter[str]()
    worst = -np.inf
    for number in range(PAIRS):
        line = made_up.pair(random, made_up.EXACT_KINDS[number % 4])
        off_share = random.uniform(0, 1)
        machines = [
            replace(machine, off_power=off_share * idle)
            for machine, idle in zip(line.machines, line.idle_powers, strict=True)
        ]
        line = replace(line, machines=machines)
        off = off_share * sum(line.idle_powers)
        most = ecnlp.production_rate(line, [m.max_efficiency for m in machines]) * (1 - 1e-9)
        demand = random.uniform(0.2, 0.95) * most

        rates = np.linspace(demand, most, GRID)
        powers = ecnlp.solve_batch({**row_of(Case("", line, demand)), "pr": rates})["mean_power"]
        means = (off + (powers - off) * demand / rates).to_numpy()
        found = ecnlp.solve(line, demand, may_stop=True)
        assert found.status == "optimal" and np.isfinite(means).all(), found.message
        worst = np.maximum(worst, found.mean_power / means.min() - 1)
        places[{0: "never stop", GRID - 1: "run flat out"}.get(means.argmin(), "lie between")] += 1
    where = ", ".join(f"{count} {place}" for place, count in places.items())
    return (
        f"On {PAIRS:,} made-up lines of the four exact kinds, against {GRID:,} rates each, the "
        f"power of `may_stop` is at most {worst:+.0e} from the grid's best. Of the optima, {where}."
    )


def samples() -> str:
    names = "made_up_line", "made_up_press_line", "made_up_oven_line"
    tables = [ecnlp.read_lines(ROOT / "models" / f"{name}.csv") for name in names]
    plans = on_all_cores(ecnlp.advise, tables)
    long_run = on_all_cores(partial(ecnlp.advise, service=0), tables)
    rows = [["sample", "plan", "at the default service", "with `service=0`"]]
    for name, by_shift, on_average in zip(names, plans, long_run, strict=True):
        columns = by_shift["plan"], in_cells(by_shift), in_cells(on_average)
        rows += [[name, *cells] for cells in zip(*columns, strict=True)]
    return markdown(rows)


def in_cells(plans: pd.DataFrame) -> list[str]:
    """Write each plan's power, its saving and its share of shifts."""
    savings = plans["saving"] / plans["mean_power"][0]
    return [
        f"{power:.1f} ({saving:.1%})" + ("" if np.isnan(met) else f", {met:.0%}")
        for power, saving, met in zip(
            plans["mean_power"], savings, plans["periods_met"], strict=True
        )
    ]


def failure_near_capacity(case: Case) -> str:
    found = ecnlp.solve(case.line, case.production_rate * made_up.capacity(case.line))
    reason = f"; {case.name}, at {case.production_rate:.1%}: {found.message}"
    return "" if found.status == "optimal" else reason


def near_capacity() -> str:
    random = np.random.default_rng(1)
    cases = []  # whose rate is a share of the most that the line makes
    for number, case in enumerate(ecnlp.suite("long", LINES, seed=2)):
        line = made_up.with_bottleneck(random, len(case.line.machines)) if number % 2 else case.line
        cases.append(Case(f"line {number}", line, random.uniform(0.95, 0.995)))
    failures = on_all_cores(failure_near_capacity, cases)
    return (
        f"Of {LINES} made-up lines of 3 to 30 machines, at 95% to 99.5% of what they can make, "
        f"{failures.count('')} were solved and confirmed{''.join(failures)}."
    )


def sheet_with_todays_times(random: np.random.Generator) -> pd.DataFrame:
    count = int(random.integers(2, 7))
    mtbf = random.uniform(40, 250, count)
    mttr = mtbf * random.uniform(0.03, 0.15, count)
    power = random.uniform(5, 100, count)
    sheet = {
        "machine": [f"M{i}" for i in range(count)],
        "cycle_time": random.uniform(0.8, 1, count),
        "buffer": [*random.integers(5, 40, count - 1), np.nan],
        "demand": random.uniform(0.45, 0.65),
        "mtbf": mtbf,
        "mttr": mttr,
        "shortest_mttr": mttr * random.uniform(0.4, 1, count),
        "power": power,
        "idle_power": power * random.uniform(0.4, 0.9, count),
    }
    return pd.DataFrame(sheet)


def against_today() -> str:
    random = np.random.default_rng(1)
    tables = on_all_cores(ecnlp.advise, [sheet_with_todays_times(random) for _ in range(LINES)])
    powers = pd.DataFrame([table.set_index("plan")["mean_power"] for table in tables])
    powers = powers.dropna(subset="today_left_on")
    rows: list[list[object]] = [["plan", "against", "worse or missing", "median saving", "most"]]
    for best, today in (
        ("best_always_on", "today_left_on"),
        ("best_switched_off", "today_switched_off"),
        ("best_switched_off", "today_left_on"),
    ):
        saving = 1 - powers[best] / powers[today]
        worse = (~(saving >= 0)).sum()
        rows.append([best, today, worse, f"{saving.median():.1%}", f"{saving.max():.1%}"])
    wins = (powers["today_switched_off"] < powers["best_always_on"]).sum()
    return (
        f"Of {LINES} made-up lines of 2 to 6 machines, {len(powers)} meet their demand today. On "
        f"{wins} of them, switching off with today's repair times beats the best line that never "
        "stops. The powers are those that `advise` reports. These sheets have no unit of time, so "
        f"the demand is met on average.\n\n{markdown(rows)}"
    )


if __name__ == "__main__":
    record(
        __file__,
        "Advice",
        "## Stopping, on two machines",
        against_a_grid(),
        "## The samples' plans",
        "The mean power in kW, its saving against today's line left on, and the share of shifts "
        "that make their demand.",
        samples(),
        "## Against today",
        against_today(),
        "## Near capacity",
        near_capacity(),
    )
