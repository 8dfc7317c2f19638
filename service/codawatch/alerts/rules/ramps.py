"""The verdicts of a rule on ramps: for each band, for the mean of the bands, and for each station."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from statistics import median

import numpy as np

from codawatch.alerts.rules.curves import Curve, Memo, Points
from codawatch.alerts.rules.stations import BLOCK_DAYS, blocks, station_curves
from codawatch.alerts.rules.unrest import Fitted, Track
from codawatch.alerts.rules.verdict import Judged, Ramp, Standard, Verdict
from codawatch.config.alerting import EVERY_SERIES, Rule
from codawatch.science.ramps import clip_spikes

ALL_BANDS = "all bands"
# In a smaller network, one station has a part in half of the pairs.
_LEAST_TO_OUTVOTE = 5

# Whether a curve that is past a threshold of this reach on this day also meets the rule's other conditions.
Counts = Callable[[Curve, date, float], bool]


def judge_ramps(rule: Rule, curves: Iterable[Curve], first: date, last: date, counts: Counts) -> Iterator[Judged]:
    for bands in _by_place(curves):
        memo = Memo() if rule.series == EVERY_SERIES else bands[0].memo  # the ramps of all would not fit in memory
        whole = _judge_bands(rule, bands, first, last, counts, memo)
        local, days = [], [day for one in whole for day in one.verdicts]
        if days and rule.local_stations and any(curve.members for curve in bands):
            local = list(_judge_stations(rule, bands, min(days), max(days), counts))
            _share_out(rule, whole, local)
        yield from whole + local


def _by_place(curves: Iterable[Curve]) -> list[list[Curve]]:
    """A curve's name ends with its band."""
    places = defaultdict(list)
    for curve in (curve for curve in curves if curve.points):
        places[curve.name.removesuffix(curve.band)].append(curve)
    return list(places.values())


def _judge_bands(
    rule: Rule, bands: Sequence[Curve], first: date, last: date, counts: Counts, memo: Memo, is_station: bool = False
) -> list[Judged]:
    def fit() -> tuple[Fitted, Sequence[Curve]]:
        traces = [clip_spikes(one.days, one.values, one.daily_errors, one.offset_errors) for one in bands]
        # The other bands are kept, so that their ids stay theirs.
        return Fitted(traces, is_station, bands[0].shelf, bands[0].name), bands[1:]

    together = tuple(map(id, bands))
    asked = [one.days[max(at - rule.days + 1, 0)] for one in bands if (at := one.position(first)) < len(one.days)]
    tracks = memo(("ramps", together), fit)[0].tracks(rule, int(min(asked, default=max(one.days[-1] for one in bands))))
    found = [
        Judged(curve, *_verdicts(rule, curve, track, first, last, counts), is_station=is_station)
        for curve, track in zip(bands, tracks, strict=False)
    ]
    if len(bands) > 1:
        mean = memo(("mean", together), lambda: _mean_curve(bands, tracks[-1]))
        verdicts, least = _verdicts(rule, mean, tracks[-1], first, last, counts, found)
        found.append(Judged(mean, verdicts, least, True, is_station))
    return found


def _mean_curve(bands: Sequence[Curve], track: Track) -> Curve:
    def members(first: date, last: date) -> Iterator[Curve]:
        return (member for curve in bands if curve.members for member in curve.members(first, last))

    trace, unfinished = track.trace, np.concatenate([curve.days[curve.arrays.provisional] for curve in bands])
    errors = np.hypot(trace.errors, trace.offsets)
    return Curve(
        bands[0].name.removesuffix(bands[0].band) + ALL_BANDS,
        "",
        Points(trace.days, trace.values, np.where(errors > 0, errors, np.nan), np.isin(trace.days, unfinished)),
        bands[0].stations,
        members if any(curve.members for curve in bands) else None,
        backed=bands[0].backed,
    )


def _verdicts(
    rule: Rule, curve: Curve, track: Track, first: date, last: date, counts: Counts, bands: Sequence[Judged] = ()
) -> tuple[dict[date, Verdict], tuple[float, int] | None]:
    wanted, found, least, run = curve.position(first), {}, None, 0
    let_go = rule.direction * rule.let_go
    for position in range(max(wanted - rule.days + 1, track.skipped), len(curve.points)):
        point, severity = curve.points[position], float(track.severity[at := position - track.skipped])
        if point.day > last:
            break
        if np.isnan(severity):
            continue
        reach, before = float(track.reach[at]), float(track.before[at])
        breached = severity > 1 and counts(curve, point.day, reach)
        run = run + 1 if breached else 0
        if position < wanted:
            continue
        beside = {one.curve.band: one.verdicts[point.day].severity for one in bands if point.day in one.verdicts}
        band = max(beside, key=beside.__getitem__, default=curve.band)
        span = int(curve.days[position] - curve.days[track.skipped + track.onset[at]])
        found[point.day] = Verdict(
            point=point,
            threshold=before + rule.direction * reach,
            severity=severity,
            breached=breached,
            holds=run >= rule.days,
            recovered=not track.is_open[at] and not point.provisional,
            since=curve.points[position - min(run, rule.days) + 1 - rule.confirm].day if breached else point.day,
            reach=reach,
            standard=Standard(float(track.level[at]), before, before + let_go * reach),
            ramp=Ramp(
                float(track.change[at]),
                span,
                int(track.gap_days[at]),
                bool(track.is_open[at]),
                bool(track.is_flat[at]),
                band,
            ),
        )
        least = float(track.least[at]), int(track.least_values[at])
    return found, least


def _judge_stations(rule: Rule, bands: Sequence[Curve], first: date, last: date, counts: Counts) -> Iterator[Judged]:
    newest, backed = max(curve.points[-1].day for curve in bands), bands[0].backed
    for read, start, end in blocks(first, last):
        own = [one for curve in bands for one in station_curves(curve, read, end)]
        for place in _by_place(own if backed is None else (replace(one, backed=backed) for one in own)):
            # Only the newest days are asked for again, and a backtest must not keep the ramps of years.
            memo = place[0].memo if (newest - end).days < BLOCK_DAYS else Memo()
            yield from _judge_bands(rule, place, max(start, first), min(end, last), counts, memo, True)


def _share_out(rule: Rule, whole: Sequence[Judged], local: Sequence[Judged]) -> None:
    """A day's change is the whole network's, or that of enough stations, or too local for this rule."""
    for day in {day for one in (*whole, *local) for day, verdict in one.verdicts.items() if verdict.holds}:
        stations = [one for one in local if day in one.verdicts]
        network = [one for one in whole if day in one.verdicts and one.verdicts[day].holds]
        vetoed = [one for one in network if _is_too_local(rule, one, stations, day)]
        holding = {name for one in stations if one.verdicts[day].holds for name in one.curve.stations}
        if len(vetoed) < len(network) or len(holding) < (rule.local_stations or 1):
            vetoed += stations
        for one in vetoed:
            one.verdicts[day] = replace(one.verdicts[day], breached=False, holds=False)


def _is_too_local(rule: Rule, network: Judged, stations: Sequence[Judged], day: date) -> bool:
    """One station's series pull the network's value along, though the other stations have not moved."""
    verdict = network.verdicts[day]
    alike = [one for one in stations if one.curve.band == network.curve.band]
    struck = {
        name for one in stations if (ramp := one.verdicts[day].ramp) and ramp.is_open for name in one.curve.stations
    }
    unmoved = verdict.reach if struck else verdict.reach / 2
    if alike and not struck:  # its own curve is noisier, and may pass its threshold a day later
        nearest = max(alike, key=lambda one: one.verdicts[day].severity)
        struck = set(nearest.curve.stations) if nearest.verdicts[day].severity > 0.5 else set()
    if verdict.ramp is None or len(alike) < _LEAST_TO_OUTVOTE or not 0 < len(struck) < (rule.local_stations or 1):
        return False
    others = (one.curve for one in alike if not one.curve.stations & struck)
    changes = [curve.change(day, verdict.ramp.days + 10, verdict.ramp.days) or 0 for curve in others]
    return bool(changes) and rule.direction * median(changes) < unmoved
