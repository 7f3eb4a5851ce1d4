"""Made-up lines for the studies, each drawn from a NumPy generator."""

import numpy as np

from ecnlp import Line, Machine, simulate

EXACT_KINDS = ("exponential", "two speeds", "bernoulli", "geometric")
PAPER_SUITES = ("paper", "factory", "extreme")


def serial(random: np.random.Generator, count: int, cv: float = 1, spread: float = 0) -> Line:
    """Draw a serial line of one speed. With `spread`, its MTBFs lie that many times apart."""
    mtbfs = random.uniform(20, 200, count)
    if spread:
        mtbfs = random.permutation(np.geomspace(30, 30 * spread, count))
    machines = [
        Machine.from_mtbf(
            mtbf, random.uniform(5, 100), shortest_mttr=mtbf / 99, up_cv=cv, down_cv=cv
        )
        for mtbf in mtbfs
    ]
    return Line(machines, random.integers(5, 60, count - 1).tolist())


def with_bottleneck(random: np.random.Generator, count: int) -> Line:
    """Draw a serial line in which one machine is clearly the slowest."""
    cycle_times = random.uniform(0.7, 0.9, count)
    cycle_times[random.integers(count)] = 1
    machines = [
        Machine.from_mtbf(
            random.uniform(50, 300), random.uniform(5, 100), shortest_mttr=2, cycle_time=time
        )
        for time in cycle_times
    ]
    return Line(machines, random.integers(10, 60, count - 1).tolist())


def plant_floor(random: np.random.Generator, count: int) -> Line:
    """Draw a line with stations, scrap, missing buffers, conveyors and either kind of failure."""
    cv = np.exp(random.uniform(np.log(0.1), np.log(4)))
    machines = []
    for i in range(count):
        if i and random.random() < 0.1:
            machines.append(Machine(0, 0, cycle_time=0.5))
            continue
        side_by_side = int(random.choice([1, 1, 1, 2, 3]))
        mtbf = random.uniform(40, 250)
        power = random.uniform(5, 100)
        machine = Machine.from_mtbf(
            mtbf,
            power,
            idle_power=power * random.uniform(0.4, 0.9),
            shortest_mttr=mtbf / 70,
            cycle_time=side_by_side * random.uniform(0.7, 1),
            count=side_by_side,
            scrap=random.choice([0, 0, random.uniform(0, 0.08)]),
            up_cv=cv,
            down_cv=cv,
        )
        machines.append(machine)
    buffers = random.integers(3, 40, count - 1) * (random.random(count - 1) > 0.15)
    return Line(machines, buffers.tolist(), failures=str(random.choice(["time", "operation"])))


def with_startups(random: np.random.Generator, count: int) -> Line:
    """Draw a line whose upper bounds are today's repair times. Most machines can sleep.

    Up to ten stations, it may have machines side by side and failures by operation.
    """
    is_short = count <= 10
    machines = []
    for _ in range(count):
        side_by_side = int(random.choice([1, 1, 1, 1, 1 + is_short]))
        mtbf = random.uniform(40, 300)
        power = np.exp(random.uniform(np.log(5), np.log(90)))
        idle = power * random.uniform(0.4, 0.9)
        machine = Machine.from_mtbf(
            mtbf,
            power,
            idle_power=idle,
            down_power=0.1 * idle,
            shortest_mttr=mtbf * random.uniform(0.03, 0.12),
            cycle_time=side_by_side * random.uniform(0.5, 1),
            count=side_by_side,
            scrap=random.choice([0, 0, 0.02]),
            startup_time=np.exp(random.uniform(-1.2, 1.4)) if random.random() < 0.75 else None,
            startup_power=1.2 * idle,
        )
        machines.append(machine)
    # Now and then a machine feeds the next but one, which then assembles.
    feeds = [min(k + 1 + (random.random() < 0.15), count) for k in range(1, count)]
    buffers = random.integers(3, 40, count - 1) * (random.random(count - 1) > 0.05)
    failures = str(random.choice(["time", "time", "operation" if is_short else "time"]))
    return Line(machines, buffers.tolist(), feeds=feeds, failures=failures)


def pair(random: np.random.Generator, kind: str) -> Line:
    """Draw two machines of an exact kind, with idle power and an upper bound."""
    machines = []
    for i in range(2):
        power = random.uniform(10, 100)
        idle = power * random.uniform(0.3, 1)
        highest = random.uniform(0.9, 0.99)
        if kind == "bernoulli":
            machines.append(Machine(0, power, idle, 0, highest, distribution=kind))
            continue
        distribution = kind if kind == "geometric" else "exponential"
        cycle_time = random.uniform(0.7, 0.99) if kind == "two speeds" and i else None
        failure_rate = 1 / random.uniform(20, 200)
        if kind == "geometric":
            highest = min(highest, 1 / (1 + failure_rate))  # a repair takes a slot at least
        machines.append(
            Machine(failure_rate, power, idle, 0, highest, cycle_time, distribution=distribution)
        )
    return Line(machines, [int(random.integers(1, 60))])


def capacity(line: Line) -> float:
    """Simulate the rate with every machine at its upper bound."""
    highest = [machine.max_efficiency for machine in line.machines]
    return simulate(line, highest, events=10**6).production_rate
