"""Velocity change from all days against each other."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from codawatch.errors import ShapeError
from codawatch.science.arrays import Flags, Floats, Integers
from codawatch.science.velocity.baseline import Baseline, stacked_days
from codawatch.science.velocity.cleaning import steep_if_leaking, without_lines
from codawatch.science.velocity.coda import Coda, as_rows, defects
from codawatch.science.velocity.doublets import DoubletMeter, DoubletRow, earlier
from codawatch.science.velocity.flags import SHARED, TREMOR_LINE, joined
from codawatch.science.velocity.graph import Graph
from codawatch.science.velocity.inversion import UNLINKED, Prior, baseline_days, curve_of, invert
from codawatch.science.velocity.method import Method
from codawatch.science.velocity.result import one_sided_if_mirrored
from codawatch.science.velocity.settling import settle


@dataclass(frozen=True)
class Inversion:
    """The reference-free dv/v, one entry a day in the order given. NaN where `reason` says why.

    `cc` is against the aligned stack of the month before, and `baseline_cc` against that of the baseline. The offset
    between days of different `segment` is less certain: `flag` says so, and `offset_error_percent` is its part of the
    error.
    """

    dvv_percent: Floats
    error_percent: Floats
    cc: Floats
    long_term_percent: Floats
    segment: Integers
    flag: np.ndarray
    reason: np.ndarray
    misfit_percent: float
    _pairs: list[tuple[list[DoubletRow], Integers]] = field(repr=False)
    _thin: bool = field(repr=False)
    baseline_cc: Floats = field(default_factory=lambda: np.zeros(0))
    offset_error_percent: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def decorrelation(self) -> Floats:
        """1 − CC."""
        return 1 - self.cc

    @property
    def baseline_decorrelation(self) -> Floats:
        """1 − the CC against the baseline."""
        return 1 - self.baseline_cc

    @cached_property
    def coherence(self) -> Floats:
        """The CC of each day with each other, averaged over pairs; NaN for a doublet that was not measured."""
        sums, counts = np.zeros((2, len(self.cc), len(self.cc)), np.float32)
        for rows, places in self._pairs:
            matrix = coherence_matrix(rows, self._thin)
            sums[np.ix_(places, places)] += np.nan_to_num(matrix)
            counts[np.ix_(places, places)] += np.isfinite(matrix)
        return sums / np.where(counts > 0, counts, np.nan)


def reference_free(
    correlations: ArrayLike,
    days: ArrayLike,
    method: str = "stretching",
    *,
    sampling_rate: float,
    band_hz: tuple[float, float],
    coda_s: tuple[float, float],
    sides: str = "both",
    max_dvv_percent: float = 3.0,
    min_cc: float = 0.3,
    alpha: float = 0.0,
    beta: float = 5.0,
    long_term_alpha: float = 100.0,
    long_term_beta: float = 1000.0,
    baseline: tuple[int, int] | int = 30,
    window_s: float | None = None,
    step_s: float | None = None,
    thin: bool = True,
    settling: bool = False,
) -> Inversion:
    """dv/v in percent from all days measured against each other (Gómez-García et al., 2018).

    The curve m fits the doublets, m[j] − m[i] ≈ d[i, j]: m = (GᵀC_d⁻¹G + αC_m⁻¹)⁻¹ GᵀC_d⁻¹d, with
    C_m = exp(−|i − j| / 2β).

    `correlations` has one row a day, or the shape (pair, day, lag) for one inversion over several pairs; a day that
    a pair lacks is NaN. `days` are day numbers, with gaps allowed. The curve averages zero over `baseline`: its first
    so many days, or a first and a last day number. `thin=False` measures every doublet, however far apart.
    `settling=True` inverts a few weeks at a time, as the service does, instead of all days at once.

    >>> lag = np.arange(-1600, 1601) / 20
    >>> codas = [np.sin(3 * np.abs(lag) * (1 + change / 100)) * np.exp(-np.abs(lag) / 40) for change in (0, 0, -0.3)]
    >>> result = reference_free(codas, [1, 2, 5], sampling_rate=20, band_hz=(0.1, 1), coda_s=(10, 60), baseline=2)
    >>> result.dvv_percent.round(2)[-1].item()
    -0.3
    """
    numbers = _day_numbers(days)
    pairs, order = _pairs(correlations, len(numbers)), np.argsort(numbers)
    how, prior = Method(method, window_s, step_s), Prior(alpha, beta, long_term_alpha, long_term_beta)
    reason, measured = np.full(len(numbers), "the correlation is empty", object), list[_Pair]()
    for rows in (rows for rows in pairs if rows.size):
        coda = Coda(rows.shape[1], sampling_rate, band_hz, coda_s, sides, max_dvv_percent)
        faults = np.array([defect and f"the correlation {defect}" for defect in defects(rows, coda)], object)
        reason = np.where(reason == "", "", faults)
        if len(places := order[faults[order] == ""]):
            coda = steep_if_leaking(one_sided_if_mirrored(coda, rows[places[:8]]), rows[places[0]])
            measured.append(_Pair(DoubletMeter(coda, how, min_cc, thin), rows, places))
    names = ("dvv_percent", "error_percent", "offset_error_percent", "long_term_percent", "cc", "baseline_cc")
    values = {name: np.full(len(numbers), np.nan) for name in names}
    labels: dict[str, Any] = {"segment": np.zeros(len(numbers), int), "flag": np.full(len(numbers), "", object)}
    misfit = np.nan
    if measured:
        used = order[reason[order] == ""]
        rank = np.zeros(len(numbers), int)
        rank[used] = np.arange(len(used))
        parts = [(pair.doublets, rank[pair.places]) for pair in measured]
        graph, errors, values["cc"][used] = pool(parts, len(used), min_cc, thin)
        if settling:
            found = settle(lambda at, n: pool(parts, at[-1] + 1, min_cc, thin, at, n)[:2], numbers[used], prior, min_cc)
            curve = curve_of(found.fits, found.misfit_percent, _baseline(baseline))
        else:
            curve = invert(graph, numbers[used], errors, prior, _baseline(baseline), min_cc)
        for name, target in (values | labels).items():
            target[used] = getattr(curve, name, target[used])
        reason[used[np.isnan(curve.dvv_percent)]], misfit = UNLINKED, curve.misfit_percent
        in_baseline = np.zeros(len(numbers), bool)
        in_baseline[used] = baseline_days(numbers[used], np.isfinite(curve.dvv_percent), _baseline(baseline))
        cc = [pair.baseline_cc(values["dvv_percent"], in_baseline) for pair in measured]
        values["baseline_cc"] = _mean_of_pairs(measured, cc, len(numbers))
        with_line = _mean_of_pairs(measured, [pair.had_line for pair in measured], len(numbers)) >= SHARED
        labels["flag"][with_line] = [joined(flag, TREMOR_LINE) for flag in labels["flag"][with_line]]
    rows_of_pairs = [(pair.doublets, pair.places) for pair in measured]
    return Inversion(**values, **labels, reason=reason, misfit_percent=misfit, _pairs=rows_of_pairs, _thin=thin)


def own_errors(rows: Sequence[DoubletRow]) -> tuple[Floats, Floats]:
    """Each day's error in percent, and its CC.

    The first day has only the second to be judged by; a lone day has no CC.
    """
    if not len(rows[0].cc):
        if len(rows) == 1:
            return np.zeros(1), np.full(1, np.nan)
        rows = [rows[1], *rows[1:]]
    errors, cc = np.array([(row.error_percent, row.neighbour_cc) for row in rows]).T
    return errors, cc


def pool(
    pairs: Iterable[tuple[Sequence[DoubletRow] | Mapping[int, DoubletRow], Integers]],
    count: int,
    min_cc: float,
    thin: bool = True,
    wanted: Integers | None = None,
    settled: int = 0,
) -> tuple[Graph, Floats, Floats]:
    """The graph, errors and mean CC of several pairs together. Each pair is its rows and the positions of their days.

    A day's error is √Σ(w·σ)² / Σw over the pairs, where w is the day's degree in a pair's graph. Only the rows of the
    `wanted` days are used, and the first `settled` days are not judged again.
    """
    weight, variance, coherence, present = np.zeros((4, count))

    def graphs() -> Iterator[tuple[Graph, Integers]]:
        for rows, places in pairs:
            if not len(own := np.arange(len(places)) if wanted is None else np.flatnonzero(np.isin(places, wanted))):
                continue
            used, at = [rows[position] for position in own.tolist()], places[own]
            graph, (errors, cc) = Graph.of(used, min_cc, thin, own, int(places.searchsorted(settled))), own_errors(used)
            degrees = graph.degrees()[own] + 1e-12
            weight[at] += degrees
            variance[at] += (degrees * errors) ** 2
            coherence[at] += np.nan_to_num(cc)
            present[at] += np.isfinite(cc)
            yield graph, places

    return (
        Graph.joined(graphs(), count),
        np.sqrt(variance) / np.maximum(weight, 1e-12),
        coherence / np.where(present, present, np.nan),
    )


def coherence_matrix(rows: Sequence[DoubletRow], thin: bool) -> Floats:
    """The CC of each day with each other, as a symmetric matrix; NaN for a doublet that was not measured."""
    matrix = np.full((len(rows), len(rows)), np.nan, np.float32)
    for position, row in enumerate(rows):
        matrix[position, earlier(position, thin)] = matrix[earlier(position, thin), position] = row.cc
    np.fill_diagonal(matrix, 1)
    return matrix


class _Pair:
    """The doublets of the `rows` at `places`, which are in order of time."""

    def __init__(self, meter: DoubletMeter, rows: Floats, places: Integers) -> None:
        self._coda, self._rows, self.places = meter.coda, rows, places
        self.had_line = np.zeros(len(places))
        self.doublets = list(meter.rows(self._stacks, len(places), []))

    def _stacks(self, positions: Integers) -> Floats:
        stacks, self.had_line[positions] = without_lines(self._rows[self.places[positions]], self._coda)
        return stacks

    def baseline_cc(self, dvv_percent: Floats, in_baseline: Flags) -> Floats:
        if not len(members := stacked_days(in_baseline[self.places])):
            return np.full(len(self.places), np.nan)
        baseline = Baseline.of(self._stacks(members), dvv_percent[self.places[members]], self._coda)
        return baseline.cc(np.array([row.window for row in self.doublets]), members)


def _mean_of_pairs(pairs: list[_Pair], values: list[Floats], count: int) -> Floats:
    sums, present = np.zeros((2, count))
    for pair, its in zip(pairs, values, strict=True):
        sums[pair.places] += np.nan_to_num(its)
        present[pair.places] += np.isfinite(its)
    mean: Floats = sums / np.where(present, present, np.nan)
    return mean


def _baseline(baseline: Any) -> tuple[int, int] | int:
    if np.ndim(baseline) == 0 and baseline >= 1:
        return int(baseline)
    if np.shape(baseline) != (2,):
        raise ShapeError(f"baseline must be a number of days, or a first and a last day; got {baseline!r}")
    return int(_day_numbers(baseline[:1])[0]), int(_day_numbers(baseline[1:])[0])


def _day_numbers(days: ArrayLike) -> Integers:
    try:
        values = np.asarray(days)
        numbers = (values if values.dtype.kind in "iuf" else values.astype("datetime64[D]")).astype(float)
    except (TypeError, ValueError):
        raise ShapeError("days must be day numbers or dates") from None
    if numbers.ndim != 1 or not (np.abs(numbers) < 1e15).all() or (numbers % 1).any():
        raise ShapeError(f"days must be a 1-D array of whole day numbers; got shape {numbers.shape}, {values.dtype}")
    if len(np.unique(numbers)) != len(numbers):
        raise ShapeError("days must not repeat")
    return numbers.astype(int)


def _pairs(correlations: Any, count: int) -> list[Floats]:
    try:
        dimensions = np.ndim(correlations)
    except ValueError:
        raise ShapeError("correlations must have rows of equal length") from None
    if dimensions == 1 and not len(correlations) and not count:
        return []
    if dimensions not in (2, 3) or np.shape(correlations)[-2] != count:
        raise ShapeError(
            f"correlations must have the shape (day, lag) or (pair, day, lag), with one row for each of the "
            f"{count} days; got shape {np.shape(correlations)}"
        )
    return [as_rows(rows, "correlations") for rows in (correlations if dimensions == 3 else [correlations])]
