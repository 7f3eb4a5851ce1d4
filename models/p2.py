"""(P2): the least mean power that gives exactly the required rate, by two routes."""

import pyomo.environ as pyo

import ecnlp

line = ecnlp.Line(
    machines=[ecnlp.Machine(failure_rate=0.5, power=0.5), ecnlp.Machine(failure_rate=0.5, power=1)],
    buffers=[1],
)

for solver in ("ecnlp.ipopt", "ecnlp.bisection"):
    model = pyo.ConcreteModel()
    model.line = ecnlp.LineBlock(line=line, production_rate=0.5, formulation="P2")  # (12), (13)
    model.power = pyo.Objective(expr=model.line.mean_power)  # (11)

    results = pyo.SolverFactory(solver).solve(model)
    pyo.assert_optimal_termination(results)

    e1 = model.line.efficiency[1]()
    e2 = model.line.efficiency[2]()
    print(f"{solver:15}  e = ({e1:.8f}, {e2:.8f})  mean power {model.power():.8f}")
