"""A day for three made-up lines, with tariffs, stock, switching and a limit on peak power.

Times are in minutes, powers in kW and costs in euros. Each period is taken to be in steady state,
and the limit holds for its mean power.
"""

import pyomo.environ as pyo

import ecnlp

HOURS = 4  # in a period
PRICES = {0: 0.11, 4: 0.14, 8: 0.27, 12: 0.22, 16: 0.34, 20: 0.18}  # euros/kWh, by first hour
DEMAND = 120  # parts/h, shipped evenly
STORE = 700  # parts
HOLDING_COST = 0.004  # a part and hour
START_COST = 12
PEAK = 200
SLOWEST = 0.5  # parts per cycle, of a line that runs


def machine(mtbf: float, power: float) -> ecnlp.Machine:
    return ecnlp.Machine.from_mtbf(mtbf, power, shortest_mttr=3, off_power=1)


LINES = {
    "north": ecnlp.Line([machine(90, 60), machine(60, 45)], buffers=[10], cycle_time=0.75),
    "south": ecnlp.Line([machine(120, 50), machine(80, 55)], buffers=[25], cycle_time=0.8),
    "annex": ecnlp.Line([machine(50, 45), machine(70, 45)], buffers=[5], cycle_time=1.0),
}
curves = {k: ecnlp.energy_curve(line, SLOWEST) for k, line in LINES.items()}

m = pyo.ConcreteModel()
m.lines = pyo.Set(initialize=list(LINES))
m.periods = pyo.Set(initialize=list(PRICES))
m.line = ecnlp.CurveBlock(m.lines, m.periods, curve=lambda m, k, t: curves[k])
m.line[:, :].running.unfix()
m.stock = pyo.Var(m.periods, bounds=(0, STORE))  # at the end of the period
m.starts = pyo.Var(m.lines, m.periods, bounds=(0, 1))
m.output = pyo.Expression(
    m.lines, m.periods, rule=lambda m, k, t: 60 * m.line[k, t].production_rate / LINES[k].cycle_time
)
m.power = pyo.Expression(m.periods, rule=lambda m, t: sum(m.line[:, t].mean_power))

m.peak = pyo.Constraint(m.periods, rule=lambda m, t: m.power[t] <= PEAK)
m.balance = pyo.Constraint(m.periods)
m.switching = pyo.Constraint(m.lines, m.periods)
for t in m.periods:
    before = m.periods.prevw(t)  # wraps round, as the day repeats
    m.balance[t] = m.stock[t] == m.stock[before] + HOURS * (sum(m.output[:, t]) - DEMAND)
    for k in m.lines:
        m.switching[k, t] = m.starts[k, t] >= m.line[k, t].running - m.line[k, before].running
m.cost = pyo.Objective(
    expr=HOURS * sum(PRICES[t] * m.power[t] + HOLDING_COST * m.stock[t] for t in m.periods)
    + START_COST * sum(m.starts.values())
)
pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m))

print("from   euros/kWh      kW  stock  parts/h of", ", ".join(LINES))
for t in m.periods:
    outputs = (
        f"{m.output[k, t]():6.1f}" if m.line[k, t].running() > 0.5 else "   off" for k in LINES
    )
    print(f"{t:02}:00  {PRICES[t]:9.2f}  {m.power[t]():6.1f}  {abs(m.stock[t]()):5.0f} ", *outputs)
print(f"{m.cost():.2f} euros a day")
