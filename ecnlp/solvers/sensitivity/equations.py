"""Derivatives from the optimality equations.

The unknowns v are the efficiencies e and the rate made, r. The problem is

    minimise z(e, r)   so that   PR(e) = r,   r ≥ PR_r,   low ≤ e ≤ high.

With L = z - y (PR - r), the derivative of the least power in a parameter is that of L, with each
unknown that stands at a bound following its bound. The others' derivatives keep PR = r and ∂L/∂v =
0.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ecnlp.arrays import Array, Point
from ecnlp.errors import InputError, warn
from ecnlp.kinds import approximated_kind, formula_of, is_exact, kind_of
from ecnlp.lines.line import Line, label, speeds, up_share, weights, with_capacities, with_machine
from ecnlp.lines.machine import never_fails
from ecnlp.output.display import listed
from ecnlp.solvers.sensitivity import NO_DERIVATIVE, Parameter, Sensitivity
from ecnlp.solvers.solution import Solution

_AT_BOUND = 1e-8
_NO_MULTIPLIER = 1e-7  # of the terms that it balances
_STATIONARY = 1e-3  # likewise; a method's point is far closer, unless (14) holds it
_FIRST_STEP = 0.02  # of the room that a quantity has


def derivatives_at(line: Line, best: Solution, parameters: list[Parameter]) -> list[Sensitivity]:
    """Return the derivatives of an optimum in each parameter."""
    optimum = _Optimum(line, best)
    return [optimum.derivatives(parameter) for parameter in parameters]


class _Optimum:
    """The optimality equations, linearised. Each vector has the efficiencies, and then r."""

    def __init__(self, line: Line, best: Solution) -> None:
        self.line = line
        self.e = e = np.array(best.efficiencies)
        self.working = best.production_rate / np.array(speeds(line))
        lows, highs = kind_of(line).bounds(line)
        self.at_low = e < np.array(lows) + _AT_BOUND
        self.at_high = e > np.array(highs) - _AT_BOUND
        self.is_free = np.append(~(self.at_low | self.at_high), best.is_slack)
        if not self.is_free.any():
            raise InputError(NO_DERIVATIVE)
        self.normal = np.append(_rate_and_gradient(line, e)[1:], -1.0)  # of PR - r
        counts = np.array([machine.count for machine in line.machines])
        self.of_weights = counts[:, None] * self._jacobian_of_up_shares()
        cost = np.array(weights(line)) / counts @ self.of_weights
        cost[-1] += line.extra_power
        free = self.is_free
        self.multiplier = cost[free] @ self.normal[free] / (self.normal[free] @ self.normal[free])
        self.reduced = cost - self.multiplier * self.normal
        self._check(
            np.abs(self.reduced) / (np.abs(cost) + np.abs(self.multiplier * self.normal) + 1e-300)
        )
        # A machine between equal bounds is held by the one that it presses against.
        is_pinned = self.at_low & self.at_high
        self.at_low &= ~is_pinned | (self.reduced[:-1] > 0)
        self.at_high &= ~self.at_low
        self.hessian = self._hessian()

    def derivatives(self, parameter: Parameter) -> Sensitivity:
        """Solve the linearised equations for a change of 1 in the parameter."""
        moved = self._moved_by_bounds(parameter)
        of_power, of_cost_gradient = self._of_power(parameter)
        of_rate = self._of_rate(parameter)
        power = of_power - self.multiplier * of_rate[0] + self.reduced @ moved

        free = self.is_free
        push = (
            of_cost_gradient - self.multiplier * np.append(of_rate[1:], 0.0) + self.hessian @ moved
        )
        normal = self.normal[free]
        matrix = np.block([[self.hessian[free][:, free], normal[:, None]], [normal, 0.0]])
        right = -np.append(push[free], of_rate[0] + self.normal @ moved)
        moved[free] = np.linalg.solve(matrix, right)[:-1]
        if self.is_one_sided:
            moved[:] = np.nan
        return Sensitivity(float(power), tuple((moved[:-1] + 0.0).tolist()))

    def _check(self, pressures: Array) -> None:
        """Look at what is left of each unknown's derivative, against the terms that it balances."""
        if pressures[self.is_free].max() > _STATIONARY:
            raise InputError(
                "the optimality equations do not hold at this optimum, as a machine is up no more "
                'than it must work; use solver="ipopt-p1"'
            )
        can_move = ~(self.at_low & self.at_high)
        weak = np.flatnonzero(~self.is_free[:-1] & can_move & (pressures[:-1] < _NO_MULTIPLIER))
        self.is_one_sided = bool(len(weak))
        if self.is_one_sided:
            names = listed([label(self.line, i) for i in weak.tolist()])
            warn(
                f"the efficiencies have derivatives on one side only: the bound of {names} binds "
                "with a multiplier of 0"
            )

    def _jacobian_of_up_shares(self) -> Array:
        """Return a row for each machine, with the derivatives of its share of up time in v."""
        e = self.e
        if self.line.failures == "time":
            return np.eye(len(e), len(e) + 1)
        return np.column_stack([np.diag(self.working / e**2), (1 - 1 / e) / speeds(self.line)])

    def _hessian(self) -> Array:
        """Return the Hessian of L. The rate's part is from differences of its gradient."""
        line = self.line
        e = self.e
        hessian = np.zeros((len(e) + 1, len(e) + 1))
        for i in (k for k, machine in enumerate(line.machines) if not never_fails(machine)):
            room = min(1 - e[i], e[i]) or e[i]
            unit = np.eye(len(e))[i]
            column = _derivative(lambda h, u=unit: _rate_and_gradient(line, e + h * u), -room)  # type: ignore[misc]
            hessian[:-1, i] = -self.multiplier * column[1:]
        if line.failures == "operation":
            weight = np.array(weights(line))
            hessian[:-1, :-1] -= np.diag(2 * weight * self.working / e**3)
            hessian[-1, :-1] = hessian[:-1, -1] = weight / e**2 / speeds(line)
        return hessian

    def _moved_by_bounds(self, parameter: Parameter) -> Array:
        """Return how far each unknown that stands at a bound moves with it."""
        name, i, value = parameter
        moved = np.zeros(len(self.e) + 1)
        if i is None:
            moved[-1] = not self.is_free[-1]
            return moved
        machine = self.line.machines[i]
        at_its_own = abs(self.e[i] - machine.max_efficiency) < _AT_BOUND
        if name == "min_efficiency":
            moved[i] = self.at_low[i] and abs(self.e[i] - value) < _AT_BOUND
        elif name == "max_efficiency":
            moved[i] = self.at_high[i] and at_its_own
        elif name == "failure_rate" and machine.distribution == "geometric":
            # A repair takes at least one slot, so that e ≤ 1 / (1 + λ τ).
            slot = machine.cycle_time or self.line.cycle_time
            at_limit = abs(self.e[i] - 1 / (1 + value * slot)) < _AT_BOUND
            moved[i] = -slot * self.e[i] ** 2 * (self.at_high[i] and at_limit)
        return moved

    def _of_power(self, parameter: Parameter) -> tuple[float, Array]:
        """Return the derivative of z in the parameter, and that of its derivatives in v."""
        name, i, _ = parameter
        derivatives = np.zeros(len(self.e) + 1)
        if i is None or not name.endswith("power"):
            return 0.0, derivatives
        machine = self.line.machines[i]
        # z = Σ count (power w + idle (up - w) + down (1 - up)), so each power has these factors.
        factors = {"power": (0, 1, 0), "idle_power": (1, -1, 0), "down_power": (-1, 0, 1)}
        if machine.idle_power is None:  # it then idles at its power
            factors["power"] = (1, 0, 0)
        of_up, of_working, constant = factors[name]
        up = up_share(self.line, self.e[i], self.working[i])
        derivatives += of_up * self.of_weights[i]
        derivatives[-1] += of_working * machine.count / speeds(self.line)[i]
        return machine.count * (of_up * up + of_working * self.working[i] + constant), derivatives

    def _of_rate(self, parameter: Parameter) -> Array:
        """Return the derivative of PR in the parameter, and then those of its derivatives in e."""
        name, i, value = parameter
        if name not in ("buffer", "failure_rate"):
            return np.zeros(len(self.e) + 1)
        assert i is not None

        def changed(step: float) -> Array:
            if name == "failure_rate":
                line = with_machine(self.line, i, failure_rate=value + step)
            else:
                line = with_capacities(
                    self.line, self.line.buffers + step * np.eye(len(self.e) - 1)[i]
                )
            return _rate_and_gradient(line, self.e)

        return _derivative(changed, max(value, 1) if name == "buffer" else -value)


def _rate_and_gradient(line: Line, e: Array) -> Array:
    point: Point = tuple(e.tolist())
    if is_exact(line):
        flow = formula_of(line).flow(*point)
        return np.array([flow.rate, flow.derivative1, flow.derivative2])
    return np.append(*approximated_kind(line).estimate(line).rate_and_gradient(point))


def _derivative(function: Callable[[float], Array], room: float) -> Array:
    """Differentiate at 0, from the side of `room`."""
    from scipy.differentiate import derivative  # slow to import

    at = cache(function)
    size = len(at(0.0))

    def entries(steps: Array, k: Array) -> Array:
        return np.vectorize(lambda step, own: at(step)[int(own)])(steps, k)

    return derivative(
        entries,
        np.zeros(size),
        args=(np.arange(size),),
        initial_step=_FIRST_STEP * abs(room),
        step_direction=np.sign(room),
        order=4,
        tolerances={"rtol": 1e-7},  # a tighter one halves the step until rounding errors rule
    ).df
