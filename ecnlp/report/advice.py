"""A plant's results as advice, which the terminal, the workbook and the page all show."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from ecnlp.simulation import FIGURES

MEANING = (
    "Aim for these mean repair times. A machine that is down draws less than one that waits, so "
    "where a line can make more than its demand, a slower repair saves energy."
)
SIMULATED = (
    "This line has no exact formula. Its advice is the optimum of an approximation corrected by "
    "simulation, and a fresh run confirms the demand with 99% confidence. That is no proof that "
    "nothing is cheaper."
)
_LIMITS = {"shortest_mttr": "the shortest allowed", "longest_mttr": "the longest allowed"}
_CAPPED = "as fast as possible; give shortest_mttr"


class Task(NamedTuple):
    """For one machine."""

    machine: str
    today: float
    aim: float
    unit: str
    efficiency: float
    limit: str

    @property
    def words(self) -> str:
        if math.isnan(self.aim):
            return ""
        if math.isnan(self.today):
            step = "Aim for this time"
        elif abs(self.aim / self.today - 1) < 0.02:
            step = "Keep as it is"
        else:
            step = "Repair faster" if self.aim < self.today else "May wait longer"
        return f"{step} ({self.limit})" if self.limit else step


class Advice(NamedTuple):
    """For one line. `figures` and `units` are by the names of the results' columns."""

    name: str
    status: str
    tasks: list[Task]
    bottleneck: str
    figures: dict[str, Any]
    units: dict[str, str]

    def has(self, name: str) -> bool:
        return not math.isnan(self.figures.get(name, math.nan))

    def amount(self, name: str, digits: int = 5) -> str:
        return f"{rounded(self.figures[name], digits)} {self.units[name]}".rstrip()

    def interval(self, name: str) -> str:
        if not self.has(f"{name}_low"):
            return ""
        low, high = (rounded(self.figures[f"{name}_{end}"], 5) for end in ("low", "high"))
        return f" (simulated; 99% interval {low} to {high})"


def rounded(value: float, digits: int) -> str:
    return "-" if math.isnan(value) else f"{float(f'{value:.{digits}g}'):.12g}"


def advice_of(lines: Any, results: Any) -> Iterator[Advice]:
    """From a plant's table and its results in the plant's terms."""
    parts = [key.removesuffix("]").partition(" [") for key in results]
    units = {name: unit for name, _, unit in parts}
    columns = [results[key].tolist() for key in results]
    rows = (dict(zip(units, values, strict=True)) for values in zip(*columns, strict=True))
    if "machine" in units:
        groups: dict[str, list[dict[str, Any]]] = {}
        for row in rows:
            groups.setdefault(row["name"], []).append(row)
        for name, group in groups.items():
            tasks = [_task(row, units["mttr"]) for row in group]
            yield Advice(name, group[0]["status"], tasks, group[0]["bottleneck"], group[0], units)
        return
    scales, todays = lines.attrs["units"]["columns"], []
    for name in ("mttr1", "mttr2"):
        todays.append((lines[name] / scales[name][1]).tolist() if name in lines else None)
    for k, row in enumerate(rows):
        tasks = []
        for i, today in zip("12", todays, strict=True):
            limit = next(
                (words for name, words in _LIMITS.items() if name + i in row["binding"]), ""
            )
            own = row[f"mttr{i}"], units[f"mttr{i}"], row[f"e{i}"], limit
            tasks.append(Task(i, today[k] if today else math.nan, *own))
        weakest = "21"[row["blockage"] <= row["starvation"]] * (row["status"] == "optimal")
        yield Advice(row["name"], row["status"], tasks, weakest, row, units)


def _task(row: dict[str, Any], unit: str) -> Task:
    limit = _LIMITS.get(row["binding"], row["binding"] and _CAPPED)
    today = row.get("today_mttr", math.nan)
    return Task(row["machine"], today, row["mttr"], unit, row["efficiency"], limit)


def task_table(advice: Advice) -> list[list[str]]:
    """With its header."""

    def time(value: float, unit: str) -> str:
        return rounded(value, 4) + f" {unit}".rstrip() * (not math.isnan(value))

    rows = [
        [t.machine, time(t.today, t.unit), time(t.aim, t.unit), f"{t.efficiency:.2%}", t.words]
        for t in advice.tasks
    ]
    return [["machine", "repair today", "aim for", "up", ""], *rows]


def facts(advice: Advice) -> list[tuple[str, str]]:
    row, amount, found = advice.figures, advice.amount, []
    if advice.status == "optimal":
        slack = row["throughput"] > row["demand"] * (1 + 1e-7)
        demand = f", for a demand of {rounded(row['demand'], 5)}" * slack
        found = [
            ("throughput", amount("throughput") + advice.interval("throughput") + demand),
            ("mean power", amount("mean_power")),
        ]
    if advice.has("today_power"):
        today = f"{amount('today_throughput')} at {amount('today_power')}"
        found.append(("today", today + advice.interval("today_throughput")))
        if row["shortfall"] > 0:
            found.append(("shortfall today", amount("shortfall")))
        elif advice.has("saving"):
            share = row["saving"] / row["today_power"]
            found.append(("saving", f"{amount('saving', 4)} ({share:.1%})"))
    if advice.status == "optimal":
        weakest, rough = advice.bottleneck, advice.has("throughput_low")
        found += [
            ("bottleneck", weakest if weakest[:1].isalpha() else f"machine {weakest}"),
            ("energy per part", amount("part_energy")),
            ("cost of more demand", "about " * rough + amount("marginal_cost", 2 if rough else 5)),
            *checks(row, row["throughput"] / row["production_rate"], advice.units["throughput"]),
        ]
    return found


def checks(row: dict[str, Any], pace: float, unit: str) -> list[tuple[str, str]]:
    """What --certify and --simulate found. `pace` turns parts per cycle into the unit."""
    found = []
    if "gap" in row:
        found.append(("certified", f"no less than {row['lower_bound']:.8g}; gap {row['gap']:.1e}"))
    for name in FIGURES:
        if f"simulated_{name}" in row:
            scale, tail = (pace, f" {unit}".rstrip()) if name == "production_rate" else (1.0, "")
            mean, low, high = (
                row[f"simulated_{name}{end}"] * scale for end in ("", "_low", "_high")
            )
            label = f"simulated {name.replace('production_', '').replace('_', ' ')}"
            found.append((label, f"{mean:.5g}{tail} (99% interval {low:.5g} to {high:.5g})"))
    return found
