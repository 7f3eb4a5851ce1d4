"""How much prevention is worth paying for? A made-up line, in minutes, kW and euros.

Spending on a machine lowers its failure rate. Shorter and more frequent stops at the same
efficiency would suit the buffer better, but the crews cannot repair faster than they do. So
prevention is what lets the line reach its demand, and energy decides where it goes.
"""

import pyomo.environ as pyo

import ecnlp

DEMAND = 0.85  # parts per cycle
PRICE = 0.25  # euros/kWh
MTBF = {1: 40, 2: 60}  # with no prevention
DOUBLING_COST = {1: 1.5, 2: 2.5}  # euros/h, which double the MTBF
SHORTEST_MTTR = 8
LINE = ecnlp.Line(
    [ecnlp.Machine.from_mtbf(MTBF[1], power=90), ecnlp.Machine.from_mtbf(MTBF[2], power=40)],
    buffers=[15],
)

m = pyo.ConcreteModel()
m.spending = pyo.Var(list(MTBF), bounds=(0, 20), initialize=2)
failure_rates = {i: 1 / (MTBF[i] * (1 + m.spending[i] / DOUBLING_COST[i])) for i in MTBF}
m.line = ecnlp.LineBlock(line=LINE, production_rate=DEMAND, failure_rate=failure_rates)
m.crew = pyo.Constraint(list(MTBF), rule=lambda m, i: m.line.repair_rate[i] <= 1 / SHORTEST_MTTR)
m.cost = pyo.Objective(expr=PRICE * m.line.mean_power + sum(m.spending.values()))
pyo.assert_optimal_termination(pyo.SolverFactory("ecnlp.ipopt").solve(m))

for i in MTBF:
    mtbf = 1 / pyo.value(failure_rates[i])
    mttr = 1 / m.line.repair_rate[i]()
    print(f"machine {i}: {m.spending[i]():.2f} euros/h, MTBF {mtbf:.0f} min, MTTR {mttr:.1f} min")
print(f"{m.line.mean_power():.1f} kW, and {m.cost():.2f} euros/h in all; this is a local optimum")
