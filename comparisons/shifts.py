"""The advice, followed shift by shift in a separate model of whole parts."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from record import markdown, on_all_cores, record
from references import DATA, reference_lines
from whole_parts_in_shifts import Orders, followed

import ecnlp

SHIFTS = 8000
PERIOD = 480.0  # minutes


class Checked(NamedTuple):
    stated_saving: float
    saving: float
    todays_share: float
    stated_share: float
    share: float
    power: float
    most_starts: float  # as a share of a machine's max_starts


def orders_of(plan: pd.Series) -> Orders:
    assert plan["mttr_unit"] == "min"
    repairs = np.subtract(plan["mttrs"], plan["waits"]).tolist()
    is_off = any("witch the line off" in step["instruction"] for step in plan["steps"])
    return Orders(repairs, plan["waits"], plan["wake_below"], plan["wake_above"], is_off)


def checked(table: pd.DataFrame, shifts: int = SHIFTS, **options: float) -> Checked:
    """Ask for advice on a serial line, and follow the plan that draws least."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ecnlp.EcnlpWarning)
        plans = ecnlp.advise(table, **options).set_index("plan")  # type: ignore[arg-type]
    (case,) = ecnlp.cases_of(table)
    count = round(case.production_rate / case.line.cycle_time * PERIOD)
    today = plans.loc["today_left_on"]
    best = plans.loc[plans["mean_power"].filter(like="best").idxmin()]
    before, after = (
        followed(case.line, orders_of(p), count, PERIOD, shifts) for p in (today, best)
    )
    limits = [machine.max_starts or np.inf for machine in case.line.machines]
    return Checked(
        best["saving"] / today["mean_power"],
        1 - after.mean_power / before.mean_power,
        before.periods_met,
        best["periods_met"],
        after.periods_met,
        after.mean_power,
        np.max(after.starts / limits),
    )


def reference_table(name: str) -> pd.DataFrame:
    return ecnlp.read_lines(DATA / "shifts.csv").query(f"name == '{name}'")


def row(name: str) -> list[str]:
    found = checked(reference_table(name))
    excess = found.power / float(reference_lines("shifts")[name].known["best_power"]) - 1
    starts = f"{found.most_starts:.0%}" if found.most_starts else "-"
    return [name, *(f"{share:.1%}" for share in found[:5]), f"{excess:+.1%}", starts]


if __name__ == "__main__":
    header = ["line", "saving: stated", "followed", "shifts met: today", "stated", "followed"]
    header += ["power above the best known", "of max_starts"]
    record(
        __file__,
        "Advice, followed in shifts",
        "The recommended plan for each made-up line of `tests/data/shifts.csv`, at the default "
        f"service, followed for {SHIFTS:,} shifts of 8 hours in a separate model of whole parts.",
        markdown([header, *on_all_cores(row, reference_lines("shifts"))]),
    )
