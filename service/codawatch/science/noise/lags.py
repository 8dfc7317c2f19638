"""The few lags that are kept of a long correlation, without the long inverse transform.

Smoothing a spectrum with a kernel multiplies its lags by the kernel's transform, a window that leaves only the short
ones. The smooth spectrum then needs as few as every tenth bin. After a transform that much shorter, the window is
divided out. The kernel is the exponential of a semicircle (Barnett et al., 2019); the error is that of float32.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from codawatch.science.arrays import Complexes, Floats
from codawatch.science.noise import fourier

_STEP = 6  # smooth bins that one row of a matrix product gives
_WIDTH = 10  # of the kernel, in bins of the smooth spectrum


@dataclass(frozen=True, eq=False)
class ShortLags:
    """Σ X[k]·e^(2πikn/N) for |n| ≤ `lags`, of real signals of `length` N whose spectrum is zero outside `bins`."""

    length: int
    bins: slice
    lags: int
    thinning: int
    weights: Floats  # from a block's real and imaginary parts to those of the smooth bins: before, within and after it
    scale: Floats

    def blank(self, rows: int) -> tuple[Complexes, Complexes]:
        """Rows to hand to `inverse`, and the part of them that the bins are to be written to."""
        block = _STEP * self.thinning
        before = self.bins.start % block
        count = before + self.bins.stop - self.bins.start
        whole = np.zeros((rows, count + -count % block), np.complex64)
        return whole, whole[:, before:count]

    def inverse(self, spectra: Complexes) -> Floats:
        """Zero lag is in the middle."""
        rows, size, block, half = len(spectra), self.length // self.thinning, _STEP * self.thinning, _WIDTH // 2
        start, blocks = self.bins.start // block, spectra.shape[1] // block
        for end in {self.bins.start, self.bins.stop - 1}:
            if 2 * end in (0, self.length):  # it is its own mirror image
                spectra[:, end - start * block] /= 2
        parts = (spectra.view(np.float32).reshape(rows, blocks, 2 * block) @ self.weights).view(np.complex64)
        smooth = np.zeros((rows, size // 2 // _STEP + 3, _STEP), np.complex64)  # with a block to spare at each end
        smooth[:, start + 1 : start + blocks + 1] = parts[..., half:-half]
        smooth[:, start : start + blocks, -half:] += parts[..., :half]
        smooth[:, start + 2 : start + blocks + 2, :half] += parts[..., -half:]
        bins = smooth.reshape(rows, -1)
        for low, high in ((0, 0), (size // 2, size - size // 2)):  # negative frequencies are smoothed across both ends
            around = bins[:, _STEP + low - half : _STEP + high + half + 1]
            around += around[:, ::-1].conj()
        circular = fourier.inverse(bins[:, _STEP:], size)
        found: Floats = np.concatenate([circular[:, -self.lags :], circular[:, : self.lags + 1]], axis=1) * self.scale
        return found


@lru_cache(maxsize=64)
def short_lags(length: int, first_bin: int, stop_bin: int, lags: int) -> ShortLags:
    """Thinned as far as leaves the kept lags and half as many again; not at all if they are most of the length."""
    thinning = next((one for one in range(10, 1, -1) if 3 * lags * one <= length and length % one == 0), 1)
    offsets = np.arange(_STEP * thinning)[:, None] / thinning - np.arange(-_WIDTH // 2, _STEP + _WIDTH // 2)
    if thinning == 1:
        weights, window = offsets == 0, np.ones(2 * lags + 1)
    else:
        sharpness = 0.97 * np.pi * _WIDTH * (1 - max(lags * thinning / length, 0.25))
        nodes = np.arange(-4 * _WIDTH, 4 * _WIDTH + 1) / 8
        turns = np.outer(np.arange(lags + 1) * (2 * np.pi * thinning / length), nodes)
        weights = _kernel(offsets, sharpness)
        window = (np.cos(turns) @ _kernel(nodes, sharpness) / 8)[np.abs(np.arange(-lags, lags + 1))]
    paired, scale = np.kron(weights, np.eye(2)).astype(np.float32), (length / thinning / window).astype(np.float32)
    return ShortLags(length, slice(first_bin, stop_bin), lags, thinning, paired, scale)


def _kernel(offsets: Floats, sharpness: float) -> Floats:
    inside = 1 - (offsets / (_WIDTH / 2)) ** 2
    return np.where(inside > 0, np.exp(sharpness * (np.sqrt(np.abs(inside)) - 1)), 0)
