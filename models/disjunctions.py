"""The choice of `which_lines.py` again, with `LineBlock`s inside the disjuncts of Pyomo.GDP.

A line that runs also draws a base load, for light and air. GDPopt tries each choice of lines
with Ipopt. Each of those solves is a local one, so the plan is not proved to be the best.
"""

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

import ecnlp

DEMAND = 110  # parts/h
SLOWEST = 0.5  # parts per cycle, of a line that runs
FASTEST = 0.9
BASE_LOAD = {"old": 10, "big": 45, "new": 25}
machine = ecnlp.Machine.from_mtbf
LINES = {
    "old": ecnlp.Line([machine(40, 70), machine(50, 60)], buffers=[5], cycle_time=1.0),
    "big": ecnlp.Line([machine(90, 85), machine(70, 75)], buffers=[20], cycle_time=0.6),
    "new": ecnlp.Line([machine(120, 45), machine(100, 50)], buffers=[30], cycle_time=0.9),
}

m = pyo.ConcreteModel()
m.lines = pyo.Set(initialize=list(LINES))
m.output = pyo.Var(m.lines, bounds=(0, 100))
m.draw = pyo.Var(m.lines, bounds=(0, 250))
m.on = Disjunct(m.lines)
m.off = Disjunct(m.lines)
for k, line in LINES.items():
    on = m.on[k]
    on.line = ecnlp.LineBlock(line=line)
    on.line.production_rate.bounds = SLOWEST, FASTEST
    on.makes = pyo.Constraint(expr=m.output[k] == on.line.production_rate * 60 / line.cycle_time)
    on.draws = pyo.Constraint(expr=m.draw[k] == on.line.mean_power + BASE_LOAD[k])
    m.off[k].rests = pyo.Constraint(expr=m.output[k] == 0)
m.choice = Disjunction(m.lines, rule=lambda m, k: [m.on[k], m.off[k]])
m.demand = pyo.Constraint(expr=sum(m.output.values()) >= DEMAND)
m.power = pyo.Objective(expr=sum(m.draw.values()))

plan = m.clone()
results = pyo.SolverFactory("gdpopt.enumerate").solve(plan, nlp_solver="ecnlp.ipopt")
pyo.assert_optimal_termination(results)

for k in LINES:
    if plan.on[k].indicator_var.value:
        mttr1, mttr2 = (1 / rate() for rate in plan.on[k].line.repair_rate.values())
        print(f"{k}: {plan.output[k]():5.1f} parts/h, repairs in {mttr1:.1f} and {mttr2:.1f} min")
    else:
        print(f"{k}: off")
print(f"{plan.power():.2f} kW")
