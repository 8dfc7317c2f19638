"""Find where the correlations change their kind, and how well the step of dv/v is known there.

Tremor, a new sensor or an intrusion makes days that resemble each other well and the rest poorly. If the two kinds
still correlate, the step between them is measured, and stays. If not, nothing measures it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations, pairwise, product

import numpy as np

from codawatch.science.arrays import Flags, Floats, Integers
from codawatch.science.velocity.doublets import ALIKE
from codawatch.science.velocity.flags import UNKNOWN_OFFSET, WEAK_OFFSET
from codawatch.science.velocity.graph import Graph

_EDGE_DAYS = 4
_COMPARED_DAYS = 30
_RECALLED_KINDS = 6
_JOIN_DAYS = 5
# Unrelated codas do not reach this CC by chance, nor match with a peak so sure that its error is this small.
_BEYOND_CHANCE = 0.4
_SURE_PERCENT = 0.15
# With a larger error than this, a weak day has found no peak of its own.
_LOST_PERCENT = 0.5
# The size of the largest changes that volcanoes have shown, which is all that is known of an unmeasured step.
UNKNOWN_PERCENT = 1.0


@dataclass(frozen=True)
class Step:
    """Where a new kind of day begins: its first position, the segment that it follows, and the error of the step."""

    position: int
    after_segment: int
    error_percent: float
    is_measured: bool


@dataclass(frozen=True)
class Segments:
    """Each day's segment and its shift in percent. Step n leads to segment n + 1."""

    segment: Integers
    shifts: Floats
    steps: list[Step]

    def offsets(self, shares: Floats) -> tuple[Floats, np.ndarray]:
        """Each day's error from the steps between it and the zero, and its flag. `shares` are the days' in the zero."""
        beyond = np.zeros((len(self.steps) + 1, len(self.steps)))  # which steps lie on the way to each segment
        for number, step in enumerate(self.steps):
            beyond[number + 1] = beyond[step.after_segment]
            beyond[number + 1, number] = 1
        crossed = np.abs(beyond - np.bincount(self.segment, shares, len(beyond)) @ beyond)
        errors = np.sqrt(crossed**2 @ [step.error_percent**2 for step in self.steps]).round(9)
        apart = beyond != beyond[self.segment[np.flatnonzero(shares)[0]]]
        unknown = apart[:, [not step.is_measured for step in self.steps]].any(axis=1)
        flags = np.where(unknown, UNKNOWN_OFFSET, np.where(apart.any(axis=1), WEAK_OFFSET, "")).astype(object)
        return errors[self.segment], flags[self.segment]


def find_segments(
    graph: Graph, model: Floats, errors: Floats, linked: Flags, min_cc: float = 0.3, past: Segments | None = None
) -> Segments:
    """The kinds of day, and the steps between them. `past` holds those of the first days, which stay as they are.

    A measured step stays. Its error is that of the first new day, which was fitted to a stack of the old ones. Any
    other step is chance: the shifts level it, and its error is 1 %, or its own size if that is more.
    """
    shifts, segment = np.zeros(graph.count), np.zeros(graph.count, int)
    kinds, steps, first = list[Integers](), list[Step](), 0
    if past:
        kinds, steps, first = _kinds(past.segment, linked), list(past.steps), len(past.segment)
        shifts[:first], segment[:first] = past.shifts, past.segment
    # Before an outage, a day can be settled too soon for its break to show.
    breaks = _breaks(graph, max(first - _EDGE_DAYS + 1, 0))
    goes_on = bool(kinds) and kinds[-1][-1] >= first - _EDGE_DAYS and not (breaks and breaks[0] <= first)
    for start, stop in pairwise([first, *(position for position in breaks if position > first), graph.count]):
        if not len(run := start + np.flatnonzero(linked[start:stop])):
            continue
        recalled = range(len(kinds))[::-1][:_RECALLED_KINDS]
        alike = (n for n in recalled if _likeness(graph, kinds[n], run, _COMPARED_DAYS) >= ALIKE)
        known = len(kinds) - 1 if goes_on and start == first else next(alike, None)
        if known is not None:
            last = kinds[known][-1]
            shifts[run], segment[run] = shifts[last], segment[last]
            run = np.concatenate([kinds.pop(known), run])
        elif kinds:
            before = kinds[-1][-_JOIN_DAYS:]
            step = float(model[run[:_JOIN_DAYS]].mean() - model[before].mean())
            likeness = max(_likeness(graph, kinds[-1], run, days) for days in (_JOIN_DAYS, _COMPARED_DAYS))
            began = breaks[0] if start == first and breaks and breaks[0] < first else run[0]
            across, error = graph.between(before, run[:_JOIN_DAYS]).cc, float(errors[[began, run[0]]].max())
            is_faint = across.sum() < len(across) * min_cc / 2
            if not (is_measured := _is_measured(step, error, likeness, min_cc, is_faint)):
                error = max(UNKNOWN_PERCENT, abs(step))
            steps.append(Step(int(run[0]), int(segment[before[-1]]), error, is_measured))
            shifts[run], segment[run] = shifts[before[-1]] - (0 if is_measured else step), len(steps)
        kinds.append(run)
    return Segments(segment, shifts, steps)


def recalled_days(segment: Integers, linked: Flags) -> Integers:
    """Of the days that have these segments, those whose doublets `find_segments` needs in order to go on."""
    edge = np.arange(max(len(segment) - 3 * _EDGE_DAYS, 0), len(segment))
    return np.unique(np.concatenate([edge, *(kind[-_COMPARED_DAYS:] for kind in _kinds(segment, linked))]))


def _kinds(segment: Integers, linked: Flags) -> list[Integers]:
    """The linked days of the segments that are still recalled, the latest last."""
    days = np.flatnonzero(linked[: len(segment)])
    numbers, from_the_end = np.unique(segment[days[::-1]], return_index=True)
    return [days[segment[days] == number] for number in numbers[np.argsort(from_the_end)][:_RECALLED_KINDS][::-1]]


def join_segments(graph: Graph, model: Floats, errors: Floats, linked: Flags) -> tuple[Floats, Integers, np.ndarray]:
    """Each day's shift in percent, segment and flag, with the zero in the first segment."""
    found = find_segments(graph, model, errors, linked)
    return found.shifts, found.segment, found.offsets(np.eye(1, graph.count)[0])[1]


def _is_measured(step_percent: float, error_percent: float, likeness: float, min_cc: float, is_faint: bool) -> bool:
    """`likeness` is the CC of the two kinds, free of their noise. The lower it is, the more is asked of the step.

    If the doublets across the step are faint, as between weak days, chance makes up much of that likeness.
    """
    if is_faint:
        return likeness >= max(min_cc, _BEYOND_CHANCE) and error_percent < _LOST_PERCENT
    if likeness >= max(min_cc, _BEYOND_CHANCE):
        return True
    if likeness >= min_cc and abs(step_percent) > 2 * error_percent:
        return likeness > 0
    return likeness > min_cc * 2 / 3 and error_percent < _SURE_PERCENT


def _likeness(graph: Graph, earlier: Integers, later: Integers, most_days: int) -> float:
    """The CC between two sets of days over that within them; 0 if no usable doublet joins them."""
    earlier, later = earlier[-most_days:], later[:most_days]
    across = graph.between(earlier, later)
    within = [part.cc.mean() for days in (earlier, later) if len((part := graph.between(days, days)).cc)] or [0.0]
    return float(across.cc.mean() / np.sqrt(max(within[0] * within[-1], 1e-9))) if np.any(across.weights) else 0.0


def _breaks(graph: Graph, first: int) -> list[int]:
    """The positions from `first` on where the few days before resemble the few after least, if that is too little."""
    start = max(first - 2 * _EDGE_DAYS, 0)
    near, length = graph.near(2 * _EDGE_DAYS - 1), graph.count - start
    near = near.only(near.later >= start)
    by_gap = np.full((length + 2 * _EDGE_DAYS, 2 * _EDGE_DAYS), np.nan)
    by_gap[near.later - start + _EDGE_DAYS, near.later - near.former] = near.cc

    def mean_cc(pairs: Iterable[tuple[int, int]]) -> Floats:
        """For every position at once, over pairs of days that are counted from it."""
        cc = np.array([by_gap[_EDGE_DAYS + later :][:length, later - former] for former, later in pairs])
        count = np.isfinite(cc).sum(axis=0)
        mean: Floats = np.maximum(np.nansum(cc, axis=0), 1e-9) / np.where(count, count, np.nan)
        return mean

    before, after = range(-_EDGE_DAYS, 0), range(_EDGE_DAYS)
    within = np.sqrt(mean_cc(combinations(before, 2)) * mean_cc(combinations(after, 2)))
    ratio = np.nan_to_num(mean_cc(product(before, after)) / within, nan=np.inf)
    low = np.flatnonzero(ratio < ALIKE).tolist()
    return [start + p for p in low if start + p >= first and ratio[p] <= ratio[max(p - 2, 0) : p + 3].min()]
