"""The Ipopt inside CasADi, for where cyipopt is missing. It ignores `Job.scales`."""

from collections.abc import Callable
from functools import cache
from typing import Any

import casadi as ca
import numpy as np

from ecnlp.errors import InputError
from ecnlp.ipopt.job import Job, Run


@cache
def available() -> bool:
    return bool(ca.has_nlpsol("ipopt"))


def run(job: Job, interrupted: Callable[[], bool]) -> Run:
    numbers, derivatives = job.numbers, job.derivatives
    n, m = len(numbers.start), len(numbers.row_lower)
    x, p = ca.MX.sym("x", n), ca.MX.sym("p", len(numbers.parameters))
    factor, multipliers = ca.MX.sym("factor"), ca.MX.sym("multipliers", m)
    values = derivatives.values(x, p)
    first = _matrix(m + 1, n, derivatives.jacobian_entries, derivatives.jacobian(x, p))
    nonzeros = derivatives.hessian(x, p, ca.vertcat(factor, multipliers))
    second = _matrix(n, n, derivatives.hessian_entries, nonzeros)
    f, g = ca.vertsplit(values, [0, 1, m + 1])
    gradient, jacobian = ca.vertsplit(first, [0, 1, m + 1])
    settings = {
        "ipopt": dict(job.options),
        "grad_f": ca.Function("grad_f", [x, p], [f, ca.densify(gradient.T)]),
        "jac_g": ca.Function("jac_g", [x, p], [g, jacobian]),
        "hess_lag": ca.Function("hess_lag", [x, p, factor, multipliers], [second]),
        "iteration_callback": _Watcher(n, job.on_iterate, interrupted),
        "calc_lam_p": False,
        "no_nlp_grad": True,
        "print_time": False,
        "show_eval_warnings": False,
    }
    try:
        solver = ca.nlpsol("ipopt", "ipopt", {"x": x, "p": p, "f": f, "g": g}, settings)
    except RuntimeError as error:
        raise InputError(f"Ipopt refused its options: {str(error).splitlines()[-1]}") from None
    rows, lower, upper = job.multipliers or (0, 0, 0)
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
    point, of_rows, of_bounds = (found[key].full().ravel() for key in ("x", "lam_g", "lam_x"))
    stats = solver.stats()
    return Run(
        stats["return_status"],
        point,
        -of_rows,
        np.maximum(-of_bounds, 0),
        np.minimum(-of_bounds, 0),
        stats["iter_count"],
        stats["n_call_nlp_f"],
    )


def _matrix(rows: int, columns: int, entries: tuple[Any, Any], nonzeros: Any) -> Any:
    pattern = ca.Sparsity.triplet(rows, columns, entries[0].tolist(), entries[1].tolist())
    return ca.MX(pattern, nonzeros) if pattern.nnz() else ca.MX(rows, columns)


class _Watcher(ca.Callback):
    """CasADi calls this after each iteration, and stops if it returns 1."""

    def __init__(self, size: int, on_iterate: Any, interrupted: Callable[[], bool]) -> None:
        super().__init__()
        self._size, self._on_iterate, self._interrupted = size, on_iterate, interrupted
        self.construct("watcher", {})

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, i: int) -> Any:
        return ca.Sparsity.dense(self._size) if ca.nlpsol_out(i) == "x" else ca.Sparsity(0, 0)

    def eval(self, arguments: list[Any]) -> list[int]:
        if self._on_iterate:
            self._on_iterate(arguments[0].full().ravel())
        return [int(self._interrupted())]
