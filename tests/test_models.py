"""The scripts in `models/`, against enumeration with the dedicated solver."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from samples import run_model

import ecnlp
from ecnlp.lines.case import Case, row_of


def optima(line, rate, **changes):
    return ecnlp.solve_batch(row_of(Case("", line, 0.5)) | {"pr": rate, **changes})


@pytest.mark.parametrize("name", ["p1", "p2"])
def test_the_papers_models(name, capsys):
    assert run_model(name).model.power() == pytest.approx(0.9292, abs=6e-5)
    assert "0.7589" in capsys.readouterr().out


@pytest.mark.slow
def test_parallel_lines():
    plant = run_model("parallel_lines")
    outputs = np.arange(plant.LEAST, 80.0)
    budgets = np.linspace(0, plant.BUDGET, 400)
    tables = []  # for each line, the least power by output and budget
    for line in plant.LINES.values():
        table = np.full((len(outputs), len(budgets)), np.inf)
        for i, rate in enumerate(outputs * line.cycle_time / 60):
            if rate < line.machines[0].max_efficiency:
                e1 = np.linspace(rate, line.machines[0].max_efficiency, 400)
                along = optima(line, rate, e1_min=e1, e1_max=e1).dropna()
                crew = plant.CREW_COST * (along["repair_rate1"] + along["repair_rate2"]).to_numpy()
                power = np.where(crew[:, None] <= budgets, along[["mean_power"]], np.inf)
                table[i] = power.min(axis=0, initial=np.inf)
        tables.append(table)
    first, second = np.nonzero(np.add.outer(budgets, budgets) <= plant.BUDGET)
    third = np.maximum(len(budgets) - 1 - first - second, 0)
    least = min(
        (tables[0][i, first] + tables[1][j, second] + tables[2][k, third]).min()
        for i, j in np.ndindex(len(outputs), len(outputs))
        if 0 <= (k := plant.DEMAND - 3 * plant.LEAST - i - j) < len(outputs)
    )
    assert plant.power <= least  # no plan on the grid is better, and this one is feasible:
    made = 0
    for k, line in plant.LINES.items():
        point = [e.value for e in plant.best.line[k].efficiency.values()]
        made += ecnlp.production_rate(line, point) * 60 / line.cycle_time
    assert made == pytest.approx(plant.DEMAND, rel=1e-9)
    assert plant.best.maintenance() == pytest.approx(plant.BUDGET)
    assert max(power for power, _ in plant.optima) > least * 1.01  # a single start could mislead


def test_time_of_use():
    day = run_model("time_of_use")
    stock = np.arange(0, day.STORE + 1, 2.0)
    output = day.DEMAND + np.subtract.outer(stock, stock).T / day.HOURS  # by stock before, after
    allowed = (output >= day.SLOWEST) & (output <= day.FASTEST)
    power = np.full(output.shape, np.inf)
    power[allowed] = optima(day.LINE, output[allowed] / day.FULL_SPEED)["mean_power"]
    total = np.where(np.eye(len(stock)), 0, np.inf)
    for price in day.PRICES.values():
        step = day.HOURS * (price * power + day.HOLDING_COST * stock)
        total = (total[:, :, None] + step).min(axis=1)
    assert day.m.cost() == pytest.approx(
        total.diagonal().min(), rel=2e-4
    )  # the curve's and HiGHS's


def test_which_lines_is_polished_to_the_best_of_every_choice():
    study = run_model("which_lines")
    best = run_model("disjunctions").plan.power()
    assert study.running == ["old", "new"]
    assert study.plan.power() == pytest.approx(best, rel=1e-3)
    assert study.polished.power() == pytest.approx(best, rel=1e-7)


def test_the_day_plan_holds_on_the_exact_formula():
    day = run_model("day_plan")
    made = 0
    for t in day.PRICES:
        power = 0
        for k, line in day.LINES.items():
            if point := day.m.line[k, t].efficiencies():
                made += ecnlp.production_rate(line, point) * 60 / line.cycle_time
                power += np.dot(point, line.idle_powers)
            else:
                power += sum(machine.off_power for machine in line.machines)
        assert power == pytest.approx(day.m.power[t](), rel=2e-3)
        assert power <= day.PEAK * 1.002
    assert made == pytest.approx(day.DEMAND * len(day.PRICES), rel=1e-6)
    assert min(day.PRICES, key=lambda t: day.m.power[t]()) == 16  # the dearest period


def test_prevention_against_a_grid_of_spending():
    study = run_model("prevention")
    spending = np.meshgrid(*[np.linspace(0, 3, 151)] * 2)
    table = {}
    for i, spent in enumerate(spending, 1):
        mtbf = study.MTBF[i] * (1 + spent.ravel() / study.DOUBLING_COST[i])
        table |= {f"lambda{i}": 1 / mtbf, f"e{i}_max": mtbf / (mtbf + study.SHORTEST_MTTR)}
    power = optima(study.LINE, study.DEMAND, **table)["mean_power"]
    least = (study.PRICE * power + sum(spending).ravel()).min()
    assert least * (1 - 1e-3) < study.m.cost() <= least


def test_buffer_sizing():
    """Against each size's best rates on a grid, from exact solves."""
    study = run_model("buffer_sizing")
    prices = list(study.PRICES.values())
    demand = study.DEMAND / 60 * study.LINE.cycle_time
    costs = {}
    for size, curve in study.curves.items():
        rates = np.linspace(0.5, curve.rates[-1] * (1 - 1e-9), 120)
        powers = optima(study.LINE, rates, n=size)["mean_power"].to_numpy()
        last = np.maximum(3 * demand - rates[:, None] - rates, 0.5)
        third = np.interp(last, rates, powers, right=np.inf)
        bills = prices[0] * powers[:, None] + prices[1] * powers + prices[2] * third
        costs[size] = study.HOURS * bills.min() + study.PLACE_COST * size
    assert study.m.cost() == pytest.approx(min(costs.values()), rel=1e-3)
    assert costs[study.places] == pytest.approx(min(costs.values()), rel=1e-3)


def test_buffer_sharing():
    study = run_model("buffer_sharing")
    shared = [n.value for n in study.places.values()]
    assert sum(shared) == study.PLACES and study.m.objective() < study.even
    line = replace(study.LINE, buffers=shared)
    point = study.m.line.efficiency.extract_values()
    made = ecnlp.simulate(line, point.values(), seed=1, precision=1e-3).production_rate
    assert made == pytest.approx(study.DEMAND, rel=2e-3)

    def power(buffers):
        asked = study.DEMAND / study.m.line.rate_correction()
        return ecnlp.solve(replace(line, buffers=buffers), asked, "slsqp", confirm=False).mean_power

    for giver, taker in permutations(np.eye(4, dtype=int), 2):
        assert power(shared + 2 * (taker - giver)) > study.m.objective()


def test_the_papers_table_and_figures(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_model("the_paper").largest < 6e-5 and (tmp_path / "the_paper.png").exists()
    assert "0.7589  0.5498  0.9292    0.7589  0.5498  0.9292" in capsys.readouterr().out
