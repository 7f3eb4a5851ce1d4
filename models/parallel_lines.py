"""Three made-up lines share a demand and a maintenance budget. Minutes, kW and euros.

A line's least power is often concave in its rate, so the split has local optima. Ipopt
starts with each line in turn carrying the most or the least, and the best answer is kept.
That answer is feasible and locally optimal. It is not proved to be the global optimum.
The budget limits each repair rate, which an energy curve does not show, so `CurveBlock` cannot
take the place of these starts.
"""

from itertools import product

import pyomo.environ as pyo

import ecnlp

DEMAND = 150  # parts/h
LEAST = 20  # parts/h that each line must keep up
BUDGET = 95  # euros/h
CREW_COST = 120  # euros/h for a crew that repairs in one minute; half as fast costs half


def machine(mtbf: float, power: float) -> ecnlp.Machine:
    return ecnlp.Machine.from_mtbf(mtbf, power, shortest_mttr=3)


LINES = {
    "north": ecnlp.Line([machine(90, 60), machine(60, 45)], buffers=[10], cycle_time=0.75),
    "south": ecnlp.Line([machine(120, 40), machine(80, 55)], buffers=[25], cycle_time=0.8),
    "annex": ecnlp.Line([machine(50, 35), machine(70, 35)], buffers=[5], cycle_time=1.0),
}

m = pyo.ConcreteModel()
m.line = ecnlp.LineBlock(list(LINES), line=LINES)
m.output = pyo.Expression(
    list(LINES), rule=lambda m, k: 60 * m.line[k].production_rate / m.line[k].cycle_time
)
m.maintenance = pyo.Expression(
    expr=sum(CREW_COST * m.line[k].repair_rate[i] for k in LINES for i in (1, 2))
)
m.demand = pyo.Constraint(expr=sum(m.output[k] for k in LINES) >= DEMAND)
m.least = pyo.Constraint(list(LINES), rule=lambda m, k: m.output[k] >= LEAST)
m.budget = pyo.Constraint(expr=m.maintenance <= BUDGET)
m.power = pyo.Objective(expr=sum(m.line[k].mean_power for k in LINES))
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

ipopt = pyo.SolverFactory("ecnlp.ipopt", options={"mu_strategy": "monotone", "mu_init": 1e-3})
optima = []
for rates in product((0.35, 0.85), repeat=len(LINES)):
    for k, rate in zip(LINES, rates, strict=True):
        m.line[k].production_rate = rate
        m.line[k].efficiency[:] = rate**0.5
    results = ipopt.solve(m, load_solutions=False)
    if pyo.check_optimal_termination(results):
        m.solutions.load_from(results)
        optima.append((m.power(), m.clone()))
if not optima:
    raise SystemExit("No start led to a plan that meets the demand within the budget.")
power, best = min(optima, key=lambda optimum: optimum[0])

for k, line in best.line.items():
    mttr1, mttr2 = (1 / line.repair_rate[i]() for i in (1, 2))
    print(f"{k}: {best.output[k]():5.1f} parts/h, repairs in {mttr1:5.1f} and {mttr2:5.1f} min")
print(f"{power:.2f} kW, with maintenance at {best.maintenance():.2f} of {BUDGET} euros/h")
print(f"One more euro/h of budget would save {-best.dual[best.budget]:.3f} kW.")
print("Local optima met, in kW:", sorted({round(power, 2) for power, _ in optima}))
