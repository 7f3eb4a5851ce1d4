"""Made-up models with many ties and kinks, and their one-sided derivatives by solving again.

Each is a small convex QP with whole numbers for data, so that its optimum is piecewise smooth in
each parameter. It is solved here by trying every active set, with no use of Ipopt.
"""

import warnings
from collections import Counter
from contextlib import suppress
from itertools import combinations

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

import ecnlp
from ecnlp.arrays import Array, Symbolic

STEP = 1e-3
KINKS = (
    lambda p: abs(p - 1),
    lambda p: pyo.floor(p),
    lambda p: p * abs(p),
    lambda p: pyo.Expr_if(p >= 1, 3 * p - 2, p),
    lambda p: pyo.Expr_if(p >= 1, 2 * p, p),
)
IN_BOUNDS = 3  # of those; Pyomo takes no Expr_if there


def tied_model(seed: int) -> pyo.ConcreteModel:
    random = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    m.p = pyo.Param(pyo.PositiveIntegers, mutable=True, within=pyo.Reals)
    m.q = pyo.Param(pyo.PositiveIntegers, mutable=True, within=pyo.NonNegativeReals)

    def number(low: int, high: int, kinks: int = len(KINKS)) -> Symbolic:
        value = int(random.integers(low, high + 1))
        param = m.q if value >= 0 and random.random() < 0.3 else m.p
        param[len(param) + 1] = value
        made = param[len(param)]
        return KINKS[random.integers(kinks)](made) if random.random() < 0.1 else made

    m.x = pyo.Var(range(random.integers(2, 4)), initialize=0.5)
    cost = 0
    for x in m.x.values():
        x.domain = pyo.NonNegativeReals if random.random() < 0.4 else pyo.Reals
        x.bounds = number(0, 1, IN_BOUNDS), number(int(random.random() < 0.8), 2, IN_BOUNDS)
        cost += (x - number(-1, 3)) ** 2 if random.random() < 0.75 else number(-2, 2) * x
    if random.random() < 0.4:
        cost += (m.x[0] - m.x[1]) ** 2
    sense = int(random.choice([1, -1]))
    m.cost = pyo.Objective(expr=sense * cost, sense=sense)
    m.rows = pyo.ConstraintList()
    for _ in range(random.integers(0, 3)):
        factors = [1, *random.integers(-1, 2, len(m.x) - 1).tolist()]
        body = sum(factor * x for factor, x in zip(factors, m.x.values(), strict=True))
        bound = number(0, 2, IN_BOUNDS)
        m.rows.add([body <= bound, body >= bound, body == bound][random.integers(3)])
    return m


def enumerated(m: pyo.ConcreteModel) -> Array | None:
    """Return the objective and the variables, NaN unless unique. Return None if infeasible."""
    variables = list(m.x.values())
    size = len(variables)

    def linear(terms: Symbolic) -> Array:
        row = np.zeros(size)
        row[[x.index() for x in terms.linear_vars]] = terms.linear_coefs
        return row

    terms = generate_standard_repn(int(m.cost.sense) * m.cost.expr)
    hessian = np.zeros((size, size))
    for (x, y), factor in zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True):
        hessian[x.index(), y.index()] += factor
    hessian += hessian.T
    gradient = linear(terms)
    halves = []  # each is a row and its least value
    for owner in (*variables, *m.rows.values()):
        row = linear(generate_standard_repn(getattr(owner, "body", owner)))
        halves += [(s * row, s * b) for s, b in ((1, owner.lb), (-1, owner.ub)) if b is not None]
    rows, least = (np.array(each) for each in zip(*halves, strict=True))

    points = []
    for held in (list(c) for k in range(size + 1) for c in combinations(range(len(rows)), k)):
        matrix = np.zeros((size + len(held),) * 2)
        matrix[:size, :size] = hessian
        matrix[size:, :size] = rows[held]
        matrix[:size, size:] = rows[held].T
        if abs(np.linalg.det(matrix)) > 1e-9:
            point = np.linalg.solve(matrix, np.append(-gradient, least[held]))[:size]
            points += [point] if (rows @ point >= least - 1e-11).all() else []
    if not points:
        return None
    costs = np.array([x @ hessian @ x / 2 + gradient @ x + terms.constant for x in points])
    best = np.array(points)[costs < costs.min() + 1e-12]
    point = np.where(np.ptp(best, axis=0) < 1e-9, best[0], np.nan)
    return np.append(int(m.cost.sense) * costs.min(), point)


def true_derivatives(m: pyo.ConcreteModel, parameter: Symbolic, here: Array) -> Array:
    """Return each derivative that is the same on each side to which the parameter can move."""
    value = parameter.value
    sides = []
    for step in (STEP, -STEP):
        if value + step not in parameter.parent_component().domain:
            continue
        found = []
        for multiple in (1, 2):
            parameter.set_value(value + multiple * step)
            found.append(enumerated(m))
        parameter.set_value(value)
        if found[0] is not None and found[1] is not None:
            derivative = (4 * found[0] - found[1] - 3 * here) / (2 * step)
            sides.append(np.where(np.abs(derivative) < 250, derivative, np.nan))  # else it jumps
    if not sides:
        return np.full(len(here), np.nan)
    return np.where(np.abs(sides[0] - sides[-1]) < 1e-3, sides[0], np.nan)


def checked(seed: int) -> Counter[str]:
    """Count the derivatives that exist, and those that the plugin gives or gets wrong."""
    m = tied_model(seed)
    here = enumerated(m)
    if here is None:
        return Counter()
    ipopt = pyo.SolverFactory("ecnlp.ipopt")
    pyo.assert_optimal_termination(ipopt.solve(m))
    parameters = [*m.p.values(), *m.q.values()]
    found = np.full((len(here), len(parameters)), np.nan)
    with warnings.catch_warnings(), suppress(ecnlp.InputError):
        warnings.simplefilter("ignore", ecnlp.EcnlpWarning)
        found = ipopt.sensitivities(m, parameters, [m.cost, m.x]).to_numpy()
    true = np.transpose([true_derivatives(m, parameter, here) for parameter in parameters])
    is_right = np.abs(found - true) < 1e-4
    return Counter(
        models=1,
        asked=true.size,
        exist=int(np.isfinite(true).sum()),
        given=int(is_right.sum()),
        wrong=int((~np.isnan(found) & ~is_right).sum()),
    )
