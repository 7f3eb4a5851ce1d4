"""How large a buffer pays for itself in energy? A made-up line, in minutes, kW and euros.

Each size of the buffer has an energy curve, and a CurveBlock in each period. Only the blocks of the
size that is built may run. The rates are free, so the line can make more while energy is cheap.
HiGHS proves the plan optimal, over all sizes and to the curves' tolerance.
"""

from dataclasses import replace

import pyomo.environ as pyo

import ecnlp

DEMAND = 62  # parts/h, on average
PRICES = {"night": 0.14, "morning": 0.27, "afternoon": 0.22}  # euros/kWh
HOURS = 2000  # of each period in a year
PLACE_COST = 150  # euros a year for each place in the buffer
SIZES = range(1, 41)
LINE = ecnlp.Line(
    machines=[
        ecnlp.Machine.from_mtbf(100, power=115, idle_power=80, shortest_mttr=4),
        ecnlp.Machine.from_mtbf(45, power=90, idle_power=40, shortest_mttr=3),
    ],
    buffers=[20],
    cycle_time=0.75,
)

curves = {size: ecnlp.energy_curve(replace(LINE, buffers=[size]), lowest=0.5) for size in SIZES}

m = pyo.ConcreteModel()
m.built = pyo.Var(SIZES, within=pyo.Binary)
m.one_size = pyo.Constraint(expr=sum(m.built.values()) == 1)
m.line = ecnlp.CurveBlock(SIZES, list(PRICES), curve=lambda _, size, period: curves[size])
m.line[:, :].running.unfix()
m.runs_if_built = pyo.Constraint(
    SIZES, list(PRICES), rule=lambda _, size, period: m.line[size, period].running == m.built[size]
)
per_hour = {t: sum(m.line[:, t].production_rate) * 60 / LINE.cycle_time for t in PRICES}
m.demand = pyo.Constraint(expr=sum(per_hour.values()) >= DEMAND * len(PRICES))
energy = sum(HOURS * price * sum(m.line[:, t].mean_power) for t, price in PRICES.items())
m.cost = pyo.Objective(expr=energy + PLACE_COST * sum(size * m.built[size] for size in SIZES))
pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 1e-6}))

places = max(SIZES, key=lambda size: m.built[size]())
print(f"Build {places} places, for {m.cost():,.0f} euros a year in all.")
for period in PRICES:
    running = m.line[places, period]
    print(f"{period}: {pyo.value(per_hour[period]):.1f} parts/h at {running.mean_power():.1f} kW")
