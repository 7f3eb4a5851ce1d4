"""A whole line's figures in a plant's terms, for either layout."""

from typing import Any, NamedTuple

import numpy as np

from ecnlp.tables.units import Units

AT_BOUND = 1e-7  # an interior-point method stops just short of a bound
_NO_UNITS = "; the headers give no units, so all times share one: do they need some, as in [min]?"


class Today(NamedTuple):
    """At today's repair times. A simulated rate has the ends of its interval."""

    rate: Any
    power: Any
    low: Any = None
    high: Any = None


def labelled(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit and unit != Units().rate else name


def of_the_line(
    results: Any,
    units: Units,
    cycle: Any,
    rate: Any,
    highest: Any,
    binding: Any,
    today: Today | None,
) -> dict[str, Any]:
    """The new columns. `rate` is the demand, and like `highest` it is in parts per cycle."""
    pace, to_rate = units.rate, units.per_demand * cycle
    per_pace = f"kW per {pace.replace('parts', 'part')}" if units.power and units.repair else ""
    columns = [("throughput", pace, results["production_rate"].to_numpy() / to_rate)]
    for end in ("low", "high") * ("production_rate_low" in results):
        columns.append(
            (f"throughput_{end}", pace, results[f"production_rate_{end}"].to_numpy() / to_rate)
        )
    columns += [
        ("demand", pace, rate / to_rate),
        ("max_throughput", pace, highest / to_rate),
        ("part_energy", units.energy, results["energy_per_part"].to_numpy() * units.to_energy),
        ("marginal_cost", per_pace, results["marginal_power"].to_numpy() * to_rate),
        ("binding", "", binding),
    ]
    if today:
        columns.append(("today_throughput", pace, today.rate / to_rate))
        short = today.rate < rate * (1 - 1e-9)
        if today.low is not None:
            short &= ~(today.high >= rate)
            columns.append(("today_throughput_low", pace, today.low / to_rate))
            columns.append(("today_throughput_high", pace, today.high / to_rate))
        saving = today.power - results["mean_power"].to_numpy()
        columns += [
            ("today_power", units.power, today.power),
            # Drawing less by missing the demand is no saving, and no loss either.
            ("saving", units.power, np.where(short, np.nan, saving)),
            ("shortfall", pace, np.where(short, (rate - today.rate) / to_rate, 0 * today.rate)),
        ]
    return {labelled(name, unit): values for name, unit, values in columns}


def worded(results: Any, new: dict[str, Any], units: Units) -> Any:
    """The messages, with those of a demand out of reach in the file's own terms."""
    messages = results["message"].to_numpy(dtype=object, copy=True)
    demand, most = (new[labelled(name, units.rate)] for name in ("demand", "max_throughput"))
    weakest = results["bottleneck"].to_numpy() if "bottleneck" in results else [""] * len(demand)
    for row in np.flatnonzero((results["status"] == "infeasible").to_numpy() & (most <= demand)):
        simulated = "simulation" in messages[row]
        messages[row] = out_of_reach(demand[row], most[row], units, weakest[row], simulated)
    return messages


def out_of_reach(demand: float, most: float, units: Units, weakest: str, simulated: bool) -> str:
    return (
        f"the demand of {demand:.6g} is out of reach; the most that it can make is "
        + (
            f"about {most:.4g} {units.rate}, by simulation"
            if simulated
            else f"{most:.6g} {units.rate}"
        )
        + f", and its bottleneck is machine {weakest}" * bool(weakest)
        + _NO_UNITS * (not units.repair)
    )
