"""Terms that hold long sums, whose derivatives come by the chain rule."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.calculus.derivatives import differentiate

from ecnlp.comparison.of_models.nlp import NLP
from ecnlp.ipopt import derivatives

N = 20


def total(m, term=lambda i, x: x):
    return sum(term(i, x) for i, x in m.x.items())


def moment(m, order):
    mean = total(m) / N
    return total(m, lambda _, x: (x - mean) ** order)


EXPRESSIONS = {
    "squared": lambda m: (total(m) - 3) ** 2,
    "log_sum_exp": lambda m: m.p * pyo.log(total(m, lambda i, x: pyo.exp(i * x / N))),
    "product_of_sums": lambda m: total(m) * total(m, lambda i, x: m.p * x**3) / m.x[0],
    "nested": lambda m: pyo.sqrt(moment(m, 2) + 1),
    "shared": lambda m: moment(m, 4),
    "alike": lambda m: sum(total(m, lambda i, x, k=k: (k + i + 2) * x) ** 2 for k in range(3)),
    "switched_off": lambda m: total(m, lambda i, x: (m.zero if i % 7 else m.p) * x + x**2) ** 3,
}


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_the_derivatives_are_pyomos_own(name):
    random = np.random.default_rng(0)
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=1.5, mutable=True)
    m.zero = pyo.Param(initialize=0, mutable=True)
    m.x = pyo.Var(range(N), initialize=dict(enumerate(random.uniform(0.5, 1, N).tolist())))
    m.cost = pyo.Objective(expr=EXPRESSIONS[name](m))
    m.row = pyo.Constraint(expr=total(m, lambda _, x: x**2) ** 1.5 <= 99)
    nlp = NLP(m)
    assert derivatives.nested(m._ecnlp_program.recording.groups, N).sums

    def gradient(point):
        for variable, value in zip(nlp.variables, point.tolist(), strict=True):
            variable.value = value
        return np.array(differentiate(m.cost.expr - 2 * m.row.body, wrt_list=nlp.variables))

    point = nlp.data.start
    assert [1, -2] @ nlp.jacobian(point)[:2] == pytest.approx(gradient(point), rel=1e-10)
    differences = [(gradient(point + h) - gradient(point - h)) / 2e-5 for h in 1e-5 * np.eye(N)]
    assert nlp.hessian(point, np.array([2.0])).toarray() == pytest.approx(
        np.array(differences), rel=1e-6, abs=1e-6
    )


def test_a_large_squared_sum_has_the_optimum_worked_by_hand(solve):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(400), initialize=0.5)
    m.cost = pyo.Objective(expr=(total(m) - 3) ** 2 + total(m, lambda _, x: x**2))
    pyo.assert_optimal_termination(solve(m))
    assert m.x[7]() == pytest.approx(3 / 401)
