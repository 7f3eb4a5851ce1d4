"""Binding constraints that depend on one another, so that their multipliers are not unique.

The cost's derivative in a direction is then the largest ∂L/∂p that any valid multipliers give.
That is a linear program. If it is unbounded, the model is infeasible in that direction.
"""

from enum import Enum, auto

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components

from ecnlp.arrays import Array
from ecnlp.ipopt.sensitivity.active_set import Binding, Linearised
from ecnlp.ipopt.sensitivity.face import Face
from ecnlp.ipopt.sensitivity.kkt import System, have_part_along

_NO_MULTIPLIER = 1e-9  # against the gradient that the multipliers balance
_UNBOUNDED = 3  # SciPy's status


class NoMultipliers(Enum):
    """Why a direction has no best multipliers."""

    INFEASIBLE = auto()
    UNKNOWN = auto()


class Dependence:
    """The dependent constraints, in groups that share no variable."""

    def __init__(self, binding: Binding, at: Linearised, face: Face) -> None:
        self._binding = binding
        self._face = face
        self._size = size = binding.model.size
        self._jacobian = at.jacobian[:, :size]
        self.combination = np.zeros(len(binding.rows))  # of the gradients, that adds up to 0
        if face.is_singular_in_multipliers or not face.is_held.all():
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
        can_move = self._null_of(self._jacobian[self._face.is_held])[: self._size] != 0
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
        by_group = csr_array(
            (of_constraints[changed], (self._groups[changed], changed)),
            shape=(self._groups.max() + 1, len(self._groups)),
        )
        parted = np.flatnonzero(have_part_along(by_group, self.combination))
        chosen = np.isin(self._groups, parted)
        if not chosen.any():
            return binding.multipliers
        if not self._is_linear[chosen].all():
            return NoMultipliers.UNKNOWN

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

    def _null_of(self, jacobian: csr_array) -> Array:
        """Return a random vector of this matrix's null space, then one of its transpose's."""
        return System(csr_array((self._size, self._size)), jacobian, 1.0).null_direction()
