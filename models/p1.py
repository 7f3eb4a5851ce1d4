"""(P1′): the least mean power that gives at least the required rate. Row 1 of Table I."""

import pyomo.environ as pyo

import ecnlp

line = ecnlp.Line(
    machines=[ecnlp.Machine(failure_rate=0.5, power=0.5), ecnlp.Machine(failure_rate=0.5, power=1)],
    buffers=[1],
)

model = pyo.ConcreteModel()
model.line = ecnlp.LineBlock(line=line)  # the efficiencies, within (10), and the constraint (9)
model.line.production_rate.fix(0.5)
model.power = pyo.Objective(expr=model.line.mean_power)  # (8)
model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

results = pyo.SolverFactory("ecnlp.ipopt").solve(model)
pyo.assert_optimal_termination(results)

for i in (1, 2):
    e = model.line.efficiency[i]()
    repair_rate = model.line.repair_rate[i]()
    print(f"machine {i}: efficiency {e:.4f}, repair rate {repair_rate:.4f}")
print(f"mean power {model.power():.4f}, marginal power {model.dual[model.line.meets_rate]:.4f}")
