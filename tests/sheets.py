"""A made-up sheet of two machines, and the advice for a sheet."""

import pandas as pd

import ecnlp

HEADINGS = {"cycle_time": "min", "demand": "1/min", "mtbf": "min", "mttr": "min"}
HEADINGS |= {
    "shortest_mttr": "min",
    "longest_mttr": "min",
    "startup_time": "min",
    "max_starts": "1/h",
}
HEADINGS |= {f"{name}power": "kW" for name in ("", "idle_", "down_", "off_")}
PAIR = {"machine": ["Saw", "Oven"], "cycle_time": 0.75, "buffer": [20, None], "demand": 1.0}
PAIR |= {"mtbf": [120, 200], "mttr": [8, 6], "power": [20, 50], "idle_power": [6, 15]}
PAIR |= {"startup_time": 0, "max_starts": 0}  # restarts are free, and no machine sleeps


def saved(sheet, folder):
    headings = {name: f"{name} [{unit}]" for name, unit in HEADINGS.items()}
    pd.DataFrame(sheet).rename(columns=headings).to_csv(folder / "line.csv", index=False)
    return folder / "line.csv"


def advised(sheet, folder, **options):
    return ecnlp.advise(ecnlp.read_lines(saved(sheet, folder)), **options).set_index("plan")
