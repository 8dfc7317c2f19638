"""Doublets as a weighted graph of days, and its least-squares solution."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.csgraph
import scipy.sparse.linalg

from codawatch.science.arrays import Flags, Floats, Integers
from codawatch.science.velocity.doublets import DoubletRow, earlier

# Days that share most of their hours, or all, must not outweigh every other doublet.
_HIGHEST_CC = 0.99


def weight(cc: Floats) -> Floats:
    """The inverse variance of a doublet, up to a factor."""
    power: Floats = np.minimum(cc.astype(np.float32), _HIGHEST_CC) ** 2
    return power / (1 - power)


@dataclass(frozen=True)
class Graph:
    """`change` ≈ m[later] − m[former], for days at the positions 0 to `count` − 1."""

    count: int
    later: Integers
    former: Integers
    change: Floats
    cc: Floats
    weights: Floats

    @classmethod
    def of(cls, rows: Sequence[DoubletRow], min_cc: float, thin: bool = True) -> Self:
        later = np.repeat(np.arange(len(rows), dtype=np.int32), [len(row.cc) for row in rows])
        former = np.concatenate([earlier(position, thin) for position in range(len(rows))])
        change, cc = np.concatenate([row.change for row in rows]), np.concatenate([row.cc for row in rows])
        graph = cls(len(rows), later, former, change, cc.astype(np.float32), weight(cc))
        return graph.only(np.isfinite(change) & (graph.cc >= min_cc) & (graph.cc > 0))

    @classmethod
    def joined(cls, parts: Iterable[tuple["Graph", Integers]], count: int) -> Self:
        """One graph from those of several pairs, each with the common positions of its days."""
        # The real part sums the weights. Sharing it keeps the two sums on the same entries.
        changes, coherences = (scipy.sparse.csr_array((count, count), dtype=complex) for _ in range(2))
        for graph, places in parts:
            where = (places[graph.later], places[graph.former])
            changes += scipy.sparse.csr_array((graph.weights * (1 + 1j * graph.change), where), (count, count))
            coherences += scipy.sparse.csr_array((graph.weights * (1 + 1j * graph.cc), where), (count, count))
        first, second = changes.tocoo(), coherences.tocoo()
        weights = first.data.real
        return cls(count, first.row, first.col, first.data.imag / weights, second.data.imag / weights, weights)

    def only(self, kept: Flags) -> Self:
        return replace(self, **{name: values[kept] for name, values in vars(self).items() if name != "count"})

    def degrees(self) -> Floats:
        return self._sum(self.later, self.weights) + self._sum(self.former, self.weights)

    def residuals(self, model: Floats) -> Floats:
        return self.change - (model[self.later] - model[self.former])

    def groups(self) -> Integers:
        """A label for each day; days that doublets connect share theirs."""
        labels: Integers = scipy.sparse.csgraph.connected_components(self._matrix(), directed=False)[1]
        return labels

    def solve(self, days: Integers, alpha: float = 0.0, beta: float = 5.0) -> Floats:
        """m = (GᵀC_d⁻¹G + αC_m⁻¹)⁻¹ GᵀC_d⁻¹d. The first term is the graph's Laplacian, so G is never built."""
        lower, degrees = self._matrix(), self.degrees()
        upper = lower.T
        diagonal, beside = (alpha * part for part in prior_precision(days, beta))
        # With no prior each group's level is free; this trace of one pins it, and shifts nothing by 1e-8.
        diagonal = diagonal + degrees * (1 + 1e-9) + (degrees == 0) * 1e-9
        factor = scipy.linalg.cholesky_banded(np.array([np.append(0, beside), diagonal]))

        def apply(model: Floats) -> Floats:
            product: Floats = diagonal * model - lower @ model - upper @ model
            product[1:] += beside * model[:-1]
            product[:-1] += beside * model[1:]
            return product

        def operator(action: object) -> object:
            return scipy.sparse.linalg.LinearOperator((self.count, self.count), action, dtype=float)

        pulls = self.weights.astype(float) * self.change
        target = self._sum(self.later, pulls) - self._sum(self.former, pulls)
        guide = operator(lambda values: scipy.linalg.cho_solve_banded((factor, False), values, check_finite=False))
        model: Floats = scipy.sparse.linalg.cg(operator(apply), target, rtol=1e-9, M=guide)[0]
        return model

    def _sum(self, positions: Integers, values: Floats) -> Floats:
        return np.bincount(positions, values, self.count).astype(float)

    def _matrix(self) -> scipy.sparse.csr_array:
        """`later` never falls, so the doublets already lie in the order of a compressed row matrix."""
        starts = np.searchsorted(self.later, np.arange(self.count + 1)).astype(np.int32)
        return scipy.sparse.csr_array((self.weights.astype(float), self.former, starts), (self.count, self.count))


def prior_precision(days: Integers, beta: float) -> tuple[Floats, Floats]:
    """The diagonal and the off-diagonal of the inverse of C_m = exp(−|i − j| / 2β), which has no others."""
    link = np.exp(-np.diff(days) / (2 * beta))
    excess = link**2 / (1 - link**2)
    return 1 + np.append(excess, 0) + np.append(0, excess), -link / (1 - link**2)
