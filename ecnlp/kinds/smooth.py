"""The one special function that Pyomo's algebra needs, with no branch in it."""

import pyomo.environ as pyo

from ecnlp.arrays import Symbolic

DELTA = 1e-3


def x_coth_x(x: Symbolic) -> Symbolic:
    """Return x / tanh(x), with no 0/0 and no tanh, which some of Pyomo's tools lack.

    It is taken at x² + δ² and x² + 2 δ², and extrapolated to x², which leaves δ⁴/6.
    """
    square = x**2
    near = _away_from_zero(pyo.sqrt(square + DELTA**2))
    far = _away_from_zero(pyo.sqrt(square + 2 * DELTA**2))
    return near**2 / far


def _away_from_zero(x: Symbolic) -> Symbolic:
    return x * (2 / (1 - pyo.exp(-2 * x)) - 1)
