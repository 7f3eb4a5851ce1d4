"""Where should a total of buffer places stand? A made-up line of five, in minutes and kW.

The block's rate is an estimate, so the model is solved and calibrated by simulation in turn.
The places are shared out as fractions and then rounded, which proves nothing about the best.
"""

import pyomo.environ as pyo

import ecnlp

DEMAND = 0.78  # parts per minute
PLACES = 60  # in all
LINE = ecnlp.Line(
    machines=[
        ecnlp.Machine.from_mtbf(mtbf, power, shortest_mttr=2)
        for mtbf, power in [(80, 20), (120, 90), (50, 15), (100, 60), (70, 10)]
    ],
    buffers=[PLACES // 4] * 4,
)

m = ecnlp.build_model(LINE, DEMAND)
places = m.line.buffer_capacity
m.floor_space = pyo.Constraint(expr=sum(places.values()) <= PLACES)


def solve() -> None:
    pyo.assert_optimal_termination(ecnlp.calibrate(m, "ecnlp.ipopt"))


solve()
even = m.objective()
print(f"Equal buffers: {even:.1f} kW")

places.unfix()
solve()
so_far = 0.0
for n in places.values():  # rounding the running total keeps the sum
    before = so_far
    so_far = so_far + n.value
    n.fix(round(so_far) - round(before))
solve()
sized = ecnlp.Line(LINE.machines, [n.value for n in places.values()])
run = ecnlp.simulate(sized, [e.value for e in m.line.efficiency.values()], precision=5e-4)

print(f"Buffers of {[n.value for n in places.values()]}: {m.objective():.1f} kW")
print("Repair times in min:", [round(1 / rate(), 1) for rate in m.line.repair_rate.values()])
print("Simulated parts per minute: {:.4f} to {:.4f}".format(*run.interval))
