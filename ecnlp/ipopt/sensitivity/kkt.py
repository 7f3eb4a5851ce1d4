"""The linear system of the KKT conditions on the active constraints, singular or not."""

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from ecnlp.arrays import Array

_SHIFT = 1e-11  # an eigenvalue of the scaled matrix that is below this counts as 0
_SCALINGS = 6
_REFINEMENTS = 3
_NOISE = 1e-6  # of a direction, against its length
_PIVOT_THRESHOLD = 0.01
_NO_CURVATURE = 1e-7  # in the scaled Hessian
# The first rounds least. The second is for constraints that nearly depend on one another.
_PENALTIES = (1e7, 1e10)


def _largest_by_row(matrix: csr_array) -> Array:
    entries = matrix.tocoo()
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, entries.row, np.abs(entries.data))
    return largest


class System:
    """K = [[H, Gᵀ], [G, -D]], for a Hessian H, a Jacobian G, and a diagonal D that is mostly 0.

    K is singular if the constraints depend on one another, or if the optimum is not unique. So it
    is scaled to entries of order 1, and factorised with a small shift of its diagonal. `unit` is
    the size of the objective's terms.
    """

    def __init__(
        self, hessian: csr_array, jacobian: csr_array, unit: float, diagonal: Array | None = None
    ) -> None:
        corner = None if diagonal is None else diags_array(-diagonal)
        matrix = block_array([[hessian, jacobian.T], [jacobian, corner]], format="csr")
        self._is_variable = np.arange(matrix.shape[0]) < hessian.shape[0]
        self.scales = np.ones(matrix.shape[0])
        factors = np.where(self._is_variable, unit**-0.5, unit**0.5)
        for _ in range(_SCALINGS + 1):  # Ruiz's equilibration
            matrix = diags_array(factors) @ matrix @ diags_array(factors)
            self.scales *= factors
            largest = _largest_by_row(matrix)
            factors = 1 / np.sqrt(np.where(largest > 0, largest, 1.0))
        self._matrix = matrix
        self._shift = np.where(self._is_variable, _SHIFT, -_SHIFT)
        shifted = (matrix + diags_array(self._shift)).tocsr()
        # A long row as a pivot would fill in all the others, so it is made to look small.
        self._weights = 1 / np.diff(shifted.indptr)
        weighted = (diags_array(self._weights) @ shifted).tocsc()
        self._factors = splu(weighted, diag_pivot_thresh=_PIVOT_THRESHOLD)

    def solve(self, right: Array) -> Array:
        """Solve for a vector or for columns. What lies in the null space is left out."""
        scales = self.scales if right.ndim == 1 else self.scales[:, None]
        right = scales * right
        found = np.zeros_like(right)
        for _ in range(_REFINEMENTS):
            found += self._inverse(self._matrix @ self._inverse(right - self._matrix @ found))
        return scales * found

    def sizes(self, terms: Array) -> Array:
        """Return about how far each unknown moves if each equation is off by these amounts."""
        shares = np.random.default_rng(0).uniform(-1, 1, (len(terms), 4))
        return np.abs(self.solve(terms[:, None] * shares)).max(axis=1, initial=0)

    def extent(self, direction: Array) -> Array:
        """Return a direction's length in the unit of each unknown, of which noise is a share."""
        return self.scales * np.abs(direction / self.scales).max(initial=0)

    def null_direction(self) -> Array:
        """Return a random direction in the null space, by inverse iteration, or zeros."""
        direction = np.random.default_rng(0).uniform(1, 2, len(self.scales))
        for _ in range(_REFINEMENTS):
            direction = self._inverse(self._shift * direction)
        return self.scales * np.where(np.abs(direction) > _NOISE, direction, 0.0)

    def has_no_negative_curvature(self) -> bool:
        """Tell whether H is positive semidefinite on the null space of G.

        It is if H + ρ GᵀG is so for a large ρ. Then K, with D = 1/ρ, has a positive eigenvalue for
        each variable. A factorisation with pivots on the diagonal alone shows their signs.
        """
        for penalty in _PENALTIES:
            shift = np.where(self._is_variable, _NO_CURVATURE, -1 / penalty)
            try:
                factors = splu((self._matrix + diags_array(shift)).tocsc(), diag_pivot_thresh=0)
            except RuntimeError:  # a pivot is exactly 0
                continue
            is_symmetric = (factors.perm_r == factors.perm_c).all()
            if is_symmetric and (factors.U.diagonal() > 0).sum() == self._is_variable.sum():
                return True
        return False

    def _inverse(self, right: Array) -> Array:
        return self._factors.solve((self._weights * right.T).T)


def have_part_along(vectors: csr_array, direction: Array) -> Array:
    """Tell which of the vectors, given as rows, are not orthogonal to a null direction."""
    return ~(np.abs(vectors @ direction) <= _NOISE * (abs(vectors) @ np.abs(direction)))
