"""The KKT conditions, linearised on the active constraints, and how those depend on one another."""

from enum import Enum, auto
from functools import cached_property

import numpy as np
from scipy.optimize import linprog, nnls
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components

from ecnlp.arrays import Array
from ecnlp.ipopt.sensitivity.active_set import Binding, Linearised
from ecnlp.ipopt.sensitivity.kkt import System, have_part_along

NOISE = 1e-8  # of a derivative, against the terms that it sums


class ActiveKKT:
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


_NO_MULTIPLIER = 1e-9  # against the gradient that the multipliers balance
_UNBOUNDED = 3  # SciPy's status


class NoMultipliers(Enum):
    """Why a direction has no best multipliers."""

    INFEASIBLE = auto()
    UNKNOWN = auto()


class Dependence:
    """The dependent constraints, in groups that share no variable."""

    def __init__(self, binding: Binding, at: Linearised, kkt: ActiveKKT) -> None:
        self._binding = binding
        self._kkt = kkt
        self._size = size = binding.model.size
        self._jacobian = at.jacobian[:, :size]
        self.combination = np.zeros(len(binding.rows))  # of the gradients, that adds up to 0
        if kkt.is_singular_in_multipliers or not kkt.is_held.all():
            self.combination = self._null_of(self._jacobian)[size:]
        self.is_dependent = self.combination != 0
        self._groups = np.full(len(binding.rows), -1)
        self._is_linear = np.ones(len(binding.rows), dtype=bool)
        if not self.is_dependent.any():
            return
        pattern = self._jacobian[self.is_dependent].tocoo()
        count = pattern.shape[0]
        links = np.ones(pattern.nnz), (pattern.row, count + pattern.col)
        graph = csr_array(links, shape=(count + size, count + size))
        self._groups[self.is_dependent] = connected_components(graph, directed=False)[1][:count]
        shares = np.random.default_rng(0).uniform(1e-3, 2e-3, len(binding.point))
        elsewhere = binding.point + shares * np.maximum(1.0, np.abs(binding.point))
        changes = abs(binding.linearised(elsewhere).jacobian[:, :size] - self._jacobian).sum(axis=1)
        self._is_linear = changes <= 1e-13 * abs(self._jacobian).sum(axis=1)

    @property
    def cause(self) -> str:
        named = self._binding.model.named(self._binding.rows[self.is_dependent])
        return (
            f"the active constraints depend on one another ({named}), as when a demand equals a "
            "capacity"
        )

    def curved_columns(self) -> Array:
        """Tell in which columns the dependence holds to first order only, as for touching circles.

        That matters only along variables that the held constraints leave free to move.
        """
        binding = self._binding
        if self._is_linear[self.is_dependent].all():
            return np.zeros(len(binding.point), dtype=bool)
        can_move = self._null_of(self._jacobian[self._kkt.is_held])[: self._size] != 0
        rising, falling = (
            binding.model.hessian(binding.point, binding.by_row(part), of_cost=0)[can_move]
            for part in (np.maximum(self.combination, 0), np.maximum(-self.combination, 0))
        )
        return abs(rising - falling).sum(axis=0) > 1e-6 * (abs(rising) + abs(falling)).sum(axis=0)

    def best_multipliers(self, of_constraints: Array) -> Array | NoMultipliers:
        """Return the multipliers that give the cost's derivative, if c changes at this rate."""
        binding = self._binding
        changed = np.flatnonzero(self.is_dependent & (of_constraints != 0))
        if not len(changed):
            return binding.multipliers
        terms = of_constraints[changed] * self.combination[changed]
        groups = self._groups[changed]
        is_parted = np.abs(np.bincount(groups, terms)) > 1e-6 * np.bincount(groups, np.abs(terms))
        chosen = np.isin(self._groups, np.flatnonzero(is_parted))
        if not chosen.any():
            return binding.multipliers
        if not self._is_linear[chosen].all():
            return NoMultipliers.UNKNOWN

        if chosen.sum() == 2:
            return self._of_a_pair(np.flatnonzero(chosen), of_constraints)

        gradients = self._jacobian[chosen]
        gradients = gradients[:, np.unique(gradients.indices)]
        lengths = abs(gradients).sum(axis=1)
        lengths[lengths == 0] = 1.0
        balanced = gradients.T @ binding.multipliers[chosen]
        terms = abs(gradients).T @ np.abs(binding.multipliers[chosen])
        balanced[np.abs(balanced) < 1e-13 * terms] = 0.0
        unit = np.abs(balanced).max(initial=0) or 1.0
        costs = of_constraints[chosen] / lengths
        found = linprog(
            costs / np.abs(costs).max(),
            A_eq=(diags_array(1 / lengths) @ gradients).T,
            b_eq=balanced / unit,
            bounds=[(None if free else 0, None) for free in binding.is_equality[chosen]],
            options={"presolve": False},  # which cannot tell unbounded from infeasible
        )
        if not found.success:
            return NoMultipliers.INFEASIBLE if found.status == _UNBOUNDED else NoMultipliers.UNKNOWN
        multipliers = binding.multipliers.copy()
        multipliers[chosen] = np.where(abs(found.x) > _NO_MULTIPLIER, found.x, 0) * unit / lengths
        return multipliers

    def _of_a_pair(self, rows: Array, of_constraints: Array) -> Array | NoMultipliers:
        """Solve that linear program for two parallel constraints, by the simplex ratio test."""
        multipliers = self._binding.multipliers.copy()
        edge = self.combination[rows] * -np.sign(self.combination[rows] @ of_constraints[rows])
        blocks = (edge < 0) & ~self._binding.is_equality[rows]
        if not blocks.any():
            return NoMultipliers.INFEASIBLE
        ratios = np.where(blocks, multipliers[rows] / -edge, np.inf)
        multipliers[rows] += ratios.min() * edge
        multipliers[rows[ratios.argmin()]] = 0.0
        return multipliers

    def _null_of(self, jacobian: csr_array) -> Array:
        """Return a random vector of this matrix's null space, then one of its transpose's."""
        return System(csr_array((self._size, self._size)), jacobian, 1.0).null_direction()
