"""The paper's rate as plain algebra. docs/model.md derives this form."""

from typing import Any

import pyomo.environ as pyo

DELTA = 1e-3


def rate(e1: Any, e2: Any, a1: Any, a2: Any) -> Any:
    """PR of (1)-(3) for a_i = N τ λ_i, without the singularity at e1 = e2."""
    u1, u2 = 1 - e1, 1 - e2
    only1, only2 = e1 * u2, e2 * u1  # the chances that just this machine is up
    v = (a1 + a2) * (a1 * only1 + a2 * only2) / (a1 * a2 * (a1 * u2 + a2 * u1))
    gain = v * x_coth_x((e2 - e1) / (2 * u1 * u2 * v)) / (e1 * e2)
    # exp(log()) shows interval arithmetic that the gain is positive, so Pyomo finds a big M.
    return e1 * e2 + 1 / (pyo.exp(pyo.log(gain)) + 0.5 / only1 + 0.5 / only2)


def x_coth_x(x: Any) -> Any:
    """x / tanh(x), with no branch, no 0/0 and no tanh, which some of Pyomo's tools lack.

    It is taken at x² + δ² and x² + 2 δ², and extrapolated to x², which leaves δ⁴/6.
    """
    square = x**2
    near, far = (pyo.sqrt(square + k * DELTA**2) for k in (1, 2))
    near, far = (s * (2 / (1 - pyo.exp(-2 * s)) - 1) for s in (near, far))
    return near**2 / far
