"""A day of tariffs for the made-up oven line, whose machines may sleep while they wait.

The line may be off for whole periods, and each restart costs money. Each period is taken to be in
steady state.
"""

from pathlib import Path

import pyomo.environ as pyo

import ecnlp

HOURS = 4  # in a period
PRICES = {0: 0.11, 4: 0.14, 8: 0.27, 12: 0.22, 16: 0.34, 20: 0.18}  # euros/kWh, by first hour
DEMAND = 1050  # parts in the day
SLOWEST = 45  # parts/h; a lower rate would take stops that outlast a period
RESTART = 25  # euros

table = ecnlp.read_lines(Path(__file__).with_name("made_up_oven_line.csv"))
table["shortest_mttr"] = table["mttr"]  # no repair is faster than today's
(case,) = ecnlp.cases_of(table)
per_hour = 50 / case.production_rate  # the sheet's demand of 50 parts/h is that rate


def planned(may_sleep: bool) -> pyo.ConcreteModel:
    curve = ecnlp.energy_curve(case.line, SLOWEST / per_hour, tolerance=1e-2, may_sleep=may_sleep)
    m = pyo.ConcreteModel()
    m.periods = pyo.Set(initialize=list(PRICES))
    m.line = ecnlp.CurveBlock(m.periods, curve=curve)
    m.line[:].running.unfix()
    m.restarts = pyo.Var(m.periods, bounds=(0, 1))
    m.counts_restart = pyo.Constraint(m.periods)
    for t in m.periods:  # prevw wraps round, as the day repeats
        before = m.line[m.periods.prevw(t)]
        m.counts_restart[t] = m.restarts[t] >= m.line[t].running - before.running
    m.demand = pyo.Constraint(expr=HOURS * per_hour * sum(m.line[:].production_rate) >= DEMAND)
    energy = HOURS * sum(PRICES[t] * m.line[t].mean_power for t in m.periods)
    m.cost = pyo.Objective(expr=energy + RESTART * sum(m.restarts.values()))
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m))
    return m


awake = planned(may_sleep=False)
m = planned(may_sleep=True)

for t, block in m.line.items():
    made = abs(per_hour * block.production_rate())
    print(f"{t:02}:00  {PRICES[t]:.2f} euros/kWh  {made:.1f} parts/h  {block.mean_power():.1f} kW")
    if not block.settings():
        print("  switched off")
    for share, efficiencies, sleep in block.settings():
        print(f"  for {60 * HOURS * share:.0f} min:")
        for machine, e, rule in zip(case.line.machines, efficiencies, sleep, strict=True):
            stop = 1 / machine.repair_rate(e)
            print(f"    {machine.name:5} stops of {stop:3.0f} min, {rule or 'never asleep'}")
print(f"{m.cost():.2f} euros a day with sleep, and {awake.cost():.2f} without")
