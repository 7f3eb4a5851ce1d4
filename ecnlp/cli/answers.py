"""The results of `ecnlp solve`, for people."""

import math
from typing import Any

from ecnlp.cli import terminal
from ecnlp.simulation import FIGURES

_MOST_SHOWN, _MOST_IF_SAVED = 1000, 50


def show(results: Any, from_file: bool, saved: bool) -> None:
    rows = results.head(_MOST_IF_SAVED if saved else _MOST_SHOWN).to_dict("records")
    if "binding" in results:
        for row in rows:
            _plant_line(row)
    elif from_file:
        _paper_table(rows)
    else:
        _one_case(rows[0])
    if from_file:
        counts = results["status"].value_counts()
        print(", ".join(f"{count:,} {status}" for status, count in counts.items() if count) + ".")
    if len(rows) < len(results):
        rest = "the file has" if saved else "--out or --format csv gives"
        print(f"These are the first {len(rows):,} lines; {rest} all {len(results):,}.")


def _one_case(row: dict[str, Any]) -> None:
    print(
        f"{row['status']}, by {row['solver']}" + (f": {row['message']}" if row["message"] else "")
    )
    if row["status"] != "optimal":
        return
    facts = [
        ("efficiencies", f"{row['e1']:.8g}, {row['e2']:.8g}"),
        ("repair rates", f"{row['repair_rate1']:.6g}, {row['repair_rate2']:.6g}"),
        ("mean power", f"{row['mean_power']:.8g}"),
        ("production rate", f"{row['production_rate']:.8g} parts per cycle"),
        ("marginal power", f"{row['marginal_power']:.6g} per unit of rate"),
        ("energy per part", f"{row['energy_per_part']:.6g}"),
        ("blocked, starved", f"{row['blockage']:.2%}, {row['starvation']:.2%} of the time"),
        ("iterations", f"{row['iterations']} in {row['seconds'] * 1e3:.3g} ms"),
    ]
    terminal.table(facts + _checks(row, 1.0, ""), left=2, indent="  ")


def _paper_table(rows: list[dict[str, Any]]) -> None:
    keys = ["e1", "e2", "mean_power", "marginal_power", "gap"]
    keys += ["simulated_production_rate_low", "simulated_production_rate_high"]
    keys = [key for key in keys if key in rows[0]]
    header = ["name", "status", *(key.replace("_production_rate", "") for key in keys)]
    cells = [
        [row["name"], row["status"], *(f"{row[key]:.6g}".replace("nan", "-") for key in keys)]
        for row in rows
    ]
    terminal.table([header, *cells], left=2)
    print()
    for row in rows:
        if row["status"] != "optimal":
            print(terminal.plain(f"{row['name']}: {row['message']}"))


def _plant_line(labelled: dict[str, Any]) -> None:
    row = {key.partition(" [")[0]: value for key, value in labelled.items()}
    units = {key.partition(" [")[0]: key.partition(" [")[2].rstrip("]") for key in labelled}

    def amount(name: str) -> str:
        return f"{float(f'{row[name]:.5g}'):.12g} {units[name]}".rstrip()

    print(terminal.plain(f"{row['name']}: {row['status']}"))
    facts = []
    if row["status"] == "optimal":
        slack = row["throughput"] > row["demand"] * (1 + 1e-7)
        facts = [
            ("repair times to aim for", f"{amount('mttr1')} and {amount('mttr2')}"),
            ("efficiencies", f"{row['e1']:.2%} and {row['e2']:.2%}"),
            (
                "throughput",
                amount("throughput") + slack * f", above the demand of {amount('demand')}",
            ),
            ("mean power", amount("mean_power")),
            ("energy per part", amount("part_energy")),
            ("cost of more demand", amount("marginal_cost")),
            ("binding bounds", row["binding"] or "none"),
            *_checks(row, row["throughput"] / row["production_rate"], units["throughput"]),
        ]
    else:
        print(terminal.plain(f"  {row['message']}"))
    if not math.isnan(row.get("today_power", math.nan)):
        facts.append(("today", f"{amount('today_throughput')} at {amount('today_power')}"))
        if row["shortfall"] > 0:
            facts.append(("shortfall today", amount("shortfall")))
        elif not math.isnan(row["saving"]):
            facts.append(
                ("saving", f"{amount('saving')} ({row['saving'] / row['today_power']:.1%})")
            )
    terminal.table(facts, left=2, indent="  ")
    print()


def _checks(row: dict[str, Any], pace: float, unit: str) -> list[tuple[str, str]]:
    facts = []
    if "gap" in row:
        facts.append(("certified", f"no less than {row['lower_bound']:.8g}; gap {row['gap']:.1e}"))
    for name in FIGURES:
        if f"simulated_{name}" in row:
            scale, tail = (pace, f" {unit}".rstrip()) if name == "production_rate" else (1.0, "")
            mean, low, high = (
                row[f"simulated_{name}{end}"] * scale for end in ("", "_low", "_high")
            )
            label = f"simulated {name.replace('production_', '').replace('_', ' ')}"
            facts.append((label, f"{mean:.5g}{tail} (99% interval {low:.5g} to {high:.5g})"))
    return facts
