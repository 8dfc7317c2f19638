"""How deep a band looks: the sensitivity of Rayleigh waves to shear velocity in a layered model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # its submodules load on first use

from codawatch.errors import InputError
from codawatch.science.arrays import Floats, Integers

_SLICES = 60
_FREQUENCIES = 5
# The ground is held fixed so many shear wavelengths down, and an element spans a quarter of one at most.
_WAVELENGTHS = 6
# The least squared motion at the surface, over its mean in a wavelength's depth. A half-space has about 2.
_SEEN = 0.05
# A wave that outruns the last layer leaks into it, and may have this share of its energy there.
_MOST_LEAKED = 0.2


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

    It is the mean of five frequencies across the band, in which negative values count as zero. Where the slowest mode
    is trapped in a buried slow layer, stations do not record it, and the mode that moves the surface most is taken.
    """
    deepest_km = 1.5 * float(layers.vs_km_s.max()) / band_hz[0]
    # Slices grow with depth, since the high end of a band sees only the top.
    tops = np.append(0, np.geomspace(0.02 * layers.vs_km_s.min() / band_hz[1], deepest_km, _SLICES))
    tops = np.unique(np.round(np.append(tops, layers.top_km), 6))
    speeds, shares = zip(*(_Column(layers, tops, hz).wave() for hz in np.linspace(*band_hz, _FREQUENCIES)), strict=True)
    share, thickness = np.maximum(shares, 0).mean(axis=0), np.diff(tops)
    lower, middle, upper = np.interp([0.25, 0.5, 0.75], np.append(0, np.cumsum(share)) / share.sum(), tops).tolist()
    return Sensitivity(float(np.mean(speeds)), tops[:-1] + thickness / 2, share / thickness, (lower, middle, upper))


class _Column:
    """The ground as quadratic finite elements. A wave of wavenumber k moves it by x(z) along and y(z) down.

    Twice its strain energy is λ(kx + y′)² + μ(2k²x² + 2y′² + (x′ − ky)²). Modes make that stationary for a given
    inertia, ρω²(x² + y²), which for x/k and y is a linear eigenproblem in k².
    """

    def __init__(self, layers: Layers, slices_km: Floats, hz: float) -> None:
        edges_km = _edges_km(layers, slices_km, hz)
        thickness, which = np.diff(edges_km), _layer_at(layers, edges_km[:-1]).repeat(3)
        at, weights = np.polynomial.legendre.leggauss(3)
        self._layers, self._hz, self._is_last = layers, hz, which == len(layers.top_km) - 1
        self._slices, self._slice = len(slices_km), np.searchsorted(slices_km, edges_km[:-1], "right").repeat(3) - 1
        self._mass = layers.density_g_cm3[which] * np.outer(thickness / 2, weights).ravel()
        self._mu = self._mass * layers.vs_km_s[which] ** 2
        self._lambda = self._mass * layers.vp_km_s[which] ** 2 - 2 * self._mu
        values = np.tile(np.column_stack([at * (at - 1) / 2, 1 - at**2, at * (at + 1) / 2]), (len(thickness), 1))
        slopes = np.kron(2 / thickness[:, None], np.column_stack([at - 0.5, -2 * at, at + 0.5]))
        # Each of these takes the motion of the nodes to a quantity at the points of integration.
        self._x, self._y, self._dx, self._dy = (_at_points(one, down) for one in (values, slopes) for down in (0, 1))

    def wave(self) -> tuple[float, Floats]:
        """The phase velocity, and each slice's (∂c/c)/(∂Vs/Vs)."""
        omega, mu, (k, motion) = 2 * np.pi * self._hz, self._mu, self._recorded_mode()
        x, y, dx, dy = (one @ motion for one in (self._x, self._y, self._dx, self._dy))
        if omega / k >= self._layers.vs_km_s[-1] and (self._mass * (x**2 + y**2))[self._is_last].sum() > _MOST_LEAKED:
            raise self._no_wave()
        group_km_s = (self._lambda @ ((k * x + dy) * x) + mu @ (2 * k * x**2 - (dx - k * y) * y)) / omega
        by_point = mu * ((dx - k * y) ** 2 - 4 * k * x * dy) / (omega * k * group_km_s)
        return omega / k, np.bincount(self._slice, by_point, self._slices)[:-1].astype(float)

    def _recorded_mode(self) -> tuple[float, Floats]:
        omega, vs_km_s, (stiffness, lateral) = 2 * np.pi * self._hz, self._layers.vs_km_s, self._pencil()
        above = (omega / (0.6 * vs_km_s.min())) ** 2  # no mode has so large a k²
        solve, size = scipy.sparse.linalg.splu((stiffness + above * lateral).tocsc()).solve, lateral.shape[0]
        operator = scipy.sparse.linalg.LinearOperator((size, size), lambda motion: solve(lateral @ motion), dtype=float)
        for is_slowest in (True, False):
            if is_slowest:
                inverse, motions = scipy.sparse.linalg.eigs(operator, 1, v0=np.ones(size), tol=1e-10)
            else:
                inverse, motions = scipy.linalg.eig(solve(lateral.toarray()))
            squared = above - 1 / inverse
            travels = (squared.imag == 0) & (squared.real > (omega / vs_km_s.max()) ** 2)
            k, motions = np.sqrt(squared[travels].real), motions[:, travels].real
            motions[::2] *= k
            motions /= np.sqrt(self._mass @ ((self._x @ motions) ** 2 + (self._y @ motions) ** 2))
            at_surface = self._layers.density_g_cm3[0] * motions[:2] ** 2 * 2 * np.pi / k
            if len(k) and at_surface[:, best := at_surface[1].argmax()].sum() >= _SEEN:
                return float(k[best]), motions[:, best]
        raise self._no_wave()

    def _pencil(self) -> tuple[Any, Any]:
        """A mode is annulled by the first plus k² times the second."""
        x, y, dx, dy, mu = self._x, self._y, self._dx, self._dy, self._mu
        axial, inertia = self._lambda + 2 * mu, (2 * np.pi * self._hz) ** 2 * self._mass
        coupling = _integral(x, self._lambda, dy) - _integral(dx, mu, y)
        down = _integral(dx, mu, dx) + _integral(dy, axial, dy) - _integral(x, inertia, x) - _integral(y, inertia, y)
        return down + coupling, _integral(x, axial, x) + _integral(y, mu, y) + coupling.T

    def _no_wave(self) -> InputError:
        return InputError(f"the model has no Rayleigh wave at {self._hz:.3g} Hz; is its last layer the fastest?")


def _edges_km(layers: Layers, slices_km: Floats, hz: float) -> Floats:
    depth_km = np.append(layers.top_km, layers.top_km[-1] + _WAVELENGTHS * layers.vs_km_s[-1] / hz)
    wavelengths = np.append(0, np.cumsum(np.diff(depth_km) * hz / layers.vs_km_s))
    quarters_km = np.interp(np.linspace(0, _WAVELENGTHS, 4 * _WAVELENGTHS + 1), wavelengths, depth_km)
    # A sliver beside a slice's edge would cost precision.
    is_apart = np.abs(quarters_km[:, None] - slices_km).min(axis=1) > 0.01 * quarters_km[1]
    return np.union1d(slices_km[slices_km <= quarters_km[-1]], quarters_km[is_apart])


def _layer_at(layers: Layers, depth_km: Floats) -> Integers:
    return np.searchsorted(layers.top_km, depth_km + 1e-6, "right") - 1


def _at_points(by_node: Floats, down: int) -> Any:
    """`by_node` has a row for each point, and a column for each of its element's nodes. The last node is left out."""
    points = np.arange(len(by_node))
    columns = 2 * (2 * (points[:, None] // 3) + np.arange(3)) + down
    shape = len(points), 4 * len(points) // 3 + 2
    return scipy.sparse.csc_array((by_node.ravel(), (points.repeat(3), columns.ravel())), shape)[:, :-2]


def _integral(left: Any, weights: Floats, right: Any) -> Any:
    return left.T @ scipy.sparse.diags_array(weights) @ right
