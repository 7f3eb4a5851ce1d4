"""One made-up line over a day of electricity prices, with stock between the periods.

Each period is taken to be in steady state, so it must be long against the times between
failures. Power is concave in the rate here, so a local solver could stop at a worse plan. On the
line's energy curve, HiGHS finds the global optimum.
"""

import pyomo.environ as pyo

import ecnlp

HOURS = 4  # in a period
PRICES = {0: 0.11, 4: 0.14, 8: 0.27, 12: 0.22, 16: 0.34, 20: 0.18}  # euros/kWh, by first hour
DEMAND = 80  # parts/h, shipped evenly
SLOWEST = 50  # parts/h
FASTEST = 105
STORE = 250  # parts
HOLDING_COST = 0.004  # euros a part and hour
FULL_SPEED = 120  # parts/h, at a cycle time of half a minute
LINE = ecnlp.Line(
    machines=[
        ecnlp.Machine.from_mtbf(20, power=70, shortest_mttr=1),  # minutes and kW
        ecnlp.Machine.from_mtbf(30, power=45, shortest_mttr=1),
    ],
    buffers=[12],
    cycle_time=60 / FULL_SPEED,
)
curve = ecnlp.energy_curve(LINE, SLOWEST / FULL_SPEED, FASTEST / FULL_SPEED, tolerance=1e-4)

m = pyo.ConcreteModel()
m.periods = pyo.Set(initialize=list(PRICES))
m.line = ecnlp.CurveBlock(m.periods, curve=curve)
m.stock = pyo.Var(m.periods, bounds=(0, STORE))  # at the end of the period
m.balance = pyo.Constraint(m.periods)
for t in m.periods:  # prevw wraps round, as the day repeats
    gain = HOURS * (FULL_SPEED * m.line[t].production_rate - DEMAND)
    m.balance[t] = m.stock[t] == m.stock[m.periods.prevw(t)] + gain
m.cost = pyo.Objective(
    expr=HOURS * sum(PRICES[t] * m.line[t].mean_power + HOLDING_COST * m.stock[t] for t in PRICES)
)
pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m))

print("from   euros/kWh  parts/h      kW  stock  repair times")
for t, line in m.line.items():
    pairs = zip(LINE.machines, line.efficiencies(), strict=True)
    mttr1, mttr2 = (1 / machine.repair_rate(e) for machine, e in pairs)
    print(
        f"{t:02}:00  {PRICES[t]:9.2f}  {FULL_SPEED * line.production_rate():7.1f}  "
        f"{line.mean_power():6.1f}  {abs(m.stock[t]()):5.0f}  {mttr1:.1f} and {mttr2:.1f} min"
    )
steady = HOURS * sum(PRICES.values()) * ecnlp.solve(LINE, DEMAND / FULL_SPEED).mean_power
print(f"{m.cost():.2f} euros a day, against {steady:.2f} at a steady rate")
