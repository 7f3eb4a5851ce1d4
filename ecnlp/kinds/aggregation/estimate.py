"""A network's rate and derivatives, by Newton's method on its fixed point.

Sweeping alone can take thousands of passes where bottlenecks balance, as they do at an optimum.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ecnlp.arrays import Array
from ecnlp.kinds.aggregation import Algebra, Network, Node

if TYPE_CHECKING:
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import SuperLU

_TOLERANCE = 1e-12
_MAX_STEPS = 4000
_MAX_RATE_STEPS = 60
_NO_DAMPING = 1e-14
_TINY = 1e-30j  # a complex step, which differentiates to the last digit


def _x_coth_x(x: Array) -> Array:
    near = np.abs(x) < 0.02
    square = (x * near) ** 2
    far = x + near
    series = 1 + square * (1 / 3 - square * (1 / 45 - square / 472.5))
    return np.where(near, series, far / np.tanh(far))


_NUMPY = Algebra(np.sqrt, np.log, _x_coth_x, lambda value: value)


def _coordinates(node: Node | Array) -> Array:
    """Return ln(e / (1 - e)) and the logarithms of the rest, so that any value is a machine."""
    up, *rest = node
    return np.log([up / (1 - up), *rest])


def _node(coordinates: Array) -> Node:
    odds, *rest = np.exp(coordinates)
    return odds / (1 + odds), *rest


class _Linearised(NamedTuple):
    factors: "SuperLU"  # of the identity less the folds' Jacobian in the nodes
    derivatives: Array  # of the folds in all nodes, as the entries of a sparse matrix


def _jacobian_entries(inputs: Array, size: int) -> tuple[Array, Array]:
    """Return the row and column of each derivative, by coordinate, input's coordinate and fold."""
    folds = inputs.shape[1]
    rows = size * np.arange(folds) + np.arange(size)[:, None, None]
    columns = (size * inputs[:, None] + np.arange(size)[:, None]).reshape(-1, folds)
    rows, columns = np.broadcast_arrays(rows, columns)
    return rows.ravel(), columns.ravel()


class Estimate:
    """One line's approximation. Each call starts from the pseudo-machines of the one before.

    `nodes` has a column of coordinates for each node. The methods raise ArithmeticError if the
    pseudo-machines do not converge.
    """

    def __init__(self, network: Network) -> None:
        folds = np.array(network.folds)
        self._network = network
        self._count = len(network.speeds)
        self._inputs = folds[:, :3].T
        self._capacities = np.array(network.capacities, dtype=float)[folds[:, 3]]
        self._size = len(network.machine(0, 0.5, 0.1 * network.speeds[0]))
        self._last_rate = np.inf
        self.nodes = np.full((self._size, self._count + len(folds)), np.nan)
        self._rows, self._columns = _jacobian_entries(self._inputs, self._size)

    def rate(self, efficiencies: Sequence[float] | Array) -> float:
        """Return the estimated rate."""
        return self.rate_and_gradient(efficiencies)[0]

    def rate_and_gradient(self, efficiencies: Sequence[float] | Array) -> tuple[float, Array]:
        """Return the estimated rate, and its gradient in the efficiencies."""
        if not self._network.depends_on_rate:
            return self.given_rate(efficiencies, 0.0)[:2]
        # The machines' wear depends on the rate, and more wear lowers it, so there is one root.
        low = 0.0
        high = float(np.multiply(efficiencies, self._network.speeds).min())
        assumed = min(self._last_rate, 0.999 * high)
        for _ in range(_MAX_RATE_STEPS):
            rate, derivatives, feedback = self.given_rate(efficiencies, assumed)
            if rate > assumed:
                low = assumed
            else:
                high = assumed
            change = (rate - assumed) / (1 - feedback)
            assumed += change
            if abs(change) <= 1e-11 * assumed or high - low <= 1e-11 * high:
                self._last_rate = assumed
                return assumed, derivatives / (1 - feedback)
            if not low < assumed < high:
                assumed = (low + high) / 2
        raise ArithmeticError("the approximation's rate does not converge")

    def given_rate(
        self, efficiencies: Sequence[float] | Array, assumed: float
    ) -> tuple[float, Array, float]:
        """Return the rate if the machines wear as at an assumed one, and its gradient in both."""
        point = [float(e) for e in efficiencies]
        with np.errstate(all="ignore"):
            by_efficiency = self._machines([e + _TINY for e in point], assumed)
            self.nodes[:, : self._count] = by_efficiency.real
            factors, derivatives = self._converged()

        last = self.nodes[:, -1:] + _TINY * np.eye(self._size)
        rates = self._network.rate(_node(last))
        jacobian = self._jacobian(derivatives)
        seed = np.zeros(jacobian.shape[0])
        seed[-self._size :] = rates.imag / _TINY.imag
        by_node = jacobian.T @ factors.solve(seed, "T")
        by_machine = by_node.reshape(-1, self._size)[: self._count].T / _TINY.imag
        feedback = 0.0
        if self._network.depends_on_rate:
            feedback = float((by_machine * self._machines(point, assumed + _TINY).imag).sum())
        return float(rates[0].real), (by_machine * by_efficiency.imag).sum(axis=0), feedback

    def _machines(self, point: Sequence[complex], rate: complex) -> Array:
        nodes = [self._network.machine(i, e, rate) for i, e in enumerate(point)]
        return _coordinates(np.array(nodes, dtype=complex).T)

    def _converged(self) -> _Linearised:
        found = None
        if not np.isnan(self.nodes).any():
            found = self._iterate(_NO_DAMPING)
        if found is None:
            for node, base in enumerate(self._inputs[0], self._count):
                self.nodes[:, node] = self.nodes[:, base]
            found = self._iterate(0.5)
        if found is None:
            self.nodes[:] = np.nan
            raise ArithmeticError("the approximation's pseudo-machines do not converge")
        return found

    def _iterate(self, damping: float) -> _Linearised | None:
        """Follow the sweeps until they converge, in implicit steps that each stand for 1 / damping.

        Where far bottlenecks balance, plain Newton steps would swing from one to the other.
        """
        steps_left = _MAX_STEPS + 20 * self._count
        while steps_left > 0 and damping < 1e3:
            before = self.nodes[:, self._count :].copy()
            taken, residual, found = self._step(before, damping)
            steps_left -= taken
            if not found:
                self.nodes[:, self._count :] = before
                damping = max(damping * 5, 1e-6)
            elif residual < self._noise() and damping == _NO_DAMPING:
                return found
            elif residual < 100 * self._noise():
                damping = _NO_DAMPING
            else:
                damping = max(damping / (8 if taken < 4 else 2), _NO_DAMPING)
        return None

    def _step(self, before: Array, damping: float) -> tuple[int, float, _Linearised | None]:
        """Take one implicit step. Return its iterations, its residual and any final matrices."""
        from scipy.sparse.linalg import splu  # slow to import

        pseudo_machines = self.nodes[:, self._count :]
        last_length = np.inf
        for taken in range(1, 9):
            images, derivatives = self._folded()
            residual = np.abs(images - pseudo_machines).max()
            if not np.isfinite(residual):
                break
            factors = splu(self._system(derivatives, damping))
            damped = images - pseudo_machines - damping * (pseudo_machines - before)
            change = factors.solve(damped.T.ravel()).reshape(-1, self._size).T
            length = np.abs(change).max()
            if residual < self._noise():
                if length < 1e-6:
                    pseudo_machines += change
                return taken, residual, _Linearised(factors, derivatives)
            if not length < min(last_length, 8.0):
                break
            pseudo_machines += change
            if damping > _NO_DAMPING and taken > 1 and length < 0.3:
                return taken, residual, _Linearised(factors, derivatives)
            last_length = length
        return taken, np.inf, None

    def _noise(self) -> float:
        """Return the rounding error of the coordinates, which grows as 1 - e loses digits."""
        return _TOLERANCE * max(1.0, float(np.exp(self.nodes[0].max())) / 20)

    def _folded(self) -> tuple[Array, Array]:
        """Return what each fold makes of the nodes as they stand, and its Jacobian."""
        size = self._size
        given = self.nodes[:, self._inputs].transpose(1, 0, 2)  # by input, coordinate and fold
        nudges = _TINY * np.eye(3 * size).reshape(3, size, 3 * size, 1)
        base, own, other = map(_node, given[:, :, None] + nudges)
        folded = self._network.fold(base, own, other, self._capacities, _NUMPY)
        images = _coordinates(folded)  # by coordinate, nudge and fold
        return images[:, 0].real, (images.imag / _TINY.imag).ravel()

    def _jacobian(self, derivatives: Array) -> "csc_array":
        """Return the folds' Jacobian in all nodes."""
        from scipy.sparse import csc_array

        shape = self.nodes[:, self._count :].size, self.nodes.size
        return csc_array((derivatives, (self._rows, self._columns)), shape=shape)

    def _system(self, derivatives: Array, damping: float) -> "csc_array":
        """Return 1 + damping times the identity, less the folds' Jacobian in the nodes."""
        from scipy.sparse import csc_array

        first = self._size * self._count  # the pseudo-machines' columns follow the machines'
        kept = (self._columns >= first) & (derivatives != 0)
        diagonal = np.arange(self.nodes.size - first)
        rows = np.concatenate([self._rows[kept], diagonal])
        columns = np.concatenate([self._columns[kept] - first, diagonal])
        entries = np.concatenate([-derivatives[kept], np.full(len(diagonal), 1 + damping)])
        return csc_array((entries, (rows, columns)))
