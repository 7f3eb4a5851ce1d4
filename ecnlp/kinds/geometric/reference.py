"""Two machines in slots as a Markov chain, solved at 80 digits.

The referee and the tests use this; no solver does. It knows only the rules of a slot, and shares
no formula with `rate` or `algebra`.

A state is the level at a slot's start, with the phase: which machines are up in that slot. The
level falls only in the phase where machine 2 works alone. So each rise from a level is followed by
one return to it from that phase, and the levels can be solved one after another, from empty up.
"""

from collections.abc import Sequence
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from itertools import product

from ecnlp.lines.line import Line, cycle_times

_PHASES = list(product((False, True), repeat=2))
_FALLING = _PHASES.index((False, True))
_EDGE = Decimal("1e-30")  # the chain is irreducible only inside (0, 1)
_PRECISE = Context(prec=80, Emax=MAX_EMAX, Emin=MIN_EMIN)

Vector = list[Decimal]


def geometric_rate_of(line: Line, point: Sequence[Decimal]) -> Decimal:
    """Return the rate of two machines that fail with a chance in each slot."""
    with localcontext(_PRECISE):
        slot = Decimal(cycle_times(line)[0])
        machines = []
        for e, machine in zip(map(_inside, point), line.machines, strict=True):
            failing = Decimal(machine.failure_rate) * slot
            machines.append((failing, min(failing * e / (1 - e), 1 - _EDGE)))
        return _rate(machines, line.buffers[0]) * Decimal(line.cycle_time) / slot


def bernoulli_rate_of(line: Line, point: Sequence[Decimal]) -> Decimal:
    """Return the rate of two machines that are up with these chances in each slot."""
    with localcontext(_PRECISE):
        per_slot = _rate([(1 - e, e) for e in map(_inside, point)], line.buffers[0])
        return per_slot * Decimal(line.cycle_time) / Decimal(cycle_times(line)[0])


def _inside(efficiency: Decimal) -> Decimal:
    return min(max(efficiency, _EDGE), 1 - _EDGE)


def _slot(level: int, phase: tuple[bool, ...], places: int) -> tuple[bool, int]:
    """Return whether a slot delivers a part, and its change in the level."""
    takes = phase[1] and level > 0
    puts = phase[0] and (level < places or takes)
    return takes, puts - takes


def _rate(machines: list[tuple[Decimal, Decimal]], places: int) -> Decimal:
    """Solve the chain, for machines given by their chances of failing and of being repaired."""

    def chance(machine: int, was_up: bool, is_up: bool) -> Decimal:
        failing, repairing = machines[machine]
        of_being_up = 1 - failing if was_up else repairing
        return of_being_up if is_up else 1 - of_being_up

    moves = [
        [chance(0, old[0], new[0]) * chance(1, old[1], new[1]) for new in _PHASES]
        for old in _PHASES
    ]
    total = delivered = Decimal(0)
    arriving = None
    level = 0
    while level <= places:
        slots = [_slot(level, phase, places) for phase in _PHASES]
        changes = [change for _, change in slots]
        weights = _level(moves, changes, arriving)
        rising = [i for i, change in enumerate(changes) if change > 0]
        leaving = [sum((weights[i] * moves[i][j] for i in rising), Decimal(0)) for j in range(4)]
        repeats = Decimal(1)
        if arriving and 2 <= level < places:
            # From here to the last but one, each level is the same multiple of the one before.
            growth = sum(leaving, Decimal(0)) / sum(arriving, Decimal(0))
            repeats = _power_sum(growth, places - level)
            leaving = [weight * growth ** (places - level - 1) for weight in leaving]
            level = places - 1
        total += repeats * sum(weights)
        delivered += repeats * sum(w for w, (takes, _) in zip(weights, slots, strict=True) if takes)
        arriving = leaving
        level += 1
    return delivered / total


def _power_sum(growth: Decimal, terms: int) -> Decimal:
    """Return 1 + growth + ... + growth^(terms - 1), by halving, which needs no division."""
    if terms == 0:
        return Decimal(0)
    if terms % 2:
        return 1 + growth * _power_sum(growth, terms - 1)
    return (1 + growth) * _power_sum(growth * growth, terms // 2)


def _level(moves: list[Vector], changes: list[int], arriving: Vector | None) -> Vector:
    """Solve one level's balance, given what arrives from below. Level 0 has the total weight 1."""
    rows = []
    for new in range(4):
        row = [Decimal(old == new) for old in range(4)]
        for old, change in enumerate(changes):
            if change >= 0:
                row[old] -= moves[_FALLING if change else old][new]
        rows.append([*row, arriving[new] if arriving else Decimal(0)])
    if arriving is None:
        rows[-1] = [Decimal(1)] * 5
    return _solved(rows)


def _solved(rows: list[Vector]) -> Vector:
    """Solve linear equations by Gauss and Jordan. It is a campaign's inner loop."""
    for k in range(len(rows)):
        rows[k:] = sorted(rows[k:], key=lambda row: abs(row[k]), reverse=True)
        pivot = [value / rows[k][k] for value in rows[k]]
        rows = [[a - row[k] * b for a, b in zip(row, pivot, strict=True)] for row in rows]
        rows[k] = pivot
    return [row[-1] for row in rows]
