"""The hypocentre that a set of picks gives, with its errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from codawatch.science.location.model import Floats, Phase
from codawatch.science.location.paths import Network

LEAST_PICKS = 4

# What a 1-D model misses on each path alone: a share of its time, and a part of what all its speeds may be off.
_PATH_ERROR, _PATH_PART = 0.01, 0.2
# Speeds that grow otherwise with depth shift a source without showing in its residuals. Across and down, as parts of
# the speeds' error times the stations' median distance; fitted to simulations in random models.
_SHIFT_PARTS, _SHIFT_KM_S = (0.3, 0.75), 5.0
# The stated errors of the picks count as much as this many residuals.
_TRUST = 6
# The chance that a pick is bad, and the seconds over which a bad one may fall.
_BAD_SHARE, _BAD_SPAN_S = 0.03, 2.0
# The prior falls with the cube of the distance, so that each doubling of it is as likely as the last.
_NEARNESS = 1.5
_GROSS_SIGMAS = 4.0
# With fewer picks than this, the first fit cannot tell which is the bad one.
_SURE_PICKS = 8


@dataclass(frozen=True)
class Pick:
    """An arrival at `time_s`, in seconds from any one moment."""

    station: str
    phase: Phase
    time_s: float
    error_s: float


@dataclass(frozen=True)
class Hypocentre:
    """The mean and the standard deviations of the posterior. The last two fields have a value for each pick.

    `major_km` and `minor_km` are the half axes of the epicentre's ellipse, and `azimuth_deg` the major one's direction.
    `rms_s` is weighted as the picks are.
    """

    time_s: float
    latitude: float
    longitude: float
    depth_km: float
    time_error_s: float
    major_km: float
    minor_km: float
    azimuth_deg: float
    depth_error_km: float
    rms_s: float
    gap_deg: float
    stations: int
    residuals_s: tuple[float, ...]
    used: tuple[bool, ...]

    def point(self, network: Network) -> Floats:
        """East, north and depth on the network's plane."""
        return np.array([*network.plane.to_km((self.latitude, self.longitude)), self.depth_km])


def locate(picks: Sequence[Pick], network: Network, speed_error: float = 0.0) -> Hypocentre | None:
    """None with under four picks. `speed_error` is the share by which all the model's speeds may be off together.

    A grid search under the L1 norm finds the place. The posterior around it is then sampled, allowing for any one
    pick to be bad. A pick that probably is so is dropped, and the sampling is repeated.
    """
    if len(picks) < LEAST_PICKS:
        return None
    paths = np.array([network.path(pick.station, pick.phase) for pick in picks])
    seen, errors = np.array([(pick.time_s, pick.error_s) for pick in picks]).T
    point = _least_absolute(network, paths, seen, errors)
    travel = network.times(point[None], paths)[0]
    sigmas = path_errors_s(errors, travel, speed_error)
    off = np.abs(seen - travel - np.median(seen - travel))
    used = off <= _GROSS_SIGMAS * np.hypot(sigmas, speed_error * (travel - np.median(travel)))
    if used.sum() < _SURE_PICKS:
        used[:] = True
    while True:
        posterior = _Posterior(network, paths[used], seen[used], sigmas[used], travel[used], speed_error)
        points, weights, bad = posterior.sample(point)
        point = weights @ points
        if bad.max() < 0.5 or used.sum() <= LEAST_PICKS + 1:
            break
        used[np.flatnonzero(used)[bad.argmax()]] = False
    spread = np.cov(points.T, aweights=weights, ddof=0)
    point[2] = max(point[2], network.ground_km(point[None])[0])
    origins, origin_variance = posterior.origins(points)
    late, share = seen - network.times(point[None], paths)[0], used / sigmas**2
    origin_s = float(np.average(late, weights=share))
    residuals = late - origin_s
    axes, directions = np.linalg.eigh(spread[:2, :2])
    distance_km = np.median(np.linalg.norm(network.points[paths[used] // 2] - point, axis=1))
    across_km, down_km = speed_error * distance_km * np.array(_SHIFT_PARTS)
    return Hypocentre(
        origin_s,
        *network.plane.to_degrees(*point[:2]),
        depth_km=float(point[2]),
        time_error_s=float(
            np.sqrt(weights @ (origins - origin_s) ** 2 + origin_variance + (down_km / _SHIFT_KM_S) ** 2)
        ),
        major_km=float(np.sqrt(abs(axes[1]) + across_km**2)),
        minor_km=float(np.sqrt(abs(axes[0]))),
        azimuth_deg=float(np.degrees(np.arctan2(*directions[:, 1])) % 180),
        depth_error_km=float(np.sqrt(spread[2, 2] + down_km**2)),
        rms_s=float(np.sqrt(np.average(residuals**2, weights=share))),
        gap_deg=network.gap_deg(point, paths[used]),
        stations=len(set(paths[used] // 2)),
        residuals_s=tuple(residuals.tolist()),
        used=tuple(used.tolist()),
    )


def path_errors_s(pick_errors_s: Floats, travel_s: Floats, speed_error: float = 0.0) -> Floats:
    """What a residual is expected to be: the pick's error, and the model's along that path."""
    return np.asarray(np.hypot(pick_errors_s, (_PATH_ERROR + _PATH_PART * speed_error) * travel_s))


@cache
def cloud(count: int) -> Floats:
    """Fixed points of Student's t with 4 degrees of freedom, so that the same picks always give the same digits."""
    random = np.random.RandomState(0)  # unlike a Generator's, its stream is the same in every NumPy
    half = random.standard_normal((count // 2, 3)) / np.sqrt(random.chisquare(4, (count // 2, 1)) / 4)
    return np.vstack([half, -half])


def lowest(values: Floats, count: int) -> np.ndarray:
    """The first `count` of a stable `argsort`, without sorting the rest."""
    few = np.flatnonzero(~(values > np.partition(values, last := min(count, len(values)) - 1)[last]))
    return few[np.argsort(values[few], kind="stable")[:count]]


def _least_absolute(network: Network, paths: np.ndarray, seen: Floats, errors: Floats) -> Floats:
    weights = 1 / np.hypot(errors, np.median(errors))

    def misfit(remoteness: Floats, travel: Floats) -> Floats:
        late = seen - travel
        late -= np.sort(late, axis=1)[:, len(seen) // 2, None]
        return np.asarray(np.abs(late, out=late) @ weights + _NEARNESS * remoteness)

    best = network.nodes[lowest(misfit(network.node_remoteness, network.node_times.take(paths, axis=1)), 8)]
    step_km = 0.1 * (network.radius_km + np.linalg.norm(best[0]))
    for turn in range(8):
        steps = cloud(256).reshape(8, 32, 3) * step_km * 0.65**turn
        points = np.vstack([best, (best[:, None] + np.roll(steps, turn, 0)).reshape(-1, 3)])
        points = points[network.holds(points) | (np.arange(len(points)) < len(best))]
        best = points[np.argsort(misfit(network.remoteness(points), network.times(points, paths)), kind="stable")[:8]]
    return np.asarray(best[0])


class _Posterior:
    """Of the position alone: origin time, the model's speeds and the scale of the errors are integrated out."""

    def __init__(
        self, network: Network, paths: np.ndarray, seen: Floats, sigmas: Floats, travel: Floats, speed_error: float
    ) -> None:
        self._network, self._paths, self._seen = network, paths, seen
        # Vp/Vs is known about three times as well as the speeds.
        shared = speed_error * np.array([travel, travel * (paths % 2) / 3])
        inverse = np.linalg.inv(np.diag(sigmas**2) + shared.T @ shared)
        self._origin_variance = float(1 / inverse.sum())
        self._mean = inverse.sum(0) * self._origin_variance
        self._precision = inverse - np.outer(self._mean, self._mean) / self._origin_variance

    def origins(self, points: Floats) -> tuple[Floats, float]:
        return (self._seen - self._network.times(points, self._paths)) @ self._mean, self._origin_variance

    def sample(self, start: Floats) -> tuple[Floats, Floats, Floats]:
        """Points, their weights, and each pick's chance of being bad; by adaptive importance sampling."""
        slopes = self._network.slopes(start, self._paths)[:, :3]
        centre, spread = start, 2 * np.linalg.inv(slopes.T @ self._precision @ slopes + np.eye(3) / 5**2)
        for count in (512, 512, 1024, 2048):
            unit = np.vstack([np.zeros(3), cloud(count)])
            points = centre + unit @ np.linalg.cholesky(spread).T
            points[0] = start  # so that one is always in the rock
            inside = self._network.holds(points) | (np.arange(len(points)) == 0)
            points, cases = points[inside], self._log_cases(points[inside])
            cases += 3.5 * np.log1p((unit[inside] ** 2).sum(1, keepdims=True) / 4)
            cases -= _NEARNESS * self._network.remoteness(points)[:, None]
            shares = np.exp(cases - cases.max())
            shares /= shares.sum()
            weights = shares.sum(1)
            # A few heavy points say little of the shape, so the last one is partly kept.
            kept = 1 / (1 + 0.2 / (weights**2).sum())
            centre = weights @ points
            spread = kept * spread + (1 - kept) * np.cov(points.T, aweights=weights, ddof=0) + 1e-8 * np.eye(3)
        return points, weights, shares.sum(0)[1:]

    def _log_cases(self, points: Floats) -> Floats:
        """The log likelihood with all picks good, and then with each one bad."""
        late = self._seen - self._network.times(points, self._paths)
        late -= late[:, :1]
        pulls, own = late @ self._precision, np.diag(self._precision)
        misfit = (pulls * late).sum(1, keepdims=True)
        power = (_TRUST + len(own) - 1) / 2
        odds = np.log(_BAD_SHARE / _BAD_SPAN_S * np.sqrt(2 * np.pi / own * _TRUST / (2 * power - 1.5)))
        without = np.maximum(misfit - pulls**2 / own, 0)
        return np.hstack([-power * np.log1p(misfit / _TRUST), odds - (power - 0.5) * np.log1p(without / _TRUST)])
