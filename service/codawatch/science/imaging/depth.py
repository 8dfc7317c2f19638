"""How deep a band looks: the sensitivity of Rayleigh waves to shear velocity in a layered model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # its submodules load on first use

from codawatch.errors import InputError
from codawatch.science.arrays import Floats, Integers

_SLICES = 60
_FREQUENCIES = 5
# Elements go on so many times deeper than the slices, where the ground is then held fixed.
_BOTTOM = 8
_MOST_STEPS = 30


@dataclass(frozen=True)
class Layers:
    """A layered model of the ground, from the surface down. The last layer has no bottom."""

    top_km: Floats
    vp_km_s: Floats
    vs_km_s: Floats
    density_g_cm3: Floats


@dataclass(frozen=True)
class Sensitivity:
    """A band's sensitivity to Vs by depth, the depths of its quartiles, and the band's mean phase velocity.

    `per_km` is the band's mean of (∂c/c)/(∂Vs/Vs) for each km of depth.
    """

    phase_velocity_km_s: float
    depth_km: Floats
    per_km: Floats
    quartiles_km: tuple[float, float, float]


def rayleigh_sensitivity(layers: Layers, band_hz: tuple[float, float]) -> Sensitivity:
    """(∂c/c)/(∂Vs/Vs) per km of depth for the fundamental Rayleigh mode (after Machacca-Puma et al., 2019).

    It is the mean of five frequencies across the band, in which negative values count as zero.
    """
    deepest_km = 1.5 * float(layers.vs_km_s.max()) / band_hz[0]
    # Slices grow with depth, since the high end of a band sees only the top.
    tops = np.append(0, np.geomspace(0.02 * layers.vs_km_s.min() / band_hz[1], deepest_km, _SLICES))
    tops = np.unique(np.round(np.append(tops, layers.top_km), 6))
    # A slow layer at depth can guide the wave, so elements above the last layer span a quarter wavelength at most.
    layered_km = np.linspace(0, layers.top_km[-1], 2000)
    quarters = np.cumsum(4 * band_hz[1] * layered_km[1] / layers.vs_km_s[_layer_at(layers, layered_km)])
    guides = layered_km[1:][np.diff(quarters.astype(int)) > 0]
    edges = np.unique(np.round(np.concatenate([tops, guides, tops[-1] * np.geomspace(1, _BOTTOM, 13)]), 6))
    column = _Column(layers, edges)
    speeds, shares = zip(*(column.mode(hz) for hz in np.linspace(*band_hz, _FREQUENCIES)), strict=True)
    by_slice = np.add.reduceat(np.array(shares), np.searchsorted(edges, tops), axis=1)[:, :-1]
    share, thickness = np.maximum(by_slice, 0).mean(axis=0), np.diff(tops)
    lower, middle, upper = np.interp([0.25, 0.5, 0.75], np.append(0, np.cumsum(share)) / share.sum(), tops).tolist()
    return Sensitivity(float(np.mean(speeds)), tops[:-1] + thickness / 2, share / thickness, (lower, middle, upper))


class _Column:
    """The ground as quadratic finite elements. A wave of wavenumber k moves it by x(z) along and y(z) down.

    Twice its strain energy is λ(kx + y′)² + μ(2k²x² + 2y′² + (x′ − ky)²), and the fundamental mode is the motion with
    the least of it for its inertia, ρ(x² + y²). That ratio is ω².
    """

    def __init__(self, layers: Layers, edges_km: Floats) -> None:
        thickness, which = np.diff(edges_km), _layer_at(layers, edges_km[:-1])
        at, weights = np.polynomial.legendre.leggauss(3)
        mass = np.outer(layers.density_g_cm3[which] * thickness / 2, weights).ravel()
        self._layers, self._mu = layers, mass * layers.vs_km_s[which].repeat(3) ** 2
        self._lambda = mass * layers.vp_km_s[which].repeat(3) ** 2 - 2 * self._mu
        values = np.tile(np.column_stack([at * (at - 1) / 2, 1 - at**2, at * (at + 1) / 2]), (len(thickness), 1))
        slopes = np.kron(2 / thickness[:, None], np.column_stack([at - 0.5, -2 * at, at + 0.5]))
        # Each of these takes the motion of the nodes to a quantity at the points of integration.
        self._x, self._y, self._dx, self._dy = (_at_points(one, down) for one in (values, slopes) for down in (0, 1))
        self._inertia = _squared(self._x, mass) + _squared(self._y, mass)

    def mode(self, hz: float) -> tuple[float, Floats]:
        """The phase velocity, and each element's (∂c/c)/(∂Vs/Vs). Newton's method finds k from above."""
        omega, mu = 2 * np.pi * hz, self._mu
        k = omega / (0.8 * float(self._layers.vs_km_s.min()))
        for _ in range(_MOST_STEPS):
            stiffness = _squared(k * self._x + self._dy, self._lambda) + _squared(self._dx - k * self._y, mu)
            stiffness += _squared(k * self._x, 2 * mu) + _squared(self._dy, 2 * mu)
            start = np.ones(stiffness.shape[0])
            (squared,), motion = scipy.sparse.linalg.eigsh(stiffness, 1, self._inertia, sigma=0, v0=start)
            x, y, dx, dy = (one @ motion[:, 0] for one in (self._x, self._y, self._dx, self._dy))
            group_km_s = (self._lambda @ ((k * x + dy) * x) + mu @ (2 * k * x**2 - (dx - k * y) * y)) / squared**0.5
            if abs(squared**0.5 / omega - 1) < 1e-6:
                if omega / k >= self._layers.vs_km_s[-1]:
                    break  # it leaks into the last layer
                by_point = mu * ((dx - k * y) ** 2 - 4 * k * x * dy) / (omega * k * group_km_s)
                return omega / k, by_point.reshape(-1, 3).sum(axis=1)
            k = float(np.clip(k + (omega - squared**0.5) / group_km_s, k / 1.5, k * 1.5))
        raise InputError(f"the model has no Rayleigh wave at {hz:.3g} Hz; is its last layer the fastest?")


def _layer_at(layers: Layers, depth_km: Floats) -> Integers:
    return np.searchsorted(layers.top_km, depth_km + 1e-6, "right") - 1


def _at_points(by_node: Floats, down: int) -> Any:
    """`by_node` has a row for each point, and a column for each of its element's nodes. The last node is left out."""
    points = np.arange(len(by_node))
    columns = 2 * (2 * (points[:, None] // 3) + np.arange(3)) + down
    shape = len(points), 4 * len(points) // 3 + 2
    return scipy.sparse.csc_array((by_node.ravel(), (points.repeat(3), columns.ravel())), shape)[:, :-2]


def _squared(quantity: Any, weights: Floats) -> Any:
    return (quantity.T @ scipy.sparse.diags_array(weights) @ quantity).tocsc()
