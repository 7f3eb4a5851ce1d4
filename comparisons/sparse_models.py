"""Made-up sparse NLPs of different structures. Each takes about the number of variables."""

import math
from itertools import product

import numpy as np
import pyomo.environ as pyo

import ecnlp


def oscillator(size: int) -> pyo.ConcreteModel:
    """Steer Van der Pol's oscillator to rest with a bounded force."""
    n = size // 3
    h = 10 / n
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(n + 1), initialize=0, bounds=(-0.25, None))
    y = m.y = pyo.Var(range(n + 1), initialize=0)
    u = m.u = pyo.Var(range(n), initialize=0, bounds=(-1, 1))
    x[0].fix(0)
    y[0].fix(1)
    m.motion = pyo.ConstraintList()
    for k in range(n):
        m.motion.add(x[k + 1] == x[k] + h * ((1 - y[k] ** 2) * x[k] - y[k] + u[k]))
        m.motion.add(y[k + 1] == y[k] + h * x[k])
    m.cost = pyo.Objective(expr=h * sum(x[k] ** 2 + y[k] ** 2 + u[k] ** 2 for k in range(n)))
    return m


def reactor(size: int) -> pyo.ConcreteModel:
    """Choose a batch's temperatures for the best yield of an intermediate product."""
    n = size // 3
    m = pyo.ConcreteModel()
    a = m.a = pyo.Var(range(n + 1), initialize=0.5, bounds=(0, 1.5))
    b = m.b = pyo.Var(range(n + 1), initialize=0.3, bounds=(-0.5, 1.5))
    t = m.t = pyo.Var(range(1, n + 1), initialize=3.4, bounds=(3, 4))
    a[0].fix(1)
    b[0].fix(0)
    m.balance = pyo.ConstraintList()
    for k in t:
        forward = 4e3 * pyo.exp(-25 / t[k]) * a[k] ** 2
        m.balance.add(a[k] == a[k - 1] - forward / n)
        m.balance.add(b[k] == b[k - 1] + (forward - 6e5 * pyo.exp(-50 / t[k]) * b[k]) / n)
    m.made = pyo.Objective(expr=b[n], sense=pyo.maximize)
    return m


def heated_plate(size: int) -> pyo.ConcreteModel:
    """Track a temperature on a grid, under a nonlinear heat equation."""
    n = math.isqrt(size // 2)
    cells = list(product(range(n), repeat=2))
    m = pyo.ConcreteModel()
    t = m.t = pyo.Var(cells, initialize=0, bounds=(None, 0.8))
    q = m.q = pyo.Var(cells, initialize=0, bounds=(0, 20))
    m.conducts = pyo.ConstraintList()
    for i, j in cells:
        around = sum(t[c] for c in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)) if c in t)
        m.conducts.add(4 * t[i, j] - around == (q[i, j] - t[i, j] ** 3) / n**2)
    m.cost = pyo.Objective(expr=sum((t[c] - 1) ** 2 + 1e-3 * q[c] ** 2 for c in cells) / n**2)
    return m


def soap_film(size: int) -> pyo.ConcreteModel:
    """Stretch a film of least area over an obstacle."""
    n = math.isqrt(size)
    m = pyo.ConcreteModel()
    z = m.z = pyo.Var(range(n + 1), range(n + 1), initialize=0.5)
    for i, j in z:
        z[i, j].setlb(0.4 - 4 * ((i / n - 0.5) ** 2 + (j / n - 0.5) ** 2))
        if {i, j} & {0, n}:
            z[i, j].fix(0.2 * math.sin(3 * i / n))
    areas = (
        pyo.sqrt(1 / n**2 + (z[i + 1, j] - z[i, j]) ** 2 + (z[i, j + 1] - z[i, j]) ** 2)
        for i, j in product(range(n), repeat=2)
    )
    m.area = pyo.Objective(expr=sum(areas) / n)
    return m


def traffic(size: int) -> pyo.ConcreteModel:
    """Route a flow through a ring with chords, at congested travel times."""
    random = np.random.default_rng(1)
    n = size // 4
    arcs = [(i, (i + step) % n) for i in range(n) for step in (1, -1, 5, -7)]
    supply = random.normal(0, 1, n)
    supply -= supply.mean()
    m = pyo.ConcreteModel()
    f = m.f = pyo.Var(arcs, bounds=(0, None), initialize=1)
    m.conserved = pyo.Constraint(
        range(1, n),
        rule=lambda _, i: (
            sum(f[i, (i + s) % n] - f[(i - s) % n, i] for s in (1, -1, 5, -7)) == supply[i]
        ),
    )
    m.time = pyo.Objective(expr=sum(random.uniform(1, 2) * x + 0.03 * x**5 for x in f.values()))
    return m


def power_grid(size: int) -> pyo.ConcreteModel:
    """Dispatch generators over lines whose flow is the sine of a difference in angle."""
    random = np.random.default_rng(2)
    n = size // 2
    m = pyo.ConcreteModel()
    angle = m.angle = pyo.Var(range(n), initialize=0)
    made = m.made = pyo.Var(range(n), bounds=(0, 2), initialize=1)
    angle[0].fix()
    m.balance = pyo.ConstraintList()
    for i in range(n):
        sent = sum(3 * pyo.sin(angle[i] - angle[(i + s) % n]) for s in (1, -1, 9, -9))
        m.balance.add(made[i] - sent == random.uniform(0.5, 1.5))
    m.cost = pyo.Objective(expr=sum(random.uniform(1, 3) * p + p**2 for p in made.values()))
    return m


def decay_fit(size: int) -> pyo.ConcreteModel:
    """Fit a decay to readings that are noisy in both time and value."""
    random = np.random.default_rng(3)
    times = np.linspace(0, 5, size)
    seen = 2 * np.exp(-0.7 * times) + 0.3 + random.normal(0, 0.02, size)
    m = pyo.ConcreteModel()
    p = m.p = pyo.Var(range(3), initialize=1)
    t = m.t = pyo.Var(range(size), initialize=dict(enumerate(times.tolist())))
    m.error = pyo.Objective(
        expr=sum(
            (p[0] * pyo.exp(-p[1] * t[k]) + p[2] - seen[k]) ** 2 + (t[k] - times[k]) ** 2 for k in t
        )
    )
    return m


def rising_fit(size: int) -> pyo.ConcreteModel:
    """Fit a curve that never falls. Most of its inequalities are active."""
    random = np.random.default_rng(4)
    seen = np.linspace(0, 1, size) + random.normal(0, 0.2, size)
    m = pyo.ConcreteModel()
    y = m.y = pyo.Var(range(size), initialize=0)
    m.rises = pyo.Constraint(range(1, size), rule=lambda _, k: y[k] >= y[k - 1])
    m.error = pyo.Objective(expr=sum((y[k] - seen[k]) ** 2 for k in y))
    return m


def entropy(size: int) -> pyo.ConcreteModel:
    """Find the distribution of most entropy with given moments. Each row has every variable."""
    m = pyo.ConcreteModel()
    p = m.p = pyo.Var(range(size), bounds=(1e-9, None), initialize=1)
    m.moments = pyo.ConstraintList()
    for power, moment in enumerate((1, 0.4, 0.22)):
        m.moments.add(sum(((k + 0.5) / size) ** power * p[k] for k in p) == moment * size)
    m.cost = pyo.Objective(expr=sum(x * pyo.log(x) for x in p.values()))
    return m


def hanging_chain(size: int) -> pyo.ConcreteModel:
    """Hang a chain of a given length, which is one long nonlinear row."""
    m = pyo.ConcreteModel()
    y = m.y = pyo.Var(range(size + 1), initialize=lambda _, k: 2 * (k / size - 0.5) ** 2 - 0.5)
    y[0].fix(0)
    y[size].fix(0)
    links = [pyo.sqrt(1 / size**2 + (y[k + 1] - y[k]) ** 2) for k in range(size)]
    m.length = pyo.Constraint(expr=sum(links) == 1.5)
    m.energy = pyo.Objective(expr=sum(s * (y[k] + y[k + 1]) / 2 for k, s in enumerate(links)))
    return m


def plant(size: int) -> pyo.ConcreteModel:
    """Give each of many lines its own demand, under one limit on their repair work."""
    random = np.random.default_rng(5)
    count = size // 2
    lines = {
        k: ecnlp.Line(
            [ecnlp.Machine(random.uniform(0.01, 0.1), random.uniform(1, 3)) for _ in range(2)],
            [int(random.integers(2, 40))],
        )
        for k in range(count)
    }
    m = pyo.ConcreteModel()
    rates = dict(enumerate(random.uniform(0.5, 0.8, count).tolist()))
    m.line = ecnlp.LineBlock(range(count), line=lines, production_rate=rates)
    m.crew = pyo.Constraint(expr=sum(m.line[:].repair_rate[:]) <= count)
    m.power = pyo.Objective(expr=sum(m.line[:].mean_power))
    return m


SIZES = {
    oscillator: (300, 15_000),
    reactor: (150, 3_000),
    heated_plate: (800, 20_000),
    soap_film: (400, 10_000),
    traffic: (200, 8_000),
    power_grid: (120, 5_000),
    decay_fit: (500, 10_000),
    rising_fit: (1_000, 20_000),
    entropy: (100, 5_000),
    hanging_chain: (200, 2_000),
    plant: (100, 2_000),
}
