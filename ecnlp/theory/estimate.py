"""The decomposition's rate and slopes, by Newton's method on its fixed point.

Sweeping alone can take thousands of passes where bottlenecks balance, as they do at an optimum.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecnlp.line import Line, speeds
from ecnlp.theory.decomposition import Algebra, fold, folds_of, steadiness

_TOLERANCE = 1e-12
_MOST_STEPS = 4000
_NO_PAUSE = 1e-14
_TINY = 1e-30j  # a complex step, which differentiates to the last digit


def _x_coth_x(x: Any) -> Any:
    near = np.abs(x) < 0.02
    square, far = (x * near) ** 2, x + near
    return np.where(
        near, 1 + square * (1 / 3 - square * (1 / 45 - square / 472.5)), far / np.tanh(far)
    )


_NUMPY = Algebra(np.sqrt, np.log, _x_coth_x, lambda value: value)


class Estimate:
    """One line's approximation. Each call starts from the stand-ins of the one before.

    `nodes` has a column for each node of the decomposition: ln(e / (1 - e)), ln s and ln c.
    """

    def __init__(self, line: Line) -> None:
        folds, self._count = np.array(folds_of(line)), len(line.machines)
        self._inputs, self._capacities = folds[:, :3].T, np.array(line.buffers, float)[folds[:, 3]]
        self._speeds = np.array(speeds(line))
        self._one_speed = len(set(self._speeds)) == 1
        per_cycle = [m.failure_rate * line.cycle_time * steadiness(m) for m in line.machines]
        self._failure_rates = np.array(per_cycle)
        self.nodes = np.full((3, self._count + len(folds)), np.nan)
        self.evaluations = 0

    def rate(self, efficiencies: Sequence[float]) -> float:
        return self.rate_and_slopes(efficiencies)[0]

    def rate_and_slopes(self, efficiencies: Sequence[float]) -> tuple[float, Any]:
        """It raises ArithmeticError if the stand-ins do not settle."""
        e, count = np.array(efficiencies, dtype=float), self._count
        self.evaluations += 1
        real = e / (1 - e), self._failure_rates / (1 - e), self._speeds
        self.nodes[:, :count] = np.log(real)
        with np.errstate(all="ignore"):
            settled = None if np.isnan(self.nodes).any() else self._settle(_NO_PAUSE)
            if settled is None:
                for node, base in enumerate(self._inputs[0], count):
                    self.nodes[:, node] = self.nodes[:, base]
                settled = self._settle(0.5)
        if settled is None:
            self.nodes[:] = np.nan
            raise ArithmeticError("the decomposition's stand-ins do not settle")
        factors, jacobian = settled
        last = 1 / (1 + np.exp(-self.nodes[0, -1]))
        rate, seed = last * np.exp(self.nodes[2, -1]), np.zeros(jacobian.shape[0])
        seed[-3:] = rate * (1 - last), 0, rate
        by_node = (jacobian.T @ factors.solve(seed, "T")).reshape(-1, 3)[:count]
        return float(rate), (by_node[:, 0] / e + by_node[:, 1]) / (1 - e)

    def _settle(self, pause: float) -> Any:
        """Follow the sweeps to their rest, in implicit steps that each stand for 1 / pause of them.

        Where far bottlenecks balance, plain Newton steps would swing from one to the other.
        """
        count, budget = self._count, _MOST_STEPS + 20 * self._count
        while budget > 0 and pause < 1e3:
            before = self.nodes[:, count:].copy()
            taken, size, found = self._step(before, pause)
            budget -= taken
            if not found:
                self.nodes[:, count:], pause = before, max(pause * 5, 1e-6)
            elif size < self._noise() and pause == _NO_PAUSE:
                return found
            else:
                pause = (
                    _NO_PAUSE
                    if size < 100 * self._noise()
                    else max(pause / (8 if taken < 4 else 2), _NO_PAUSE)
                )
        return None

    def _step(self, before: Any, pause: float) -> tuple[int, float, Any]:
        """One step, by Newton's method: the iterations, the residual, and any final matrices."""
        from scipy.sparse import identity  # slow to import
        from scipy.sparse.linalg import splu

        count, last = self._count, np.inf
        for taken in range(1, 9):
            images, jacobian = self._folded()
            nodes = self.nodes[:, count:]
            size, residual = np.abs(images - nodes).max(), images - nodes - pause * (nodes - before)
            if not np.isfinite(size):
                break
            diagonal = (1 + pause) * identity(nodes.size, format="csc")
            factors = splu(diagonal - jacobian[:, 3 * count :])
            change = factors.solve(residual.T.ravel()).reshape(-1, 3).T
            length = np.abs(change).max()
            if size < self._noise():
                nodes += change * (length < 1e-6)
                return taken, size, (factors, jacobian)
            if not length < min(last, 8.0):
                break
            nodes += change
            if pause > _NO_PAUSE and taken > 1 and length < 0.3:
                return taken, size, (factors, jacobian)
            last = length
        return taken, np.inf, None

    def _noise(self) -> float:
        """Of the stand-ins' logarithms. It grows as 1 - e loses digits."""
        return _TOLERANCE * max(1.0, float(np.exp(self.nodes[0].max())) / 20)

    def _folded(self) -> tuple[Any, Any]:
        """What each fold makes of the nodes as they stand, and its slopes in its nine inputs."""
        from scipy.sparse import csc_array

        given = self.nodes[:, self._inputs].transpose(1, 0, 2)  # by input, part and fold
        nudged = np.exp(given[:, :, None] + _TINY * np.eye(9).reshape(3, 3, 9, 1))
        base, own, other = ((odds / (1 + odds), s, c) for odds, s, c in nudged)
        e, s, c = fold(base, own, other, self._capacities, self._one_speed, _NUMPY)
        images = np.log([e / (1 - e), s, c])  # by part, input and fold
        size = images.shape[-1]
        rows = 3 * np.arange(size) + np.arange(3)[:, None, None]
        columns = (3 * self._inputs[:, None] + np.arange(3)[:, None]).reshape(9, size)
        places = tuple(part.ravel() for part in np.broadcast_arrays(rows, columns))
        slopes = (images.imag / _TINY.imag).ravel()
        return images[:, 0].real, csc_array((slopes, places), shape=(3 * size, self.nodes.size))
