"""From doublets to a velocity curve with no reference day (Gómez-García et al., 2018)."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from codawatch.errors import NoDataError, ShapeError
from codawatch.science.arrays import Flags, Floats, Integers
from codawatch.science.velocity.flags import BASELINE_DAY
from codawatch.science.velocity.graph import Graph, prior_precision
from codawatch.science.velocity.segments import Segments, Step, find_segments

UNLINKED = "no other day resembles it enough to be measured against"

# What the inversion finds of a day, and all that later days need of it. Levels are 100·ln v, with no zero yet.
# These records are stored as they are, so other fields need another revision of dv/v in the recipes.
FIT = np.dtype(
    [
        ("day", "<i8"),
        ("raw", "<f4"),  # the level that the doublets give; NaN if none links the day
        ("segment", "<i2"),
        ("shift", "<f4"),  # what levels the unmeasured steps before it
        ("level", "<f4"),  # shifted, and smoothed by α
        ("long_term", "<f4"),
        ("error", "<f4"),
        ("step_error", "<f4"),  # NaN unless a segment begins here
        ("step_is_measured", "?"),
        ("bias_pull", "<f4"),  # what its doublets add to the two sums of the bias
        ("bias_weight", "<f4"),
    ]
)
Fits = NDArray[np.void]
NOTHING: Fits = np.zeros(0, FIT)

_DAYS_FOR_BIAS = 100
_EARLY_DAYS = 4
_OF_A_STEP = ("step_error", "step_is_measured")


@dataclass(frozen=True)
class Prior:
    """The smoothing αC_m⁻¹ of the short-term and of the long-term curve, with C_m = exp(−|i − j| / 2β).

    α weighs the prior against the doublets; β is its correlation length in days.
    """

    alpha: float = 0.0
    beta: float = 5.0
    long_term_alpha: float = 100.0
    long_term_beta: float = 1000.0

    def __post_init__(self) -> None:
        if not (0 <= self.alpha < 1e12 and 0 <= self.long_term_alpha < 1e12):
            raise ShapeError(f"alpha must be 0 or more; got {self.alpha} and {self.long_term_alpha}")
        if not (0 < self.beta < 1e7 and 0 < self.long_term_beta < 1e7):
            raise ShapeError(f"beta must be a positive number of days; got {self.beta} and {self.long_term_beta}")


@dataclass(frozen=True)
class Curve:
    """The inverted dv/v, one entry a day, and the mean absolute misfit of the doublets.

    Days of one `segment` have a known offset from each other. `offset_error_percent` is the part of the error that the
    steps between a day and the baseline add, and `flag` marks the days that have some.
    """

    dvv_percent: Floats
    error_percent: Floats
    long_term_percent: Floats
    segment: Integers
    flag: np.ndarray
    misfit_percent: float
    offset_error_percent: Floats = field(default_factory=lambda: np.zeros(0))


def invert(
    graph: Graph, days: Integers, errors: Floats, prior: Prior, baseline: tuple[int, int] | int, min_cc: float = 0.3
) -> Curve:
    """The dv/v curve that fits the doublets: 100·(e^((m − m₀)/100) − 1) percent, with m from `Graph.solve`.

    Outliers lose weight, the doublets' common bias is removed, and segments are joined. m₀ makes the curve average zero
    over `baseline`: two day numbers, or a count of days. `errors` is each day's own; the result's includes that of m₀
    and those of the steps. A baseline of one day is zero by definition, and has no error.
    """
    return curve_of(*fit_days(graph, days, errors, prior, min_cc), baseline)


def fit_days(
    graph: Graph, days: Integers, errors: Floats, prior: Prior, min_cc: float, settled: Fits = NOTHING
) -> tuple[Fits, float]:
    """The fits of all days, and the mean absolute misfit in percent. Those of the first days are `settled`, and stay.

    `graph` needs only the doublets of the later days, and of `segments.recalled_days`.
    """
    first, fits = len(settled), np.zeros(graph.count, FIT)
    fits[:first], fits["day"] = settled, days
    new, its = fits[first:], slice(min(first, 1), None)  # in the window, all settled days are one node before these
    if first:
        is_known = ~np.isnan(fits["raw"])
        graph = replace(graph, weights=graph.weights * is_known[graph.former])
    window, days = _window(graph, settled), days[max(first - 1, 0) :]
    linked = (window.degrees()[its] > 0) | (graph.count == 1)
    model = window.solve(days)
    window = _without_outliers(window, model)
    model = window.solve(days, guess=model)
    if graph.count >= _DAYS_FOR_BIAS:
        window, model, sums = _without_bias(window, days, model, settled)
        new["bias_pull"], new["bias_weight"] = sums[:, its]
    misfit = float(np.abs(window.residuals(model)).mean(where=window.weights > 0)) if window.weights.any() else np.nan
    model = model - model[0] if first else model
    new["raw"], new["error"] = np.where(linked, model[its], np.nan), errors[first:]
    found = find_segments(graph, fits["raw"], fits["error"], ~np.isnan(fits["raw"]), min_cc, _segments(settled))
    new["segment"], new["shift"], new["step_error"] = found.segment[first:], found.shifts[first:], np.nan
    if not first:
        new["error"] = _with_hindsight(errors, window.degrees())
    for step in (step for step in found.steps if step.position >= first):
        at = step.position
        fits["step_error"][at], fits["step_is_measured"][at] = step.error_percent, step.is_measured
        # That day's error is the step's. As with the first day of all, the next one tells its own noise.
        fits["error"][at] = fits["error"][at : at + 2].min()
    if (shifts := np.append(np.zeros(its.start), new["shift"])).any():
        window = replace(window, change=window.change + shifts[window.later] - shifts[window.former])
        model = model + shifts
    if first:  # or the prior would weigh twice as much here: a day is never measured against most of the later ones
        window = replace(window, weights=window.weights * (1 + (window.former == 0)))
    smoothing = ("level", prior.alpha, prior.beta), ("long_term", prior.long_term_alpha, prior.long_term_beta)
    for name, alpha, beta in smoothing:
        if not alpha or not (first or linked.any()):
            new[name] = model[its]
        elif first:
            new[name] = _smoothed_after(settled, name, window, days, alpha, beta)
        else:  # the prior has a level of its own
            smooth = window.solve(days, alpha, beta)
            new[name] = smooth + (model - smooth)[linked].mean()
    if prior.alpha:
        new["error"] *= _noise_kept(window, days, prior)[its]
    return fits, misfit


def curve_of(fits: Fits, misfit_percent: float, baseline: tuple[int, int] | int) -> Curve:
    """The fits as dv/v that averages zero over `baseline`."""
    linked, segments, misfit = ~np.isnan(fits["raw"]), _segments(fits), misfit_percent
    zero_days, segment = baseline_days(fits["day"], linked, baseline), segments.segment
    if not linked.any():
        nothing = np.full(len(fits), np.nan)
        return Curve(nothing, nothing, nothing, segment, np.full(len(fits), "", object), misfit, nothing)
    model, long_term, errors = (fits[name].astype(float) for name in ("level", "long_term", "error"))
    shares, in_zero = _shares(errors[zero_days]), np.zeros(len(fits))
    in_zero[zero_days] = shares
    offsets, flag = segments.offsets(in_zero)
    zero = 100 * np.log(shares @ np.exp(model[zero_days] / 100))
    variance = errors**2 + np.sum((shares * errors[zero_days]) ** 2)
    variance[zero_days] -= 2 * shares * errors[zero_days] ** 2
    dvv, long_term = (np.where(linked, 100 * np.expm1((values - zero) / 100), np.nan) for values in (model, long_term))
    errors, flag[~linked] = np.where(linked, np.sqrt(np.maximum(variance, 0) + offsets**2), np.nan), ""
    if len(shares) == 1:
        errors[zero_days], flag[zero_days] = np.nan, BASELINE_DAY
    return Curve(dvv, errors, long_term, segment, flag, misfit, np.where(linked, offsets, np.nan))


def baseline_days(days: Integers, linked: Flags, baseline: tuple[int, int] | int) -> Flags:
    """Which of the `linked` days lie in the baseline."""
    if not linked.any():
        return linked
    first, last = (days[linked][0], days[linked][0] + baseline - 1) if isinstance(baseline, int) else baseline
    inside: Flags = linked & (days >= first) & (days <= last)
    if not inside.any():
        raise NoDataError("no reference: no day of the baseline period could be measured")
    return inside


def _window(graph: Graph, settled: Fits) -> Graph:
    """The days after the settled ones. Those all become node 0, at level 0, and their levels go into the doublets."""
    if not (first := len(settled)):
        return graph
    part = graph.only(slice(np.searchsorted(graph.later, first), None))
    levels = np.append(np.nan_to_num(settled["raw"]), np.zeros(graph.count - first))
    later, former = part.later - (first - 1), np.maximum(part.former - (first - 1), 0)
    return Graph(graph.count - first + 1, later, former, part.change + levels[part.former], part.cc, part.weights)


def _segments(fits: Fits) -> Segments:
    linked, segment = np.flatnonzero(~np.isnan(fits["raw"])), fits["segment"].astype(int)
    starts = np.flatnonzero(~np.isnan(fits["step_error"]))
    parts = starts, segment[linked[np.searchsorted(linked, starts) - 1]], *(fits[name][starts] for name in _OF_A_STEP)
    return Segments(segment, fits["shift"].astype(float), list(map(Step, *(part.tolist() for part in parts))))


def _smoothed_after(settled: Fits, name: str, window: Graph, days: Integers, alpha: float, beta: float) -> Floats:
    """The prior is centred on the mean of the settled days, and goes on from the last of them."""
    levels = (settled["raw"] + settled["shift"]).astype(float)
    mean = float(np.nanmean(levels)) if np.isfinite(levels).any() else 0.0
    (matrix, target), tie = window.equations(days, alpha, beta), alpha * prior_precision(days[:2], beta)[1][0]
    # The doublets see node 0 at level 0, and the prior sees it at the last settled value.
    target = target[1:] + matrix[1:, 0] * mean
    target[0] -= tie * float(settled[name][-1])
    smooth: Floats = mean + np.linalg.solve(matrix[1:, 1:], target)
    return smooth


def _with_hindsight(errors: Floats, degrees: Floats) -> Floats:
    """The first days were fitted to hardly any others, which can leave in doubt a peak that later days have settled.

    Their errors are held to those of the next days, scaled by the weight of their doublets.
    """
    errors, first = errors.copy(), min(_EARLY_DAYS, len(errors) - 1)
    later = (errors * np.sqrt(degrees))[first : first + 2 * _EARLY_DAYS]
    if first > 1 and (later > 0).any():
        errors[:first] = np.minimum(
            errors[:first], 1.25 * np.median(later[later > 0]) / np.sqrt(degrees[:first] + 1e-12)
        )
    return errors


def _shares(errors: Floats) -> Floats:
    """Equal, except that a day much noisier than the rest counts less."""
    weights = 1 / np.maximum(errors, 2 * np.median(errors) + 1e-12) ** 2
    shares: Floats = weights / weights.sum()
    return shares


def _without_outliers(graph: Graph, model: Floats) -> Graph:
    """A doublet that skipped a cycle contradicts all the others."""
    if not graph.weights.any():
        return graph
    misfit = np.abs(graph.residuals(model)) * np.sqrt(graph.weights)
    sample = misfit[graph.weights > 0]
    limit = 6 * max(float(np.median(sample[:: len(sample) // 50_000 + 1])), 1e-3)
    return replace(graph, weights=graph.weights * (limit / np.maximum(misfit, limit)) ** 2)


def _without_bias(graph: Graph, days: Integers, model: Floats, settled: Fits) -> tuple[Graph, Floats, Floats]:
    """Stretching the later day stretches its noise too, which biases every doublet a little in the same direction.

    Chained over years that would be a drift. It shows as triangles of doublets that fail to close, so it can be fitted.
    The fit is over the settled days too, so each day's part of its two sums is returned.
    """
    pattern = replace(graph, change=1 / np.maximum(graph.cc, 0.1) - 0.95)
    drift = pattern.solve(days)
    unexplained = pattern.residuals(drift)
    weighted = graph.weights * unexplained
    parts = graph.residuals(model), unexplained
    sums = np.array([np.bincount(graph.later, weighted * part, graph.count) for part in parts], float)
    pull, weight = sums.sum(axis=1) + [settled[name].sum(dtype=float) for name in ("bias_pull", "bias_weight")]
    bias = pull / max(weight, 1e-12)
    return replace(graph, change=graph.change - bias * pattern.change), model - bias * drift, sums


def _noise_kept(graph: Graph, days: Integers, prior: Prior) -> Floats:
    """The share of a day's noise that is left once the prior has averaged it with its neighbours."""
    tie = -prior.alpha * prior_precision(days, prior.beta)[1]
    ratio = (np.append(tie, 0) + np.append(0, tie)) / 2 / np.maximum(graph.degrees(), 1e-9)
    share: Floats = np.sqrt((1 + 2 * ratio) / (1 + 4 * ratio) ** 1.5)
    return share
