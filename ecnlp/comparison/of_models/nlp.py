"""One case of a user's model as the referee sees it, with the scales that take its units out."""

import hashlib
import math
import zlib
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pyomo.core.base.block import BlockData

from ecnlp.arrays import Array
from ecnlp.comparison.of_models.cases import variables_of
from ecnlp.comparison.of_models.precise import PreciseFunctions, mp
from ecnlp.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from ecnlp.ipopt.job import Job

_NO_BOUND = 1e19  # Ipopt takes a bound from here on for none
_ZERO = 1e-13  # of its range; a variable this small is taken to be 0


class Scales(NamedTuple):
    """The sizes against which errors count."""

    x: Array
    cost: float


class Assessed(NamedTuple):
    """A point's cost, and by how much it misses the constraints. All are NaN if it has none."""

    cost: float  # of the objective that is minimised
    violation: float  # the largest, of a constraint or a bound
    beyond_bounds: float  # over the variable's scale
    beyond_constraints: float  # over the constraint's scale
    culprit: str  # the constraint of which that is


class NLP:
    """Minimise the cost, so that each row lies within its bounds.

    The rows are the model's constraints, and then its variables.
    """

    def __init__(self, model: BlockData) -> None:
        from ecnlp.ipopt import program  # loads CasADi

        self.model = model
        translated, data, _ = program.translate(model)
        if translated.derivatives is None:
            raise InputError("the model has no free variable")
        self.contradiction = program.contradiction(translated, data)
        lower = np.where(data.lower <= -_NO_BOUND, -np.inf, data.lower)
        upper = np.where(data.upper >= _NO_BOUND, np.inf, data.upper)
        self.data = replace(data, lower=lower, upper=upper)
        self.derivatives = translated.derivatives
        self.variables = translated.variables
        self.constraints = translated.constraints
        self.sign = translated.recording.sign  # -1 if the model maximises
        self.size = len(self.variables)
        self.start = np.clip(data.start, lower, upper)
        self.lower = np.append(data.row_lower, lower)
        self.upper = np.append(data.row_upper, upper)
        places = {id(variable): k for k, variable in enumerate(variables_of(model))}
        self.positions = [places.get(id(v), -1 - k) for k, v in enumerate(self.variables)]
        self._objective = translated.recording.objective
        # The scales that the modeller has stated, or NaN.
        unstated = math.nan, np.full(self.size, np.nan), np.full(len(self.constraints), np.nan)
        factors = program.scaling_factors(model, translated, math.nan) or unstated
        self._stated_cost, self._stated_x, self._stated_rows = (1 / np.abs(f) for f in factors)

    @cached_property
    def precise(self) -> PreciseFunctions:
        """Return the cost and the rows, at high precision."""
        rows = [*(constraint.body for constraint in self.constraints), *self.variables]
        return PreciseFunctions([self.sign * self._objective.expr, *rows], self.variables)

    def by_name(self, point: Array) -> dict[str, float]:
        """Return a point's values by the variables' names, in the order that the model has them."""
        return {self.variables[k].name: float(point[k]) for k in np.argsort(self.positions)}

    def values(self, point: Array) -> Array:
        """Return the cost, and then each row, in double precision."""
        return np.append(self.derivatives.values(point, self.data.parameters).full(), point)

    def jacobian(self, point: Array) -> "csr_array":
        """Return the gradient of the cost, and below it that of each row."""
        from scipy.sparse import csr_array  # slow to import

        entries = self.derivatives.jacobian(point, self.data.parameters).full().ravel()
        rows, columns = self.derivatives.jacobian_entries
        own = np.arange(self.size)
        places = np.append(rows, 1 + len(self.constraints) + own), np.append(columns, own)
        shape = 1 + len(self.lower), self.size
        return csr_array((np.append(entries, np.ones(self.size)), places), shape)

    def hessian(self, point: Array, multipliers: Array) -> "csr_array":
        """Return the Hessian of the Lagrangian f - λᵀc."""
        from scipy.sparse import csr_array  # slow to import

        weights = np.append(1.0, -multipliers[: len(self.constraints)])
        entries = self.derivatives.hessian(point, self.data.parameters, weights).full().ravel()
        i, j = self.derivatives.hessian_entries
        off = i != j
        places = np.append(i, j[off]), np.append(j, i[off])
        return csr_array((np.append(entries, entries[off]), places), (self.size, self.size))

    @cached_property
    def ranges(self) -> list[Array]:
        """Return guesses at the variables' sizes, before any optimum is known.

        The first follows the bounds and the start, in whatever unit they are. Very wide bounds say
        nothing, so where plain units would give other sizes, those are a second guess.
        """
        lower = self.data.lower
        upper = self.data.upper
        ends = np.nan_to_num(np.abs([lower, upper, self.start]), posinf=0.0).max(axis=0)
        own = np.where(ends > 0, ends, 1.0)
        plain = np.maximum(1.0, np.abs(self.start))
        plain = np.where(np.isfinite(upper - lower), np.minimum(plain, own), plain)
        own, plain = (np.where(np.isnan(self._stated_x), s, self._stated_x) for s in (own, plain))
        return [own, plain] if np.abs(np.log10(own / plain)).max() > 1.5 else [own]

    def movements(self, point: Array, sizes: Array) -> Array:
        """Return how far the cost and each row move if each variable moves by its size."""
        return _magnitudes(self.jacobian(point)) @ np.maximum(sizes, np.abs(point))

    def typical_movements(self, sizes: Array) -> Array:
        """Return the median movement near the start, or 1 for a function that does not move."""
        shares = np.random.default_rng(0).uniform(-0.1, 0.1, (2, self.size))
        beside = np.clip(self.start + shares * sizes, self.data.lower, self.data.upper)
        found = np.array([self.movements(point, sizes) for point in (self.start, *beside)])
        typical = np.median(found, axis=0)
        typical = np.where(typical > 0, typical, found.max(axis=0))
        return np.where(typical > 0, typical, 1.0)

    def job(self, sizes: Array, movements: Array) -> "Job":
        """Return Ipopt's job in units of these sizes and movements. Stated scales come first."""
        from ecnlp.ipopt import job  # loads CasADi

        stated = np.append(self._stated_cost, self._stated_rows)
        factors = 1 / np.where(np.isnan(stated), movements[: len(stated)], stated)
        scales = float(factors[0]), 1 / sizes, factors[1:]
        plain = job.Job(self.derivatives, self.data, {})
        if (np.append(factors, sizes) == 1).all():
            return plain
        return job.in_scaled_units(replace(plain, scales=scales))

    def sizes_at(self, point: Array, multipliers: Array | None = None) -> Array:
        """Return each variable's scale at an optimum, which no unit and no wide bound affects.

        It is |x|, or more if the variable must move further to matter: to change the cost, or a
        constraint, by as much as all its terms come to. It stays within the variable's range.
        """
        own = self.ranges[0]
        point = np.where(np.abs(point) > _ZERO * np.min(self.ranges, axis=0), point, 0.0)
        x = np.abs(point)
        by_row = _magnitudes(self.jacobian(point))[: 1 + len(self.constraints)]
        gradients = by_row.tocoo()
        if multipliers is None or not by_row[[0]].count_nonzero():  # then they are only rounding
            multipliers = np.zeros(len(self.lower))
        hessian = _magnitudes(self.hessian(point, multipliers))
        terms = by_row @ x
        terms[0] = terms[0] + x @ hessian @ x or abs(self.values(point)[0])
        with np.errstate(all="ignore"):
            lengths = terms[gradients.row] / gradients.data
            by_curvature = np.sqrt(terms[0] / hessian.diagonal())
        by_cost, by_rows = np.full((2, self.size), np.nan)
        for found, is_own in ((by_cost, gradients.row == 0), (by_rows, gradients.row > 0)):
            counts = is_own & (lengths > 0) & np.isfinite(lengths)
            np.fmax.at(found, gradients.col[counts], lengths[counts])
        by_curvature[~(by_curvature > 0)] = np.nan
        length = np.fmin.reduce([by_cost, by_curvature, by_rows, np.full(self.size, np.inf)])
        has_bound = np.isfinite(self.data.lower) | np.isfinite(self.data.upper)
        is_boxed = np.isfinite(self.data.upper - self.data.lower)
        most = np.where(
            is_boxed, own, np.where(has_bound & np.isfinite(length), np.inf, np.maximum(own, 1.0))
        )
        sizes = np.maximum(x, np.minimum(length, most))
        return np.where(np.isnan(self._stated_x), sizes, np.maximum(self._stated_x, x))

    def cost_scale(self, cost: float, variation: float) -> float:
        """Return the scale of a cost: its own size, or how much it varies if that is more."""
        own = variation if math.isnan(self._stated_cost) else self._stated_cost
        return float(np.fmax(abs(cost), own)) or 1.0

    def row_sizes(self, point: Array, sizes: Array) -> Array:
        """Return the scale of each row. One that is flat at the point has its typical movement."""
        found = self.movements(point, sizes)[1:]
        if not found.all():
            found = np.where(found > 0, found, self.typical_movements(sizes)[1:])
        return found

    def assess(self, point: Array, sizes: Array) -> Assessed:
        """Evaluate a point at high precision."""
        cost, *levels = self.precise.values(point.tolist())
        rows = zip(self.lower.tolist(), levels, self.upper.tolist(), strict=True)
        excess = np.array([float(max(low - level, level - high, 0)) for low, level, high in rows])
        count = len(self.constraints)
        scales = self.row_sizes(point, sizes)
        scales[:count] = np.where(np.isnan(self._stated_rows), scales[:count], self._stated_rows)
        beyond_bounds = float((excess / scales)[count:].max())
        if np.isnan([float(value) for value in (cost, *levels)]).any():
            return Assessed(np.nan, np.nan, beyond_bounds, np.nan, "")
        of_constraints = (excess / scales)[:count]
        culprit = self.constraints[of_constraints.argmax()].name if count else ""
        worst = float(of_constraints.max(initial=0))
        return Assessed(float(cost), float(excess.max()), beyond_bounds, worst, culprit)

    def fingerprint(self) -> str:
        """Return two digests of the bounds, the start, and the functions' values at some points.

        One places those points by the variables' positions, and one by their names. A model is
        unchanged if either is, since a set's order or an object's name can differ between builds.
        """
        digests = []
        for keys in (map(str, self.positions), (variable.name for variable in self.variables)):
            shares = np.array([zlib.crc32(key.encode(errors="replace")) / 2**32 for key in keys])
            reach = self.ranges[0]
            low = np.maximum(self.data.lower, self.start - 2 * reach)
            high = np.minimum(self.data.upper, self.start + 2 * reach)
            points = self.start, low + shares * (high - low), high - shares**2 * (high - low)
            values = zip(*(self.precise.values(point.tolist()) for point in points), strict=True)
            bounds = [(self.sign, self.sign), *zip(self.lower, self.upper, strict=True)]
            rows = [
                " ".join(mp.nstr(mp.mpf(number), 12) for number in (*ends, *levels))
                for ends, levels in zip(bounds, values, strict=True)
            ]
            text = "\n".join([*sorted(rows), self.contradiction])
            digests.append(hashlib.sha256(text.encode(errors="replace")).hexdigest()[:12])
        return " ".join(digests)


def _magnitudes(matrix: "csr_array") -> "csr_array":
    """Return the absolute values. One that is not finite says nothing of a size, and becomes 0."""
    matrix.data = np.nan_to_num(np.abs(matrix.data), posinf=0.0)
    return matrix
