"""From the chains' totals to long-run means and their standard errors.

The start of each chain is dropped, and the rest is cut into two batches. A batch whose machines
were lucky is corrected for that, by a slope that comes from the other chains alone, so the
correction has a mean of exactly 0.
"""

from typing import Any

import numpy as np

WARM_UP = 0.1  # of each chain, however long it runs


def kept(lengths: Any) -> Any:
    """Which stretches come after the warm-up."""
    return lengths.cumsum() - lengths >= WARM_UP * lengths.sum() * (1 - 1e-9)


def means(totals: Any, luck: Any, lengths: Any) -> tuple[Any, Any]:
    """`totals` is by chain, stretch and figure, and `luck` by chain, stretch and machine.

    einsum, because the rounding of BLAS depends on its threads.
    """
    chains, time = len(totals), len(totals) * lengths.sum()
    plain = totals.sum(axis=(0, 1)) / time
    excess = totals - lengths[:, None] * plain
    second = lengths.cumsum() - lengths / 2 > lengths.sum() / 2
    halves = np.array([~second, second], dtype=float)

    # The machines' lucks are independent, so each gets its own slope, shrunk if data are few.
    squares = np.einsum("csm,csm->cm", luck, luck)
    rows = chains * lengths.sum() ** 2 / (lengths**2).sum()
    others = (squares.sum(axis=0) - squares) * (1 + luck.shape[2] / rows)
    lucky = np.einsum("hs,csm->chm", halves, luck) / np.where(others > 0, others, np.inf)[:, None]
    weights = np.einsum("chm,dsm->chds", lucky, luck)
    weights[np.arange(chains), :, np.arange(chains)] = 0
    batches = np.einsum("hs,csf->chf", halves, excess) - np.einsum("chds,dsf->chf", weights, excess)

    shift = batches.sum(axis=(0, 1)) / time
    batches -= (halves * lengths).sum(axis=1)[:, None] * shift
    # The halves of a chain may still be alike, which only whole chains would show.
    by_halves = (batches**2).sum(axis=(0, 1)) * 2 * chains / (2 * chains - 1)
    by_chains = (batches.sum(axis=1) ** 2).sum(axis=0) * chains / (chains - 1)
    return plain + shift, np.sqrt(np.maximum(by_halves, by_chains)) / time
