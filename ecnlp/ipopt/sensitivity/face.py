"""The KKT conditions, linearised with the strongly active constraints held as equalities.

With L = f - λᵀc, the cost's derivative in a parameter p is ∂L/∂p. The variables' derivatives solve

    K (dx/dp, -dλ/dp) = -(∂²L/∂x∂p, ∂c/∂p)
"""

from functools import cached_property

import numpy as np
from scipy.optimize import nnls
from scipy.sparse import csr_array

from ecnlp.arrays import Array
from ecnlp.ipopt.sensitivity.active_set import Binding, Linearised
from ecnlp.ipopt.sensitivity.kkt import System, have_part_along

NOISE = 1e-8  # of a derivative, against the terms that it sums


class Face:
    """The constraints that are equalities or have a multiplier, and the system K that they give."""

    def __init__(self, binding: Binding, at: Linearised, is_held: Array) -> None:
        self.size = size = binding.model.size
        self.is_held = is_held
        self._held = at.jacobian[is_held][:, :size]
        self._weak = at.jacobian[~is_held][:, :size]
        self.system = System(at.hessian[:, :size], self._held, binding.unit)
        null = self.system.null_direction()
        self.flat = null[:size]  # a direction in which the optimum is not unique, or zeros
        self.is_singular_in_multipliers = bool(null[size:].any())

    @cached_property
    def is_minimum(self) -> bool:
        """Tell whether no direction that keeps the held constraints has negative curvature."""
        return self.system.has_no_negative_curvature()

    def padded(self, in_variables: Array) -> Array:
        """Extend a vector or columns by a zero for each held constraint."""
        zeros = np.zeros((self._held.shape[0], *in_variables.shape[1:]))
        return np.concatenate([in_variables, zeros])

    def moves_weak_constraints(self, kkt_rhs: csr_array, of_weak: csr_array) -> Array:
        """Tell, for each parameter, whether K's solution takes a weak constraint off its bound.

        Both arguments have a row for each parameter. One solve for a random sum of the weak
        constraints answers for all.
        """
        if not self._weak.shape[0]:
            return np.zeros(kkt_rhs.shape[0], dtype=bool)
        lengths = abs(self._weak) @ self.system.scales[: self.size]
        shares = np.random.default_rng(0).uniform(1, 2, len(lengths))
        shares /= np.where(lengths > 0, lengths, 1.0)
        adjoint = self.system.solve(self.padded(self._weak.T @ shares))
        moves = of_weak @ shares - kkt_rhs @ adjoint
        terms = abs(of_weak) @ shares + abs(kkt_rhs) @ self.system.extent(adjoint)
        return np.abs(moves) > NOISE * terms

    def step(self, mixed: Array, of_constraints: Array) -> tuple[Array, Array] | None:
        """Return the variables' directional derivative and its noise, or None if it is not found.

        `mixed` and `of_constraints` are those of ∂L/∂x and of c along the direction. The result
        solves a quadratic program, in which the weak constraints are inequalities.
        """
        of_held = of_constraints[self.is_held]
        of_weak = of_constraints[~self.is_held]
        free = self.system.solve(-np.append(mixed, of_held))
        noise = NOISE * self.system.extent(free)[: self.size]
        step = free[: self.size]
        slacks = self._weak @ step + of_weak
        is_taken = np.zeros(len(of_weak), dtype=bool)
        while True:
            allowed = abs(self._weak) @ noise + NOISE * np.abs(of_weak)
            is_broken = self._weak @ step + of_weak < -allowed
            if not is_broken.any():
                break
            if not (is_broken & ~is_taken).any():
                return None
            is_taken |= is_broken
            taken = self._weak[is_taken]
            if have_part_along(taken, self.flat).any():
                return None
            responses = self.system.solve(self.padded(taken.T.toarray()))
            multipliers = _complementary(taken @ responses[: self.size], slacks[is_taken])
            correction = responses @ multipliers
            noise = np.maximum(noise, NOISE * self.system.extent(correction)[: self.size])
            step = (free + correction)[: self.size]
        allowed = abs(self._held) @ noise + NOISE * np.abs(of_held)
        return (step, noise) if (np.abs(self._held @ step + of_held) <= allowed).all() else None


def _complementary(matrix: Array, slacks: Array) -> Array:
    """Find μ ≥ 0 that is complementary to slacks + matrix μ ≥ 0, or zeros if there is none.

    The matrix is positive semidefinite, so this is Lawson and Hanson's least distance problem.
    """
    if not (matrix.diagonal() > 0).all():
        return np.zeros(len(slacks))
    scales = matrix.diagonal() ** -0.5
    eigenvalues, vectors = np.linalg.eigh(matrix * np.outer(scales, scales))
    root = (vectors * np.sqrt(np.where(eigenvalues > 1e-12, eigenvalues, 0.0))).T
    unit = np.abs(slacks * scales).max()
    shortfalls = -slacks * scales / unit
    found = nnls(np.vstack([root, shortfalls]), np.append(np.zeros(len(slacks)), 1.0))[0]
    rest = 1 - shortfalls @ found
    return found / rest * unit * scales if rest > 1e-12 else np.zeros(len(slacks))
