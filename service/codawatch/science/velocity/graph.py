"""Doublets as a weighted graph of days, and its least-squares solution."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy  # its submodules load on first use

from codawatch.science.arrays import Flags, Floats, Integers
from codawatch.science.velocity.doublets import DoubletRow, earlier, weight

_NEAR_DAYS = 3
# The share of its doublets, of all or of the near ones, that a day must be able to use.
MIN_SHARE = 0.25
_STACKED_DAYS = 60
# About one standard deviation of a weak day's CC.
_CC_NOISE = 0.06
# Up to this many days, a dense matrix is solved sooner than a sparse one.
_DENSE_DAYS = 200


@dataclass(frozen=True)
class Graph:
    """Doublets as weighted edges between days at the positions 0 to `count` − 1.

    `change` ≈ m[later] − m[former], where m is 100·ln v.
    """

    count: int
    later: Integers
    former: Integers
    change: Floats
    cc: Floats
    weights: Floats

    @classmethod
    def of(
        cls,
        rows: Sequence[DoubletRow],
        min_cc: float,
        thin: bool = True,
        positions: Integers | None = None,
        settled: int = 0,
    ) -> Self:
        """The graph of one series' doublets, or of those of the days at `positions`.

        Those under `min_cc`, and those of a day that matches too few others, stay in with no weight: their low CC is
        evidence too. The doublets of a weak row count whatever their CC, if its days reach `min_cc` against a stack.
        The first `settled` days are not judged again.
        """
        positions = np.arange(len(rows)) if positions is None else positions
        later = np.repeat(positions.astype(np.int32), [len(row.cc) for row in rows])
        former = np.concatenate([earlier(position, thin) for position in positions.tolist()])
        change, cc = (
            np.concatenate([row.change for row in rows]),
            np.concatenate([row.cc for row in rows], dtype=np.float32),
        )
        usable = np.isfinite(change) & (cc >= min_cc) & (cc > 0)
        graph = cls(int(positions[-1]) + 1, later, former, np.nan_to_num(change), cc, usable.astype(np.float32))
        # Among hundreds of doublets, even pure noise matches a few by chance.
        linked = graph._share_usable() >= MIN_SHARE
        linked |= graph.near(_NEAR_DAYS)._share_usable() >= MIN_SHARE
        linked[:settled] = True
        if any(is_weak := [row.is_weak for row in rows]):
            by_stack = np.repeat(is_weak, [len(row.cc) for row in rows]) & np.isfinite(change)
            linked |= replace(graph, weights=by_stack.astype(np.float32)).near(_STACKED_DAYS)._match_a_stack(min_cc)
            usable |= by_stack & (cc > 0)
        if not linked.all():
            usable &= linked[later] & linked[former]
        return replace(graph, weights=weight(cc) * usable)

    @classmethod
    def joined(cls, parts: Iterable[tuple["Graph", Integers]], count: int) -> Self:
        """One graph from those of several pairs, each with the common positions of its days.

        A doublet gets the weight Σw, the change Σw·d / Σw, and the mean CC of the pairs.
        """
        # The real part counts the pairs, which keeps the three sums on the same entries.
        sums = [scipy.sparse.csr_array((count, count), dtype=complex) for _ in range(3)]
        for graph, places in parts:
            where = (places[graph.later], places[graph.former])
            for number, values in enumerate((graph.weights, graph.weights * graph.change, graph.cc)):
                sums[number] += scipy.sparse.csr_array((1 + 1j * values.astype(float), where), (count, count))
        weights, pulls, cc = (matrix.tocoo() for matrix in sums)
        change = pulls.data.imag / np.maximum(weights.data.imag, 1e-30)
        return cls(count, cc.row, cc.col, change, cc.data.imag / cc.data.real, weights.data.imag)

    def only(self, kept: Flags | slice) -> Self:
        """The graph of the doublets that `kept` selects."""
        return replace(self, **{name: values[kept] for name, values in vars(self).items() if name != "count"})

    def near(self, most_apart: int) -> Self:
        """The doublets whose days are at most `most_apart` positions apart."""
        return self.only(self.later - self.former <= most_apart)

    def between(self, earlier_days: Integers, later_days: Integers) -> Self:
        """The doublets from one of `earlier_days` to one of `later_days`, which are sorted positions."""
        part = self.only(slice(*np.searchsorted(self.later, [later_days[0], later_days[-1] + 1])))
        return part.only(np.isin(part.former, earlier_days) & np.isin(part.later, later_days))

    def _share_usable(self) -> Floats:
        ends = np.bincount(self.later, minlength=self.count) + np.bincount(self.former, minlength=self.count)
        share: Floats = self.degrees() / np.maximum(ends, 1)
        return share

    def _match_a_stack(self, min_cc: float) -> Flags:
        """Which days reach `min_cc` against the stack of those that the weighted doublets tie them to.

        That CC is c/√(1/n + (1 − 1/n)·r), where c is the day's mean CC with the n others, and r is theirs with each
        other. A day that falls short by no more than chance passes if those others do.
        """

        def sums(of_former: Floats, of_later: Floats) -> Floats:
            both = np.bincount(self.later, of_former, self.count) + np.bincount(self.former, of_later, self.count)
            return both.astype(float)

        def mean_of_others(values: Floats) -> Floats:
            return sums(self.weights * values[self.former], self.weights * values[self.later]) / count

        count, every = np.maximum(self.degrees(), 1), np.ones(len(self.cc))
        mutual = np.maximum(mean_of_others(sums(self.cc, self.cc) / np.maximum(sums(every, every), 1)), 0)
        cc = sums(self.weights * self.cc, self.weights * self.cc) / np.sqrt(count + count * (count - 1) * mutual)
        passed: Flags = (cc > 0) & ((cc >= min_cc) | ((cc >= min_cc - _CC_NOISE) & (mean_of_others(cc) >= min_cc)))
        return passed

    def degrees(self) -> Floats:
        """The sum of the weights of each day's doublets."""
        weights = self.weights.astype(float)
        both = np.bincount(self.later, weights, self.count) + np.bincount(self.former, weights, self.count)
        return both.astype(float)

    def residuals(self, model: Floats) -> Floats:
        """What the model leaves of each doublet, in percent: d − (m[later] − m[former])."""
        return self.change - (model.take(self.later) - model.take(self.former))

    def solve(self, days: Integers, alpha: float = 0.0, beta: float = 5.0, guess: Floats | None = None) -> Floats:
        """The least-squares curve in percent, m = (GᵀC_d⁻¹G + αC_m⁻¹)⁻¹ GᵀC_d⁻¹d (Gómez-García et al., 2018).

        C_d⁻¹ holds the weights. GᵀC_d⁻¹G is the graph's Laplacian, so G is never built.
        """
        if self.count <= _DENSE_DAYS:
            return np.linalg.solve(*self.equations(days, alpha, beta))
        lower, ones = self._matrix(self.weights), np.ones(self.count)
        upper = lower.T
        degrees = lower @ ones + upper @ ones
        diagonal, beside = _tridiagonal(degrees, days, alpha, beta)
        factor = scipy.linalg.cholesky_banded(np.array([np.append(0, beside), diagonal]))

        def apply(model: Floats) -> Floats:
            product: Floats = diagonal * model - lower @ model - upper @ model
            product[1:] += beside * model[:-1]
            product[:-1] += beside * model[1:]
            return product

        def operator(action: object) -> object:
            return scipy.sparse.linalg.LinearOperator((self.count, self.count), action, dtype=float)

        pulls = self._matrix(self.weights * self.change)
        target = pulls @ ones - pulls.T @ ones
        guide = operator(lambda values: scipy.linalg.cho_solve_banded((factor, False), values, check_finite=False))
        model: Floats = scipy.sparse.linalg.cg(operator(apply), target, guess, rtol=1e-8, M=guide)[0]
        return model

    def equations(self, days: Integers, alpha: float = 0.0, beta: float = 5.0) -> tuple[Floats, Floats]:
        """What `solve` solves: GᵀC_d⁻¹G + αC_m⁻¹ as a dense matrix, and GᵀC_d⁻¹d."""
        count, cells, steps = self.count, self.later * np.intp(self.count) + self.former, np.arange(self.count - 1)
        lower, pulls = (
            np.bincount(cells, values, count**2).reshape(count, count).astype(float)
            for values in (self.weights, self.weights * self.change)
        )
        diagonal, beside = _tridiagonal(lower.sum(axis=0) + lower.sum(axis=1), days, alpha, beta)
        lower[steps + 1, steps] -= beside
        return np.diag(diagonal) - lower - lower.T, pulls.sum(axis=1) - pulls.sum(axis=0)

    def _matrix(self, values: Floats) -> "scipy.sparse.csr_array":
        """`later` never falls, so the doublets already lie in the order of a compressed row matrix."""
        starts = np.searchsorted(self.later, np.arange(self.count + 1, dtype=self.later.dtype)).astype(np.int32)
        return scipy.sparse.csr_array((values.astype(float), self.former, starts), (self.count, self.count))


def _tridiagonal(degrees: Floats, days: Integers, alpha: float, beta: float) -> tuple[Floats, Floats]:
    diagonal, beside = (alpha * part for part in prior_precision(days, beta))
    # With no prior each group's level is free; this trace of one pins it, and shifts nothing by 1e-8.
    return diagonal + degrees * (1 + 1e-9) + np.where(degrees == 0, 1e-9, 0), beside


def prior_precision(days: Integers, beta: float) -> tuple[Floats, Floats]:
    """The diagonal and the off-diagonal of the inverse of C_m = exp(−|i − j| / 2β), which has no others."""
    link = np.exp(-np.diff(days) / (2 * beta))
    excess = link**2 / (1 - link**2)
    return 1 + np.append(excess, 0) + np.append(0, excess), -link / (1 - link**2)
