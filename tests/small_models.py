"""Small models, and the verdicts on given points."""

import pyomo.environ as pyo

from ecnlp import compare


def model_of(objective, constraints=lambda x: [], bounds=(None, None), start=(0.5, 0.5), **more):
    def formulate():
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(len(start)), bounds=bounds, initialize=dict(enumerate(start)))
        m.cost = pyo.Objective(expr=objective(m.x), **more)
        m.limit = pyo.ConstraintList()
        for constraint in constraints(m.x):
            m.limit.add(constraint)
        return m

    return formulate


def judged(model, *points, **options):
    solvers = {str(k): lambda point=point: {"x": point} for k, point in enumerate(points)}
    return compare([{}], solvers, model=model, repeats=1, **options).runs


DISC = model_of(lambda x: x[0] + x[1], lambda x: [x[0] ** 2 + x[1] ** 2 <= 2])
