"""The Ipopt inside CasADi, for large models and where cyipopt is missing."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import casadi as ca
import numpy as np
from threadpoolctl import OpenBLASController, ThreadpoolController, register

from ecnlp.arrays import Array
from ecnlp.errors import InputError
from ecnlp.ipopt.derivatives import Evaluator, matrix_of
from ecnlp.ipopt.job import Job, Run, scaled


@cache
def available() -> bool:
    """Tell whether this CasADi has Ipopt in it."""
    return bool(ca.has_nlpsol("ipopt"))


class _CasadisBlas(OpenBLASController):
    filename_prefixes = ("libcasadi-tp-openblas",)


@cache
def _blas() -> ThreadpoolController:
    """Find the BLAS that Ipopt has loaded. In MUMPS, its threads spin far more than they work."""
    register(_CasadisBlas)
    return ThreadpoolController().select(prefix=_CasadisBlas.filename_prefixes[0])


def run(job: Job, go_on: Callable[[], bool]) -> Run:
    """Run Ipopt once. It stops early if `go_on` returns False."""
    if job.options.get("nlp_scaling_method") == "user-scaling":  # CasADi passes no factors on
        job = replace(job, options={**job.options, "nlp_scaling_method": "none"})
        if job.scales:
            return scaled(job, lambda job: run(job, go_on))
    numbers = job.numbers
    derivatives = job.derivatives
    n = len(numbers.start)
    m = len(numbers.row_lower)
    x = ca.MX.sym("x", n)
    p = ca.MX.sym("p", len(numbers.parameters))
    factor = ca.MX.sym("factor")
    multipliers = ca.MX.sym("multipliers", m)
    values = derivatives.values(x, p)
    gradients = derivatives.jacobian(x, p)
    curvatures = derivatives.hessian(x, p, ca.vertcat(factor, multipliers))
    is_free = numbers.lower < numbers.upper
    if not is_free.all():  # CasADi would stop at an infinite derivative, even of a pinned variable
        i, j = derivatives.hessian_entries
        gradients = _only(is_free[derivatives.jacobian_entries[1]], gradients)
        curvatures = _only(is_free[i] & is_free[j], curvatures)
    first = matrix_of(m + 1, n, derivatives.jacobian_entries, gradients)
    second = matrix_of(n, n, derivatives.hessian_entries, curvatures)
    f, g = ca.vertsplit(values, [0, 1, m + 1])
    gradient, jacobian = ca.vertsplit(first, [0, 1, m + 1])
    watcher = _Watcher(n, job.on_iterate, go_on)
    settings = {
        # CasADi checks the derivatives itself, and Ipopt's check of one that it refused crashes.
        "ipopt": {**job.options, "check_derivatives_for_naninf": "no"},
        # Ipopt never asks these two for their first output, the value.
        "grad_f": ca.Function("grad_f", [x, p], [0, ca.densify(gradient.T)]),
        "jac_g": ca.Function("jac_g", [x, p], [ca.MX.zeros(m), jacobian]),
        "hess_lag": ca.Function("hess_lag", [x, p, factor, multipliers], [second]),
        "iteration_callback": watcher,
        "calc_lam_p": False,
        "no_nlp_grad": True,
        "print_time": False,
        "show_eval_warnings": False,
    }
    try:
        solver = ca.nlpsol("ipopt", "ipopt", {"x": x, "p": p, "f": f, "g": g}, settings)
    except RuntimeError as error:
        reason = str(error).splitlines()[-1].rpartition(".cpp:")[2].partition(": ")[2]
        raise InputError(f"Ipopt refused its options: {reason}") from None
    rows, lower, upper = job.multipliers or (0, 0, 0)
    with _blas().limit(limits=1):
        found = solver(
            x0=numbers.start,
            p=numbers.parameters,
            lbx=numbers.lower,
            ubx=numbers.upper,
            lbg=numbers.row_lower,
            ubg=numbers.row_upper,
            lam_g0=-rows,
            lam_x0=-(lower + upper),
        )
    if watcher.error:
        raise watcher.error
    point, of_rows, of_bounds = (found[key].full().ravel() for key in ("x", "lam_g", "lam_x"))
    if not is_free.all():  # a pinned variable's multiplier is what stationarity leaves
        entries = Evaluator(derivatives.jacobian, numbers.parameters)(point)
        row, column = derivatives.jacobian_entries
        with np.errstate(invalid="ignore"):
            slopes = np.bincount(column, np.append(1.0, of_rows)[row] * entries, n)
        of_bounds = np.where(is_free, of_bounds, -np.nan_to_num(slopes, posinf=0, neginf=0))
    stats = solver.stats()
    return Run(
        stats["return_status"],
        point,
        -of_rows,
        np.maximum(-of_bounds, 0),
        np.minimum(-of_bounds, 0),
        stats["iter_count"] if "iterations" in stats else 0,  # never set, without a first
        stats["n_call_nlp_f"],
    )


def _only(is_kept: Array, nonzeros: Any) -> Any:
    return ca.if_else(ca.DM(is_kept.astype(float)), nonzeros, 0) if len(is_kept) else nonzeros


class _Watcher(ca.Callback):
    """CasADi calls this after each iteration, and stops if it returns 1."""

    def __init__(self, size: int, on_iterate: Any, go_on: Callable[[], bool]) -> None:
        super().__init__()
        self._size = size
        self._on_iterate = on_iterate
        self._go_on = go_on
        self.error: BaseException | None = None
        self.construct("watcher", {})

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, i: int) -> Any:
        return ca.Sparsity.dense(self._size) if ca.nlpsol_out(i) == "x" else ca.Sparsity(0, 0)

    def eval(self, arguments: list[Any]) -> list[int]:
        try:
            if self._on_iterate:
                self._on_iterate(arguments[0].full().ravel())
            return [int(not self._go_on())]
        except BaseException as error:  # CasADi would swallow it
            self.error = error
            return [1]
