"""What either build of Ipopt is given and gives back, and the same job in another form."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TextIO

import casadi as ca
import numpy as np

from ecnlp.arrays import Array
from ecnlp.ipopt.derivatives import Derivatives, Evaluator
from ecnlp.ipopt.program import ProgramData

Options = Mapping[str, Any]  # Ipopt's, each a number or a word

DEFAULT_OPTIONS = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",  # a stray ipopt.opt must not change results unseen
    "check_derivatives_for_naninf": "yes",  # without it, a NaN derivative kills the process
}
CLAIMS = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")

_SMALL = 0.01  # of a variable's bounds, or of a row's change when each variable moves by its unit
_SMALL_COST = 0.1  # likewise
_NO_CHANGE = 1e-100
_ROUNDING = 1e-14  # a variable below this is 0
_GOLDEN = 0.618  # its multiples spread evenly over the fractions


@dataclass(frozen=True)
class Job:
    """A problem, with all that a run of Ipopt needs."""

    derivatives: Derivatives
    numbers: ProgramData
    options: Options
    on_iterate: Callable[[Array], object] | None = None
    scales: tuple[float, Array, Array] | None = None  # of the objective, variables and rows
    multipliers: tuple[Array, Array, Array] | None = None  # to start from, as in `Run`
    log: tuple[list[TextIO], int] = ([], 0)  # where Ipopt's log goes, and its print level
    build: str | None = None  # "cyipopt" or "casadi"; by default the first, if it loads

    def started_at(self, x: Array) -> "Job":
        return replace(self, numbers=replace(self.numbers, start=x))


@dataclass(frozen=True)
class Run:
    """How Ipopt ended. A multiplier is the derivative of the minimum in that bound."""

    status: str
    x: Array
    row_multipliers: Array
    lower_multipliers: Array
    upper_multipliers: Array
    iterations: int
    evaluations: int


def with_spare_variable(job: Job, run: Callable[[Job], Run]) -> Run:
    """Add d² to the objective, for a new d that rests at 0.

    With as many equalities as variables, Ipopt seeks only a feasible point, even where some of
    them are redundant. One more variable makes it optimise.
    """
    old = job.derivatives
    numbers = job.numbers
    n = len(job.numbers.start)
    x, p, weights = _symbols(job, n + 1)
    values = old.values(x[:n], p)
    values[0] += x[n] ** 2
    second = ca.vertcat(old.hessian(x[:n], p, weights), 2 * weights[0])
    derivatives = Derivatives(
        ca.Function("values", [x, p], [values]),
        ca.Function("jacobian", [x, p], [ca.vertcat(old.jacobian(x[:n], p), 2 * x[n])]),
        ca.Function("hessian", [x, p, weights], [second]),
        (np.append(old.jacobian_entries[0], 0), np.append(old.jacobian_entries[1], n)),
        (np.append(old.hessian_entries[0], n), np.append(old.hessian_entries[1], n)),
    )
    start, lower, upper = np.column_stack(
        [[numbers.start, numbers.lower, numbers.upper], [0, -np.inf, np.inf]]
    )
    numbers = replace(numbers, start=start, lower=lower, upper=upper)
    scales = job.scales and (job.scales[0], np.append(job.scales[1], 1), job.scales[2])
    watch = job.on_iterate
    on_iterate = None if watch is None else lambda x: watch(x[:n])
    found = run(
        Job(derivatives, numbers, job.options, on_iterate, scales, None, job.log, job.build)
    )
    parts = ("x", "lower_multipliers", "upper_multipliers")
    return replace(found, **{name: getattr(found, name)[:n] for name in parts})


def scaled_up(job: Job, unit: float = 1.0) -> Job:
    """Bring small variables, rows and objectives to about 1, unless they have a stated factor.

    Ipopt's tolerances are absolute, and it only ever scales down. No variable's unit is taken to
    be above `unit`.
    """
    numbers = job.numbers
    stated = job.scales or (1.0, np.ones(len(numbers.start)), np.ones(len(numbers.row_lower)))
    of_cost, of_x, of_rows = stated
    extents = np.maximum(np.abs(numbers.lower), np.abs(numbers.upper)).clip(max=unit)
    of_x = _enlarged(of_x, np.where(numbers.lower < numbers.upper, extents, 1.0))
    sizes = _sizes_of_rows(job, 1 / of_x)
    of_rows = _enlarged(of_rows, sizes[1:])
    if (of_x != stated[1]).any() or (of_rows != stated[2]).any():
        job = replace(job, scales=(of_cost, of_x, of_rows))

    given = job.options.get("obj_scaling_factor", 1.0)
    if abs(given) == of_cost == 1 and _NO_CHANGE < sizes[0] < _SMALL_COST:
        job = replace(job, options={**job.options, "obj_scaling_factor": given / float(sizes[0])})
    return job


def small_unit(job: Job, x: Array) -> float | None:
    """Return the size of the variables, if all are small both at the start and at x."""
    numbers = job.numbers
    sizes = np.maximum(np.abs(numbers.start), np.abs(x)) * (numbers.lower < numbers.upper)
    as_scaled = sizes * job.scales[1] if job.scales else sizes
    return float(sizes.max()) if _ROUNDING < as_scaled.max() < _SMALL else None


def _enlarged(factors: Array, sizes: Array) -> Array:
    is_small = (factors == 1) & (sizes > _NO_CHANGE) & (sizes < _SMALL)
    return factors / np.where(is_small, sizes, 1.0)


def _sizes_of_rows(job: Job, units: Array) -> Array:
    """Return how far the objective and each row move near the start, as variables move a unit.

    A row that is further than that from its bounds has that distance as its size.
    """
    numbers = job.numbers
    start = np.clip(numbers.start, numbers.lower, numbers.upper)
    reach = np.maximum(units, np.abs(start)) / 2
    low = np.maximum(numbers.lower, start - reach)
    high = np.minimum(numbers.upper, start + reach)
    rows, columns = job.derivatives.jacobian_entries
    steps = np.minimum(high - low, units)[columns]
    jacobian = Evaluator(job.derivatives.jacobian, numbers.parameters)

    def changes(x: Array) -> Array:
        slopes = np.nan_to_num(np.abs(jacobian(x)), posinf=0)
        return np.bincount(rows, slopes * steps, len(numbers.row_lower) + 1)

    # The start itself may be a stationary point.
    offsets = (high - low) * (0.1 + 0.8 * (np.arange(1, len(start) + 1) * _GOLDEN % 1))
    sizes = np.maximum(changes(low + offsets), changes(high - offsets))
    levels = Evaluator(job.derivatives.values, numbers.parameters)(low + offsets)[1:]
    with np.errstate(invalid="ignore"):
        distances = np.minimum(abs(levels - numbers.row_lower), abs(levels - numbers.row_upper))
    return np.fmax(sizes, np.append(0.0, distances))


def in_scaled_units(job: Job) -> Job:
    """Apply `Job.scales` to the problem itself."""
    assert job.scales is not None
    old = job.derivatives
    numbers = job.numbers
    of_cost, of_x, of_rows = job.scales
    x, p, weights = _symbols(job, len(of_x))
    of_all = np.append(of_cost, of_rows)
    plain = x / of_x
    rows, columns = old.jacobian_entries
    i, j = old.hessian_entries
    first = old.jacobian(plain, p) * ca.DM(of_all[rows] / of_x[columns])
    second = old.hessian(plain, p, weights * of_all) / ca.DM(of_x[i] * of_x[j])
    derivatives = replace(
        old,
        kinked={},  # whose terms take the variables as they were
        values=ca.Function("values", [x, p], [old.values(plain, p) * of_all]),
        jacobian=ca.Function("jacobian", [x, p], [first]),
        hessian=ca.Function("hessian", [x, p, weights], [second]),
    )
    changes = {name: getattr(numbers, name) * of_x for name in ("start", "lower", "upper")}
    changes |= {name: getattr(numbers, name) * of_rows for name in ("row_lower", "row_upper")}
    per_row = of_rows / of_cost
    per_x = of_x / of_cost
    watch = job.on_iterate
    warm = job.multipliers
    warm = warm and (warm[0] / per_row, warm[1] / per_x, warm[2] / per_x)
    on_iterate = None if watch is None else lambda x: watch(x / of_x)
    numbers = replace(numbers, **changes)
    return Job(derivatives, numbers, job.options, on_iterate, None, warm, job.log, job.build)


def scaled(job: Job, run: Callable[[Job], Run]) -> Run:
    """Run the job in its scaled units, and undo those in the answer."""
    assert job.scales is not None
    of_cost, of_x, of_rows = job.scales
    found = run(in_scaled_units(job))
    return replace(
        found,
        x=np.clip(found.x / of_x, job.numbers.lower, job.numbers.upper),
        row_multipliers=found.row_multipliers * (of_rows / of_cost),
        lower_multipliers=found.lower_multipliers * (of_x / of_cost),
        upper_multipliers=found.upper_multipliers * (of_x / of_cost),
    )


def _symbols(job: Job, variables: int) -> tuple[Any, Any, Any]:
    sizes = {"x": variables, "p": len(job.numbers.parameters), "w": len(job.numbers.row_lower) + 1}
    x, p, weights = (ca.MX.sym(name, size) for name, size in sizes.items())
    return x, p, weights
