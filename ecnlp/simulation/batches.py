"""From the replications' totals to long-run means and their standard errors.

The start of each replication is dropped, and the rest is cut into two batches. How far each
machine's random numbers strayed from their means serves as a control variate. Its coefficient is
estimated from the other replications, so it adds no bias.
"""

import numpy as np

from ecnlp.arrays import Array

WARM_UP = 0.1  # of each replication, however long it runs


def after_warm_up(lengths: Array) -> Array:
    """Tell which stretches come after the warm-up."""
    starts = lengths.cumsum() - lengths
    return starts >= WARM_UP * lengths.sum() * (1 - 1e-9)


def means(totals: Array, controls: Array, lengths: Array) -> tuple[Array, Array]:
    """Return each quantity's mean over time, and its standard error.

    `totals` is by replication (r or q), stretch (s) and quantity (f), and `controls` by
    replication, stretch and machine (m). The sums use einsum, as the rounding of BLAS depends on
    its threads.
    """
    replications = len(totals)
    time = replications * lengths.sum()
    plain = totals.sum(axis=(0, 1)) / time
    excess = totals - lengths[:, None] * plain
    in_second_half = lengths.cumsum() - lengths / 2 > lengths.sum() / 2
    halves = np.array([~in_second_half, in_second_half], dtype=float)  # by half (h) and stretch

    # The controls are independent, so each gets its own coefficient, shrunk if data are few.
    squares = np.einsum("rsm,rsm->rm", controls, controls)
    observations = replications * lengths.sum() ** 2 / (lengths**2).sum()
    of_others = (squares.sum(axis=0) - squares) * (1 + controls.shape[2] / observations)
    of_others = np.where(of_others > 0, of_others, np.inf)
    strayed = np.einsum("hs,rsm->rhm", halves, controls) / of_others[:, None]
    weights = np.einsum("rhm,qsm->rhqs", strayed, controls)
    weights[np.arange(replications), :, np.arange(replications)] = 0
    batches = np.einsum("hs,rsf->rhf", halves, excess) - np.einsum("rhqs,qsf->rhf", weights, excess)

    shift = batches.sum(axis=(0, 1)) / time
    batches -= (halves * lengths).sum(axis=1)[:, None] * shift
    # The halves of a replication may still be alike, which only whole replications would show.
    by_halves = (batches**2).sum(axis=(0, 1)) * 2 * replications / (2 * replications - 1)
    by_wholes = (batches.sum(axis=1) ** 2).sum(axis=0) * replications / (replications - 1)
    return plain + shift, np.sqrt(np.maximum(by_halves, by_wholes)) / time
