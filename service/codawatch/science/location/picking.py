"""The P and S picks of an earthquake.

A trigger may be a P or an S, and a small event barely shows on any one trace. So the onsets of all stations are first
summed along the travel times from each point. Each arrival is then picked near the time that the best point predicts.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from codawatch.science.location.model import Floats
from codawatch.science.location.onsets import STEP_S, Onset
from codawatch.science.location.paths import Network
from codawatch.science.location.search import LEAST_PICKS, Hypocentre, Pick, cloud, locate, lowest

_COARSE = 5
_COARSE_S = _COARSE * STEP_S
# An onset counts in the sum up to this ratio of amplitudes, so that no one station decides.
_LOUDEST = 6
# How long after an arrival its trigger may come, and how long before it may seem to.
_LATE_S, _EARLY_S = 1.8, 0.8
# An arrival is sought this far from its predicted time, and a share of its travel time more.
_REACH_S, _REACH_SHARE = 0.4, 0.02
# What a remote point's sum loses: some onsets always fit a wave from afar.
_NEARNESS = 0.4
# Other earthquakes are sought this share of the network's radius around a known one, and this long from its origin.
_AROUND_SHARE, _APART_S = 0.35, 2.0
# Those this long outside the span are taken out too, or their S would pass for the P of one inside.
_MARGIN_S = 6.0
_LEAST_OF_A_PHASE = 6
# In a swarm, chance gives n onsets a sum of up to a·n + b·√n.
_CHANCE, _CHANCE_SPREAD = 0.42, 1.0


def pick_event(
    onsets: Sequence[Onset], triggers_s: Mapping[str, float], network: Network, speed_error: float = 0.0
) -> list[Pick]:
    """The picks of the earthquake that set off the triggers, which are given by station."""
    triggers = {network.path(name, "P"): time_s for name, time_s in triggers_s.items() if name in network}
    if not onsets or not triggers:
        return []
    triggered, times_s = np.array(list(triggers)), np.array(list(triggers.values()))
    by_p, by_s = (times_s - network.node_times[:, triggered + phase] for phase in (0, 1))
    # The first trigger is of P, or most are, or most are of S.
    guesses = by_p[:, times_s.argmin()], np.median(by_p, axis=1), np.median(by_s, axis=1)
    picks = _picks_from(onsets, network, *_brightest(onsets, network, guesses), speed_error)
    if len(picks) >= LEAST_PICKS:
        return picks
    # A tiny earthquake may have set off the nearest stations, and a larger one the others.
    later = _picks_from(onsets, network, *_brightest(onsets, network, [by_p[:, times_s.argmax()]]), speed_error)
    return max(picks, later, key=len)


def pick_others(
    onsets: Sequence[Onset], known: Hypocentre, span_s: tuple[float, float], network: Network, speed_error: float = 0.0
) -> Iterator[list[Pick]]:
    """The picks of further earthquakes near a known one, the clearest first, whose first P lies in the span.

    In a swarm, many come in another's coda and trigger nothing. So few places are tried that the sum of their onsets
    stands clear of chance.
    """
    paths, centre = np.array([onset.path for onset in onsets]), known.point(network)
    across, down = np.linspace(-1, 1, 13), np.linspace(-0.6, 0.6, 5)
    points = centre + _AROUND_SHARE * network.radius_km * np.stack(np.meshgrid(across, across, down), -1).reshape(-1, 3)
    points[:, 2] = np.maximum(points[:, 2], network.ground_km(points) + 0.01)
    travel, count = network.times(points, paths), round((span_s[1] - span_s[0] + 2 * _MARGIN_S) / _COARSE_S)
    starts_s, least = (
        span_s[0] - _MARGIN_S - travel.min(1),
        _CHANCE * len(onsets) + _CHANCE_SPREAD * np.sqrt(len(onsets)),
    )
    origins_s = starts_s[:, None] + np.arange(count) * _COARSE_S
    is_free, point, origin_s = np.ones(origins_s.shape, bool), centre, known.time_s
    while True:
        onsets = _without(onsets, network, point, origin_s)
        is_free &= np.abs(origins_s - origin_s) > _APART_S
        sums = _coarse_sums(onsets, travel, starts_s, count) * is_free
        if sums.max() < least:
            return
        moment = int(sums.max(0).argmax())
        best = np.argsort(-sums[:, moment], kind="stable")[:16]
        is_free[:, max(moment - 10, 0) : moment + 10] = False
        point, origin_s = _sharpened(onsets, network, points[best], origins_s[best, moment])
        if 0 <= moment * _COARSE_S - _MARGIN_S <= span_s[1] - span_s[0]:
            yield _picks_from(onsets, network, point, origin_s, speed_error)


def picked_share(onsets: Sequence[Onset], picks: Sequence[Pick], network: Network, point: Floats) -> float:
    """The share of the onsets that have a pick, out to the distance that holds three quarters of the picks.

    In a swarm, some onsets of different earthquakes always fit one source by chance. Its near stations then lack picks.
    """
    paths = np.array([onset.path for onset in onsets])
    picked = np.array([network.path(pick.station, pick.phase) for pick in picks])
    distances = np.repeat(np.linalg.norm(network.points - point, axis=1), 2)
    limit = np.quantile(distances[picked], 0.75, method="higher")
    has, could = (np.bincount(some[distances[some] <= limit] % 2, minlength=2) for some in (picked, paths))
    # A small earthquake may show only its S. Chance fits one phase more easily than both.
    return float(max(has.sum() / could.sum(), (has / np.maximum(could, _LEAST_OF_A_PHASE)).max() - 0.2))


def _brightest(onsets: Sequence[Onset], network: Network, guesses: Sequence[Floats]) -> tuple[Floats, float]:
    """The point and the origin time with the largest sum. Each guess is an origin time for every node."""
    travel, tried = network.node_times[:, [onset.path for onset in onsets]], []
    for origins_s in guesses:
        sums = _coarse_sums(onsets, travel, origins_s - _LATE_S, round((_LATE_S + _EARLY_S) / _COARSE_S))
        steps = sums.argmax(1)
        heights = sums[np.arange(len(sums)), steps] - _NEARNESS * network.node_remoteness
        tried.append((heights, origins_s - _LATE_S + steps * _COARSE_S))
    heights, origins_s = np.concatenate(tried, axis=1)
    best = lowest(-heights, 16)
    return _sharpened(onsets, network, network.nodes[best % len(travel)], origins_s[best])


def _without(onsets: Sequence[Onset], network: Network, point: Floats, origin_s: float) -> list[Onset]:
    """The onsets less one earthquake's P and S, each of which shows on all components."""
    arrivals_s = origin_s + network.times(point[None], np.arange(2 * len(network.stations))).reshape(-1, 2)
    return [onset.silenced(arrivals_s[onset.path // 2], _REACH_S) for onset in onsets]


def _picks_from(
    onsets: Sequence[Onset], network: Network, point: Floats, origin_s: float, speed_error: float
) -> list[Pick]:
    picks = _picks_near(onsets, network, point, origin_s)
    found = locate(picks, network, speed_error)
    return _picks_near(onsets, network, found.point(network), found.time_s) if found else picks


def _picks_near(onsets: Sequence[Onset], network: Network, point: Floats, origin_s: float) -> list[Pick]:
    paths = np.array([onset.path for onset in onsets])
    travel, p_travel = network.times(point[None], paths)[0], network.times(point[None], paths - paths % 2)[0]
    reaches = _REACH_S + _REACH_SHARE * travel
    # An S is never sought in the first half of the time since its P.
    earliest = np.maximum(travel - reaches, np.where(paths % 2, (travel + p_travel) / 2, -np.inf))
    spans = zip(onsets, origin_s + earliest, origin_s + travel + reaches, strict=True)
    return [pick for onset, first_s, last_s in spans if (pick := onset.pick(first_s, last_s))]


def _curves(onsets: Sequence[Onset], first_step: int, count: int, blur_s: float) -> Floats:
    """Widened, since neither the points tried nor the model are exact."""
    from scipy.ndimage import maximum_filter1d

    curves = np.minimum([onset.between(first_step, count) for onset in onsets], np.log(_LOUDEST))
    return np.asarray(maximum_filter1d(curves, round(blur_s / STEP_S), axis=1), np.float32)


def _coarse_sums(onsets: Sequence[Onset], travel_s: Floats, starts_s: Floats, count: int) -> Floats:
    """Point by origin time, for `count` times from each point's start."""
    arrivals = np.round((starts_s[:, None] + travel_s) / _COARSE_S).astype(int)
    first = arrivals.min()
    curves = _curves(onsets, first * _COARSE, (np.ptp(arrivals) + count) * _COARSE, 0.3)[:, ::_COARSE].copy()
    sums = np.zeros((len(starts_s), count), np.float32)
    for curve, column in zip(curves, arrivals.T, strict=True):
        sums += np.ascontiguousarray(sliding_window_view(curve, count)).take(column - first, axis=0)
    return sums


def _sharpened(onsets: Sequence[Onset], network: Network, points: Floats, origins_s: Floats) -> tuple[Floats, float]:
    """The point and the origin time with the largest sum, near any of 16 first guesses."""
    paths = np.array([onset.path for onset in onsets])
    arrivals = origins_s[:, None] + network.times(points, paths)
    first = round((arrivals.min() - 5) / STEP_S)
    curves, rows = _curves(onsets, first, round((np.ptp(arrivals) + 10) / STEP_S), 0.1), np.arange(len(paths))[:, None]
    # The mean arrival hardly depends on the point, so it is what each new point keeps.
    middles = arrivals.mean(1)
    step_km, shifts = 0.06 * (network.radius_km + np.linalg.norm(points[0])), np.arange(-8, 9, 2)
    for turn in range(4):
        steps = np.roll(cloud(512).reshape(16, 32, 3), turn, 0) * step_km * 0.6**turn
        steps[:, 0] = 0
        points, middles = (points[:, None] + steps).reshape(-1, 3), np.repeat(middles, 32)
        travel = network.times(points, paths)
        at = np.round((middles[:, None] + travel - travel.mean(1, keepdims=True)) / STEP_S).astype(int)
        at = np.clip(at[:, :, None] + shifts - first, 0, curves.shape[1] - 1)
        sums = (
            curves.take(at + rows * curves.shape[1]).sum(1)
            + np.where(network.holds(points), -_NEARNESS * network.remoteness(points), -np.inf)[:, None]
        )
        best = np.argsort(-sums.max(1), kind="stable")[:16]
        points, middles = points[best], middles[best] + shifts[sums[best].argmax(1)] * STEP_S
    return points[0], float(middles[0] - network.times(points[:1], paths).mean())
