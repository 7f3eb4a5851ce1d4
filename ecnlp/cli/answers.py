"""The results of `ecnlp solve`, for people."""

from itertools import islice
from typing import Any

from ecnlp.cli import terminal
from ecnlp.report.advice import SIMULATED, Advice, advice_of, checks, facts, task_table

_MOST_SHOWN, _MOST_IF_SAVED = 1000, 50


def show(lines: Any, results: Any, saved: bool) -> None:
    """`lines` is the file's table, if there is one."""
    most, by_machine = _MOST_IF_SAVED if saved else _MOST_SHOWN, "machine" in results
    if lines is None:
        return _one_case(results.to_dict("records")[0])
    if "binding" in results:
        for advice in islice(advice_of(lines, results if by_machine else results.head(most)), most):
            _plant_line(advice)
    else:
        _paper_table(results.head(most).to_dict("records"))
    statuses = (results.drop_duplicates("name") if by_machine else results)["status"]
    print(", ".join(f"{n:,} {status}" for status, n in statuses.value_counts().items() if n) + ".")
    if most < len(statuses):
        rest = "the file has" if saved else "--out or --format csv gives"
        print(f"These are the first {most:,} lines; {rest} all {len(statuses):,}.")


def _one_case(row: dict[str, Any]) -> None:
    print(
        f"{row['status']}, by {row['solver']}" + (f": {row['message']}" if row["message"] else "")
    )
    if row["status"] != "optimal":
        return
    found = [
        ("efficiencies", f"{row['e1']:.8g}, {row['e2']:.8g}"),
        ("repair rates", f"{row['repair_rate1']:.6g}, {row['repair_rate2']:.6g}"),
        ("mean power", f"{row['mean_power']:.8g}"),
        ("production rate", f"{row['production_rate']:.8g} parts per cycle"),
        ("marginal power", f"{row['marginal_power']:.6g} per unit of rate"),
        ("energy per part", f"{row['energy_per_part']:.6g}"),
        ("blocked, starved", f"{row['blockage']:.2%}, {row['starvation']:.2%} of the time"),
        ("iterations", f"{row['iterations']} in {row['seconds'] * 1e3:.3g} ms"),
    ]
    terminal.table(found + checks(row, 1.0, ""), left=2, indent="  ")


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


def _plant_line(advice: Advice) -> None:
    print(terminal.plain(f"{advice.name}: {advice.status}"))
    if advice.status == "optimal":
        terminal.table(task_table(advice), left=1, indent="  ", last_left=True)
        print()
    else:
        print(terminal.plain(f"  {advice.figures['message']}"))
    terminal.table(facts(advice), left=2, indent="  ")
    if advice.has("throughput_low"):
        terminal.paragraph(SIMULATED, "  ")
    print()
