"""How large a buffer pays for itself in energy? A made-up line, in minutes, kW and euros.

Ipopt treats the capacity as continuous, from several starts. The whole numbers on either
side of each answer are then solved exactly, and the best is kept. That is the global optimum
if the starts met every local one. Only trying every capacity would prove it.
"""

import math

import pyomo.environ as pyo

import ecnlp

DEMAND = 62  # parts/h
ENERGY_COST = 0.21 * 6000  # euros a year for each kW, at 0.21 euros/kWh
PLACE_COST = 150  # euros a year for each place in the buffer
MOST_PLACES = 300
LINE = ecnlp.Line(
    machines=[
        ecnlp.Machine.from_mtbf(100, power=115, idle_power=80, shortest_mttr=4),
        ecnlp.Machine.from_mtbf(45, power=90, idle_power=40, shortest_mttr=3),
    ],
    buffers=[20],
    cycle_time=0.75,
)

m = pyo.ConcreteModel()
m.line = ecnlp.LineBlock(line=LINE, production_rate=DEMAND / 60 * LINE.cycle_time)
places = m.line.buffer_capacity[1]
places.unfix()
places.setub(MOST_PLACES)
m.cost = pyo.Objective(expr=ENERGY_COST * m.line.mean_power + PLACE_COST * places)

ipopt = pyo.SolverFactory("ecnlp.ipopt")
candidates = set()
for start in (1, 10, 100, MOST_PLACES):
    places.set_value(start)
    if pyo.check_optimal_termination(ipopt.solve(m)):
        candidates |= {math.floor(places()), math.ceil(places())}

costs = {}
for whole in sorted(candidates):
    places.fix(whole)
    if pyo.check_optimal_termination(ipopt.solve(m)):
        costs[whole] = m.cost()
        print(f"{whole} places: {m.line.mean_power():.3f} kW, {m.cost():,.2f} euros a year")
if not costs:
    raise SystemExit(f"No buffer of up to {MOST_PLACES} places was found to meet the demand.")

places.fix(min(costs, key=lambda whole: costs[whole]))
pyo.assert_optimal_termination(ipopt.solve(m))
mttr1, mttr2 = (1 / m.line.repair_rate[i]() for i in (1, 2))
print(f"Build {places()} places, and repair in {mttr1:.1f} and {mttr2:.1f} min.")
