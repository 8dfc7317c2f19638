"""Invert a long history a few weeks at a time, so that a new day costs the same after any number of years.

Time is cut into blocks of 32 days from the first day on. When the data enters a new block, the days before the previous
block are settled, as the inversion had them then. Later days are still measured against them, but no longer move them.
Only the days decide this, so it does not matter when or in what order they arrived.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from codawatch.science.arrays import Floats, Integers
from codawatch.science.velocity.graph import Graph
from codawatch.science.velocity.inversion import NOTHING, Fits, Prior, fit_days
from codawatch.science.velocity.segments import recalled_days

BLOCK_DAYS = 32
# The first days have few earlier ones to be measured against, so they wait for more of the later ones.
_LEAST_DAYS = 128

# Given some positions and the number of settled days: the graph of their doublets, and an error for every day up to
# the last of them, which is read only for the days that are not settled.
Doublets = Callable[[Integers, int], tuple[Graph, Floats]]


@dataclass(frozen=True)
class Settling:
    """The fits of all days, and the misfit of the newest. `blocks` were newly settled, each by the day that keys it."""

    fits: Fits
    misfit_percent: float
    blocks: dict[int, Fits]


def settle(doublets: Doublets, days: Integers, prior: Prior, min_cc: float, settled: Fits = NOTHING) -> Settling:
    """Go on from the `settled` days, which are the first of `days`, to the last day."""

    def fit(count: int) -> tuple[Fits, float]:
        graph, errors = doublets(needed_days(settled, count), len(settled))
        return fit_days(graph, days[:count], errors, prior, min_cc, settled)

    blocks = {}
    for position, count in _cuts(days):
        if count > (before := len(settled)):
            settled = fit(position)[0][:count]
            blocks[int(days[position])] = settled[before:].copy()
    return Settling(*fit(len(days)), blocks)


def needed_days(settled: Fits, count: int) -> Integers:
    """The positions whose doublets it takes to fit the first `count` days."""
    recalled = recalled_days(settled["segment"], ~np.isnan(settled["raw"]))
    return np.concatenate([recalled, np.arange(len(settled), count)])


def _cuts(days: Integers) -> Iterator[tuple[int, int]]:
    """The position of each day that enters a new block, and how many days are settled then."""
    block = (days - days[0]) // BLOCK_DAYS
    positions = np.flatnonzero(np.diff(block)) + 1
    positions = positions[positions >= _LEAST_DAYS]
    return zip(positions.tolist(), np.searchsorted(block, block[positions] - 1).tolist(), strict=True)
