"""Notice a point on a kink of abs, max or min.

The slope there is the mean of those on its two sides, which may be 0. Ipopt then sees no way
downhill, or none towards feasibility, though both sides have one.
"""

import numpy as np

from ecnlp.arrays import Array
from ecnlp.ipopt.derivatives import Evaluator
from ecnlp.ipopt.job import Job

_NUDGE = 1e-10  # over which a smooth slope hardly changes
_JUMP = 1e-4  # of a slope over the nudge, relatively, which marks a kink
_STEP = 1e-2  # to a new start


def starts_beside(job: Job, x: Array) -> list[Array]:
    """Return a start on each side of the kink that x lies on, or none if it lies on none."""
    # Unequal parts also leave the kink of abs(x - y).
    parts = np.random.default_rng(0).uniform(0.5, 1, len(x))
    direction = parts * np.maximum(1.0, np.abs(x))
    slopes = Evaluator(job.derivatives.jacobian, job.numbers.parameters)
    here = slopes(x).copy()
    for side in (1, -1):
        beside = slopes(x + side * _NUDGE * direction)
        if (np.abs(beside - here) > _JUMP * (np.abs(beside) + np.abs(here)) + 1e-7).any():
            starts = [x + _STEP * direction, x - _STEP * direction]
            return [np.clip(start, job.numbers.lower, job.numbers.upper) for start in starts]
    return []
