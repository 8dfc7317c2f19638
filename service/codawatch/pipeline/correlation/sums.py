"""Sums of hourly correlations. Those of the open day and of the last 24 hours are carried on, an hour at a time."""

from collections.abc import Hashable

import numpy as np
from sqlalchemy import Connection

from codawatch.store.correlation import correlations, progress
from codawatch.store.correlation.correlations import DayStack, HourBlock
from codawatch.store.shelf import NO_SHELF, Shelf

Stamps = dict[int, Hashable]  # as `progress.stamps` gives them


class Sums:
    """Of one band, a series a row, each hour weighted by the share of it that the series covers."""

    def __init__(self, kind: type[np.floating] = np.float32) -> None:
        self.stamps: Stamps = {}
        self._rows: dict[int, int] = {}
        self._sums, self._weights, self._hours = np.zeros((0, 0), kind), np.zeros(0), np.zeros(0, int)

    def add(self, block: HourBlock, sign: int = 1) -> None:
        rows = [self._rows.setdefault(key, len(self._rows)) for key in block.series_ids.tolist()]
        if new := len(self._rows) - len(self._sums):
            self._sums = np.pad(self._sums, [(0, new), (0, block.amplitudes.shape[1] - self._sums.shape[1])])
            self._weights, self._hours = np.pad(self._weights, (0, new)), np.pad(self._hours, (0, new))
        if rows == list(range(len(self._sums))) and (block.weights == 1).all():  # the usual hour
            (np.add if sign > 0 else np.subtract)(self._sums, block.amplitudes, out=self._sums)
        else:
            for row, weight, amplitudes in zip(rows, sign * block.weights, block.amplitudes, strict=True):
                self._sums[row] += weight * amplitudes
        self._weights[rows] += sign * block.weights
        self._hours[rows] += sign

    def stacks(self) -> list[DayStack]:
        weights = np.where(self._hours > 0, self._weights, 1).astype(self._sums.dtype)
        means = np.divide(self._sums, weights[:, None], out=np.empty(self._sums.shape, np.float32))
        rows = zip(self._rows, self._hours.tolist(), self._weights.tolist(), means, strict=True)
        return [DayStack(key, hours, weight, mean) for key, hours, weight, mean in rows if hours]

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self._sums[:, :1]).all())  # a transform spreads one bad sample over all lags


def day_stacks(connection: Connection, recipe: str, band: str, stamps: Stamps, shelf: Shelf) -> list[DayStack]:
    """To the last bit the same whether carried on or not, since the hours are added in the same order."""
    sums = shelf.get(key := ("day", band))
    if sums is None or list(sums.stamps.items()) != list(stamps.items())[: len(sums.stamps)]:
        sums = Sums()
    return _completed(sums, connection, recipe, band, stamps, shelf, key)


def sliding_stacks(connection: Connection, recipe: str, band: str, span: range, shelf: Shelf) -> list[DayStack]:
    """In float64, from which an hour can be taken out again without a trace."""
    sums = shelf.get(key := ("sliding", band))
    stamps = progress.stamps(connection, recipe, range(span.start - len(span) // 2, span.stop))
    if sums is None or not sums.stamps.items() <= stamps.items() or not sums.is_finite:
        sums = Sums(np.float64)
    for hour in [hour for hour in sums.stamps if hour not in span]:
        for _, block in correlations.hour_blocks(connection, recipe, range(hour, hour + 1), band):
            sums.add(block, -1)
        del sums.stamps[hour]
    found = _completed(sums, connection, recipe, band, {h: s for h, s in stamps.items() if h in span}, shelf, key)
    if progress.stamps(connection, recipe, range(span.start - len(span) // 2, span.stop)) != stamps:
        shelf.put(key, None)  # a backfill has replaced an hour meanwhile, so another was taken out than was put in
    return found


def _completed(
    sums: Sums, connection: Connection, recipe: str, band: str, stamps: Stamps, shelf: Shelf, key: Hashable
) -> list[DayStack]:
    for hour in [hour for hour in stamps if hour not in sums.stamps]:
        for block in _blocks(connection, recipe, band, hour, stamps[hour], shelf if hour == max(stamps) else NO_SHELF):
            sums.add(block)
    sums.stamps = stamps
    shelf.put(key, sums)
    return sums.stacks()


def _blocks(
    connection: Connection, recipe: str, band: str, hour: int, stamp: Hashable, shelf: Shelf
) -> list[HourBlock]:
    """One or none. The newest hour goes into both sums, and is read from the store once."""
    blocks: list[HourBlock]
    kept, blocks = shelf.get(key := ("newest", band)) or (None, [])
    if kept != (hour, stamp):
        blocks = [block for _, block in correlations.hour_blocks(connection, recipe, range(hour, hour + 1), band)]
        shelf.put(key, ((hour, stamp), blocks))
    return blocks
