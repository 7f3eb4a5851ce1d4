"""What else would help: each change is made as it is worded, and its saving is looked for."""

import re
from copy import deepcopy

import numpy as np
import pytest

import ecnlp
from ecnlp import Line, Machine
from ecnlp.planning.bottleneck import bottleneck

PAIR = {
    "machine": ["Saw", "Oven"],
    "cycle_time": [1.0, 0.95],
    "count": [1, 1],
    "buffer": [6, None],
    "mtbf": [60.0, 90.0],
    "mttr": [8.0, 9.0],
    "power": [20, 60],
    "idle_power": [12, 50],
    "demand": 0.6,
    "startup_time": 0,
    "max_starts": 0,
}
STATIONS = PAIR | {
    "cycle_time": [1.0, 1.6],
    "count": [1, 3],
    "power": [90, 60],
    "mtbf": [30.0, 90.0],
}


def power_of(sheet):
    """Simulate the sheet's line, switched off once the demand is made."""
    names = "mtbf", "power", "idle_power", "cycle_time", "count"
    rows = zip(*(sheet[name] for name in names), strict=True)
    line = Line(
        [Machine.from_mtbf(**dict(zip(names, row, strict=True))) for row in rows],
        sheet["buffer"][:1],
    )
    point = np.divide(sheet["mtbf"], np.add(sheet["mtbf"], sheet["mttr"]))
    run = ecnlp.simulate(line, point, seed=5, events=10**6, waits=sheet["waits"])
    assert run.production_rate > sheet["demand"]
    return run.mean_power * sheet["demand"] / run.production_rate


def followed(sheet, instruction):
    sheet = deepcopy(sheet)
    k = next(k for k, name in enumerate(sheet["machine"]) if name in instruction)
    numbers = [float(number) for number in re.findall(r"\d+", instruction)]
    match instruction.split()[0]:
        case "Enlarge":
            assert sheet["buffer"][k] == numbers[0]
            sheet["buffer"][k] = int(numbers[1])
        case "Halve":
            sheet["mtbf"][k] = numbers[0]
        case "Shorten":
            sheet["cycle_time"][k] *= 1 - numbers[0] / 100
        case "Run":
            sheet["count"][k] = int(numbers[0])
            if "at today's repair time" in instruction:
                sheet["waits"][k] = 0
    return sheet


@pytest.mark.slow
@pytest.mark.parametrize(("sheet", "levers"), [(PAIR, 3), (STATIONS, 4)])
def test_each_change_saves_what_it_says(sheet, levers):
    best = ecnlp.advise(sheet, precision=3e-3).set_index("plan").loc["best_switched_off"]
    advised = sheet | {"mttr": np.subtract(best["mttrs"], best["waits"]), "waits": best["waits"]}
    before = power_of(advised)
    savings = [each["saving"] for each in best["would_help"]]
    assert savings == sorted(savings, reverse=True) and len(savings) >= 4
    assert len({each["change"] for each in best["would_help"]}) == levers
    for each in best["would_help"]:
        saving = before - power_of(followed(advised, each["instruction"]))
        assert each["saving"] == pytest.approx(saving, abs=1.5e-3 * before)


def test_a_machine_that_the_demand_needs_is_not_taken_away():
    sheet = STATIONS | {"cycle_time": [1.0, 3.3]}
    would_help = ecnlp.advise(sheet, precision=5e-3)["would_help"][3]
    assert would_help and "one_machine_fewer" not in [each["change"] for each in would_help]


def test_the_bottleneck_is_not_always_the_machine_that_waits_least():
    # The first is down so much that it seldom waits, but it is so fast that speed gains it nothing.
    machines = [
        Machine(0.01, 1, cycle_time=0.2),
        Machine(0.001, 1),
        Machine(0.001, 1, cycle_time=0.7),
    ]
    line = Line(machines, [2, 30])
    point = 0.3, 0.99, 0.99
    run = ecnlp.simulate(line, point, events=10**5)
    assert np.add(run.starved, run.blocked).argmin() == 0
    assert bottleneck(line, point, run) == 1


@pytest.mark.parametrize("mttrs", [(20, 5), (5, 20)])
def test_the_bottleneck_of_two_machines_is_the_one_whose_speed_gains_most(mttrs, tmp_path):
    sheet = PAIR | {"shortest_mttr": mttrs, "longest_mttr": mttrs}
    found = ecnlp.solve_batch(sheet)
    rates = []
    for times in ((1 / 1.05, 0.95), (1, 0.95 / 1.05)):
        machines = [
            Machine(1 / up, 1, cycle_time=t) for up, t in zip(PAIR["mtbf"], times, strict=True)
        ]
        rates.append(ecnlp.production_rate(Line(machines, [6]), found["efficiency"]))
    assert found["bottleneck"][0] == PAIR["machine"][np.argmax(rates)]
