"""Which lines should run at all? Three made-up lines, in minutes and kW.

A line that runs also draws a base load, for light and air. HiGHS chooses the lines and their
rates on the energy curves, which is the global optimum to within the curves' tolerance. Ipopt
then polishes that plan on the exact formula.
"""

import pyomo.environ as pyo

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


def meets_demand(m: pyo.ConcreteModel) -> object:
    """Both kinds of block name their rate and cycle time alike."""
    return sum(60 * line.production_rate / line.cycle_time for line in m.line.values()) >= DEMAND


curves = {k: ecnlp.energy_curve(line, SLOWEST, FASTEST) for k, line in LINES.items()}
plan = pyo.ConcreteModel()
plan.line = ecnlp.CurveBlock(list(LINES), curve=curves)
plan.line[:].running.unfix()
plan.demand = pyo.Constraint(rule=meets_demand)
plan.power = pyo.Objective(
    expr=sum(line.mean_power + BASE_LOAD[k] * line.running for k, line in plan.line.items())
)
pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(plan))

running = [k for k in LINES if plan.line[k].efficiencies()]
polished = pyo.ConcreteModel()
polished.line = ecnlp.LineBlock(running, line=LINES)
for k, line in polished.line.items():
    line.production_rate.bounds = SLOWEST, FASTEST
    line.production_rate = min(max(plan.line[k].production_rate(), SLOWEST), FASTEST)
    line.efficiency.set_values(dict(enumerate(plan.line[k].efficiencies(), 1)))
polished.demand = pyo.Constraint(rule=meets_demand)
polished.power = pyo.Objective(
    expr=sum(polished.line[k].mean_power + BASE_LOAD[k] for k in running)
)
# A small barrier keeps Ipopt near its start.
results = pyo.SolverFactory("ecnlp.ipopt").solve(polished, options={"mu_init": 1e-6})
pyo.assert_optimal_termination(results)

for k in LINES:
    if k in running:
        line = polished.line[k]
        output = 60 * line.production_rate() / LINES[k].cycle_time
        mttr1, mttr2 = (1 / rate() for rate in line.repair_rate.values())
        print(f"{k}: {output:5.1f} parts/h, repairs in {mttr1:.1f} and {mttr2:.1f} min")
    else:
        print(f"{k}: off")
print(f"{plan.power():.3f} kW on the curves, and {polished.power():.3f} kW once polished")
