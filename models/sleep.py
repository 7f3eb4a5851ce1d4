"""The best of all rules for sleep, for two made-up machines, as a linear program.

It is a Markov decision process. A state is the buffer's level, in small steps, and whether each
machine is up, and awake, asleep or starting. On entering a state, a machine that is awake may go to
sleep, and one that is asleep may start. Starts take exponential times. Once the demand is made, the
line is switched off. Times are in minutes, and powers in kW.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import pyomo.environ as pyo

import ecnlp

STEPS = 4  # of the level, for each place in the buffer
CHOICES = {
    "awake": ("awake", "asleep"),
    "asleep": ("asleep", "starting"),
    "starting": ("starting",),
}


class Machine(NamedTuple):
    speed: float  # parts a minute
    mtbf: float
    mttr: float
    startup_time: float
    power: float
    idle_power: float
    off_power: float  # also while it is down
    startup_power: float


class State(NamedTuple):
    level: int
    up: tuple[bool, ...]
    modes: tuple[str, ...]


def flows(line: list[Machine], top: int, state: State) -> list[float]:
    """Return the parts a minute of each machine. A full or an empty buffer holds one back."""
    first, second = (
        machine.speed * (is_up and mode == "awake")
        for machine, is_up, mode in zip(line, state.up, state.modes, strict=True)
    )
    slower = min(first, second)
    return [slower if state.level == top else first, slower if state.level == 0 else second]


def power(line: list[Machine], top: int, state: State) -> float:
    """Return what both machines draw above their off power."""
    total = 0.0
    for m, is_up, mode, flow in zip(
        line, state.up, state.modes, flows(line, top, state), strict=True
    ):
        awake = m.idle_power + (m.power - m.idle_power) * flow / m.speed
        drawn = {"awake": awake, "asleep": m.off_power, "starting": m.startup_power}[mode]
        total += is_up * (drawn - m.off_power)
    return total


def moves(line: list[Machine], top: int, state: State) -> Iterator[tuple[State, float]]:
    """Yield each state that can come next, and the rate at which it does."""
    inflow, outflow = flows(line, top, state)
    if inflow != outflow:
        level = state.level + (1 if inflow > outflow else -1)
        yield state._replace(level=level), abs(inflow - outflow) * STEPS
    for i, machine in enumerate(line):
        up = (*state.up[:i], not state.up[i], *state.up[i + 1 :])
        yield state._replace(up=up), 1 / (machine.mtbf if state.up[i] else machine.mttr)
        if state.modes[i] == "starting":
            modes = (*state.modes[:i], "awake", *state.modes[i + 1 :])
            yield state._replace(modes=modes), 1 / machine.startup_time


def states(top: int) -> list[State]:
    ups = product((True, False), repeat=2)
    return [State(*each) for each in product(range(top + 1), ups, product(CHOICES, repeat=2))]


def build(line: list[Machine], places: int, demand: float) -> pyo.ConcreteModel:
    top = places * STEPS
    m = pyo.ConcreteModel()
    # A decision leads from the state that was entered to the one that is stayed in.
    m.decisions = decisions = [
        (entered, entered._replace(modes=modes))
        for entered in states(top)
        for modes in product(*(CHOICES[mode] for mode in entered.modes))
    ]
    m.time = pyo.Var(range(len(decisions)), within=pyo.NonNegativeReals)  # for each part made

    net_inflow = defaultdict(list)
    for k, (entered, stayed) in enumerate(decisions):
        for following, rate in moves(line, top, stayed):
            net_inflow[following].append(rate * m.time[k])
            net_inflow[entered].append(-rate * m.time[k])
    m.balance = pyo.ConstraintList()
    for terms in net_inflow.values():
        m.balance.add(sum(terms) == 0)

    stays = [(stayed, m.time[k]) for k, (_, stayed) in enumerate(decisions)]
    m.one_part = pyo.Constraint(expr=sum(flows(line, top, s)[1] * time for s, time in stays) == 1)
    m.in_time = pyo.Constraint(expr=sum(m.time.values()) <= 1 / demand)
    energy = sum(power(line, top, s) * time for s, time in stays)
    m.mean_power = pyo.Objective(expr=sum(machine.off_power for machine in line) + demand * energy)
    return m


def as_ecnlp(line: list[Machine], places: int) -> ecnlp.Line:
    """Return the same line with its repair times fixed. Its starts take a fixed time."""
    machines = [
        ecnlp.Machine.from_mtbf(
            m.mtbf,
            m.power,
            idle_power=m.idle_power,
            down_power=m.off_power,
            shortest_mttr=m.mttr,
            longest_mttr=m.mttr,
            cycle_time=1 / m.speed,
            startup_time=m.startup_time,
            startup_power=m.startup_power,
        )
        for m in line
    ]
    return ecnlp.Line(machines, [places])


LINE = [Machine(1.6, 90, 8, 1.0, 40, 30, 2, 36), Machine(1.0, 120, 10, 2.0, 20, 12, 1, 15)]
PLACES = 8
DEMAND = 0.7  # parts a minute

if __name__ == "__main__":
    model = build(LINE, PLACES, DEMAND)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
    print(f"the best of all rules draws {model.mean_power():.2f} kW")
    found = ecnlp.solve(
        as_ecnlp(LINE, PLACES), DEMAND, may_sleep=True, may_stop=True, period=math.inf
    )
    print(f"with starts of a fixed length, ecnlp finds {found.mean_power:.2f} kW: {found.sleep}")
