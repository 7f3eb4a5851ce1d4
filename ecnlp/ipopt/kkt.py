"""The linear system of the optimality conditions on the active constraints, singular or not."""

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from ecnlp.arrays import Array

_SHIFT = 1e-11  # an eigenvalue of the scaled matrix that is below this counts as 0
_SCALINGS = 6
_REFINEMENTS = 3
_NOISE = 1e-6  # of a direction, against its length


def largest_by_row(matrix: csr_array) -> Array:
    """Return the size of each row's largest entry, or 0 if it has none."""
    entries = matrix.tocoo()
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, entries.row, np.abs(entries.data))
    return largest


class System:
    """K = [[H, Gᵀ], [G, 0]], for a Hessian H and the derivatives G of the active constraints.

    K is singular if the constraints depend on one another, or if the optimum is not unique. So it
    is scaled to entries of order 1, and factorised with a small shift of its diagonal.
    """

    def __init__(self, hessian: csr_array, active: csr_array) -> None:
        matrix = block_array([[hessian, active.T], [active, None]], format="csr")
        self._scales = np.ones(matrix.shape[0])
        for _ in range(_SCALINGS):  # Ruiz's equilibration
            largest = largest_by_row(matrix)
            factors = 1 / np.sqrt(np.where(largest > 0, largest, 1.0))
            matrix = diags_array(factors) @ matrix @ diags_array(factors)
            self._scales *= factors
        self._matrix = matrix
        self._shift = _SHIFT * np.append(np.ones(hessian.shape[0]), -np.ones(active.shape[0]))
        self._inverse = splu((matrix + diags_array(self._shift)).tocsc()).solve

    def solve(self, right: Array) -> Array:
        """Solve for a vector or for columns. What lies in the null space is left out."""
        scales = self._scales if right.ndim == 1 else self._scales[:, None]
        right = scales * right
        found = np.zeros_like(right)
        for _ in range(_REFINEMENTS):
            found += self._inverse(self._matrix @ self._inverse(right - self._matrix @ found))
        return scales * found

    def null_direction(self) -> Array:
        """Return a random direction in the null space, by inverse iteration, or zeros."""
        direction = np.random.default_rng(0).uniform(1, 2, len(self._scales))
        for _ in range(_REFINEMENTS):
            direction = self._inverse(self._shift * direction)
        return self._scales * np.where(np.abs(direction) > _NOISE, direction, 0.0)

    def meets(self, direction: Array, vectors: csr_array) -> Array:
        """Tell which of the vectors, given as rows, have a part along a direction."""
        length = np.abs(direction / self._scales).max(initial=0)
        return np.abs(vectors @ direction) > _NOISE * length * (abs(vectors) @ self._scales)
